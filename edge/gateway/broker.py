"""The embedded broker, for trying things out. It listens on loopback only."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from edge.config import Config, MqttSettings
from edge.errors import InputError
from edge.storage.location import gateway_name

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
LOCAL_ONLY = "The embedded broker serves only this machine, so no node or sensor on the network can reach it."
LOCAL_ONLY_REMEDY = "For those, install Mosquitto and set mqtt.host."
_USE_THAT_BROKER = f'To use a broker that is already there, set mqtt.host = "{LOOPBACK}".'
DOT_REMEDY = "Mosquitto does not mind. On RabbitMQ, set a name with no dot, which gives new topics."
_SHUTDOWN_S = 2.0  # a client that hangs must not keep the daemon from stopping


def others_publish(config: Config) -> bool:
    """Whether nodes or inputs are on the broker. They could not follow an embedded one to another port."""
    return config.link.kind == "mqtt" or bool(config.input)


def dot_warning(config: Config) -> str | None:
    """Of the names that are levels of its topics."""
    gateway = "gateway's name" if config.gateway else "gateway's name (this machine's)"
    names = [(gateway, gateway_name(config)), *(("node's name", node.name) for node in config.node)]
    dotted = " and ".join(f'the {what} "{name}"' for what, name in names if "." in name)
    return f"There is a dot in {dotted}. RabbitMQ takes a dot for a level of a topic." if dotted else None


@asynccontextmanager
async def broker_address(settings: MqttSettings, *, shared: bool = False) -> AsyncIterator[tuple[str, int]]:
    """The configured broker's host and port; or, with no host, those of an embedded one while it runs."""
    if settings.host:
        yield settings.host, settings.broker_port
        return
    from amqtt.broker import Broker  # a gateway with Mosquitto need not pay for it

    port = _free_port(settings, may_move=not shared and "port" not in settings.model_fields_set)
    if shared:
        log.warning("%s %s", LOCAL_ONLY, LOCAL_ONLY_REMEDY)
    listeners = {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    broker = Broker({"listeners": listeners, "plugins": plugins})
    await broker.start()
    try:
        yield LOOPBACK, port
    finally:
        await asyncio.sleep(0.1)  # lets subscribers be sent the last `offline`
        with suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), _SHUTDOWN_S)


def try_to_bind(host: str, port: int) -> int:
    """The port that a server would get there; or it raises what that would meet. It never listens."""
    family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    with socket.socket(family, kind) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        probe.bind(address)
        return int(probe.getsockname()[1])


def _free_port(settings: MqttSettings, *, may_move: bool) -> int:
    try:
        return try_to_bind(LOOPBACK, settings.port)
    except OSError as error:
        if not may_move:
            raise InputError(
                f"mqtt.port ({settings.port}): the embedded broker cannot listen there ({error.strerror}). "
                f"{_USE_THAT_BROKER} Otherwise choose another port."
            ) from None
    log.info("Port %d is taken, so the embedded broker uses another. %s", settings.port, _USE_THAT_BROKER)
    return try_to_bind(LOOPBACK, 0)
