"""Messages that wait for their controllers. Nodes take turns, so one that floods delays no other."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from edge.messages import Message, Reading

_SLICE_S = 0.002  # of work, before the port and the broker get their turn
_SWEEP_WAIT_S = 0.05  # a fit gives way to other nodes' readings for this long
_STALE_S = 1.0


class Letter(NamedTuple):
    message: Message
    arrived_s: float  # on the monotonic clock
    wall_s: float  # the same moment, by the date


class Inbox:
    """When a node's oldest message has gone stale, all but its newest reading and sweep go to `shed`."""

    def __init__(self, answer: Callable[[Letter], None], shed: Callable[[Letter], None]) -> None:
        self._answer, self._shed = answer, shed
        self._letters: dict[int, deque[Letter]] = {}
        self._quick: deque[int] = deque()  # nodes whose next message is a reading
        self._slow: deque[int] = deque()
        self._owed = 0  # readings to answer before the next fit
        self._wake = asyncio.Event()

    def put(self, letter: Letter) -> None:
        node = letter.message.node
        if node in self._letters:
            self._letters[node].append(letter)
        else:
            self._letters[node] = deque([letter])
            self._line_up(node)
        self._wake.set()

    async def run(self) -> None:
        while True:
            await self._wake.wait()
            until_s = time.monotonic() + _SLICE_S
            while self._letters and (now_s := time.monotonic()) < until_s:
                self._serve(now_s)
            if self._letters:
                await asyncio.sleep(0)
            else:
                self._wake.clear()

    def _serve(self, now_s: float) -> None:
        overdue = self._slow and now_s - self._letters[self._slow[0]][0].arrived_s > _SWEEP_WAIT_S
        node = (self._slow if not self._quick or (overdue and self._owed <= 0) else self._quick).popleft()
        letters = self._letters[node]
        self._owed = self._owed - 1 if isinstance(letters[0].message, Reading) else len(self._quick) + 10
        if now_s - letters[0].arrived_s > _STALE_S:
            newest = {type(letter.message): letter for letter in letters}
            while letters:
                letter = letters.popleft()
                (self._answer if letter is newest[type(letter.message)] else self._shed)(letter)
        else:
            self._answer(letters.popleft())
        if letters:
            self._line_up(node)
        else:
            del self._letters[node]

    def _line_up(self, node: int) -> None:
        (self._quick if isinstance(self._letters[node][0].message, Reading) else self._slow).append(node)
