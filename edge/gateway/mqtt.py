"""Publishing. Nothing here can hold up control: `publish` only leaves a note for the connection's task."""

import asyncio
import logging
from collections import deque
from contextlib import suppress
from typing import NamedTuple

import aiomqtt

log = logging.getLogger(__name__)

_KEEPALIVE_S = 15  # a dead gateway's will goes out after one and a half of these
_TIMEOUT_S = 5.0
_RETRY_S = (0.25, 5.0)  # doubling from the first to the second
_QUEUE_LENGTH = 5000
_GOODBYE_S = 2.0


class _Post(NamedTuple):
    topic: str
    payload: str
    qos: int
    retain: bool


class Publisher:
    """Keeps a connection, and says all retained state again on each new one. Nothing else waits for a broker."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.connected = False
        self._retained: dict[str, _Post] = {}
        self._queue: deque[_Post] = deque()
        self._wake = asyncio.Event()
        self._stop = asyncio.Event()

    def publish(self, topic: str, payload: str, *, qos: int = 0, retain: bool = False) -> None:
        post = _Post(f"{self.prefix}/{topic}", payload, qos, retain)
        if retain:
            self._retained[topic] = post
        if self.connected:
            self._queue.append(post)
            if len(self._queue) > _QUEUE_LENGTH + len(self._retained):
                self._start_over()
            self._wake.set()

    async def run(self, host: str, port: int) -> None:
        retry_s, complained = _RETRY_S[0], False
        while not self._stop.is_set():
            try:
                await self._session(host, port)
            except (aiomqtt.MqttError, UnicodeError) as error:  # the second is a malformed host name
                if self.connected or not complained:
                    log.warning("No broker at %s:%d: %s. Control goes on; trying again.", host, port, error)
                retry_s = _RETRY_S[0] if self.connected else min(2 * retry_s, _RETRY_S[1])
                complained = True
            self.connected = False
            with suppress(TimeoutError):
                async with asyncio.timeout(retry_s):
                    await self._stop.wait()

    async def stop(self, running: "asyncio.Task[None]") -> None:
        """Send what is queued and say `offline`, but do not wait long for a broker that does not answer."""
        self._stop.set()
        self._wake.set()
        await asyncio.wait([running], timeout=_GOODBYE_S)
        while not running.done():  # aiomqtt's own goodbye would wait once more
            running.cancel()
            await asyncio.wait([running], timeout=0.1)

    async def _session(self, host: str, port: int) -> None:
        status = f"{self.prefix}/status"
        # A new client each time: a reused one would send the last connection's failures again.
        async with aiomqtt.Client(
            host,
            port,
            identifier=self._identifier,
            will=aiomqtt.Will(status, "offline", qos=1, retain=True),
            keepalive=_KEEPALIVE_S,
            timeout=_TIMEOUT_S,
        ) as client:
            log.info("Publishing to %s:%d under %s/.", host, port, self.prefix)
            self.connected = True
            self._start_over()
            lost = asyncio.create_task(self._notice_loss(client))
            try:
                await client.publish(status, "online", qos=1, retain=True)
                while self._queue or not self._stop.is_set():
                    self._wake.clear()
                    if lost.done():
                        raise aiomqtt.MqttError("the connection was lost")
                    if self._queue:
                        await client.publish(*self._queue.popleft())
                    else:
                        await self._wake.wait()
            finally:
                lost.cancel()
                # Leaving the context cancels the will, so its words are said here, however it is left.
                with suppress(aiomqtt.MqttError):
                    await client.publish(status, "offline", qos=1, retain=True, timeout=1)

    @property
    def _identifier(self) -> str:
        """The same on each connection, so that the broker ends a half-dead one, and its will, before `online`."""
        return self.prefix.replace("/", "-")

    def _start_over(self) -> None:
        """Drop a backlog in favour of the present state."""
        self._queue = deque(self._retained.values())

    async def _notice_loss(self, client: aiomqtt.Client) -> None:
        with suppress(aiomqtt.MqttError):
            async for _ in client.messages:  # nothing is subscribed to; this ends when the connection does
                pass
        self._wake.set()
