"""Checks of the broker, and listening there to a daemon that is running."""

import asyncio
import json
import socket
import ssl
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from edge.config import Config, MqttSettings, NodeSettings
from edge.config.inputs import WIND
from edge.errors import InputError
from edge.gateway.broker import (
    DOT_REMEDY,
    LOCAL_ONLY,
    LOCAL_ONLY_REMEDY,
    LOOPBACK,
    dot_warning,
    others_publish,
    try_to_bind,
)
from edge.gateway.credentials import travels_in_clear
from edge.gateway.discovery import discovery_topic
from edge.gateway.subscriber import CONNECTION_ERRORS, SideConnection, side_connection
from edge.messages import Message, Reading, to_line
from edge.parsing import parse_message
from edge.setup.doctor.check import Check
from edge.setup.doctor.host import check_secret
from edge.setup.doctor.observed import ObservedNodes
from edge.storage.location import gateway_name

_REFUSED_LOGIN = (4, 5, 134, 135)  # a bad name or password, and not authorised, in MQTT 3.1.1 and 5
_SERVICE_FOLDER = Path("/etc/sunward")
_POLL_PERIOD_S = 0.05  # too short for a person to notice
_ECHO_WITHIN_S = 2.0  # a broker passes a message on at about the time that it acknowledges it


def check_broker(config: Config, config_path: Path, running: bool) -> Iterator[Check]:
    settings = config.mqtt
    if warning := dot_warning(config):
        yield Check("broker", "warning", warning, DOT_REMEDY)
    if not settings.host:
        yield _check_embedded(config, running)
        if others_publish(config):
            yield Check("broker", "warning", LOCAL_ONLY, LOCAL_ONLY_REMEDY)
        return
    yield from asyncio.run(_check_connection(config, config_path))
    if travels_in_clear(settings):
        yield Check("broker", "warning", "The password travels unencrypted.", "Set mqtt.ca_file, or mqtt.tls.")
    for secret in filter(None, (settings.password_file, settings.key_file)):
        yield from check_secret("broker", Path(secret))


def observe_daemon(
    config: Config, nodes: Sequence[NodeSettings], listen_s: float, has_enough: Callable[[ObservedNodes], bool]
) -> ObservedNodes:
    """What it publishes of these nodes, and of the others' wind. Nothing, if the broker cannot be had."""
    observed, prefix = ObservedNodes(nodes, config.node), f"sunward/{gateway_name(config)}"
    leaves = "reading", "health", "availability"
    topics = {f"{prefix}/{node.name}/{leaf}": node.id for node in config.node for leaf in leaves}

    def on_message(topic: str, payload: bytes, retained: bool) -> None:
        if topic not in topics:
            return
        with suppress(ValueError, RecursionError):
            if topic.endswith("/reading"):
                observed.receive(_with_own_wind(parse_message(payload.decode())))
            elif topic.endswith("/availability"):
                observed.online[topics[topic]] = payload == b"online"
            elif isinstance(health := json.loads(payload), dict) and isinstance(health.get("findings"), list):
                observed.findings[topics[topic]] = [each for each in health["findings"] if isinstance(each, dict)]
                observed.wind_protection[topics[topic]] = health.get("wind_protection")

    async def listen() -> None:
        async with side_connection(config.mqtt, "doctor", on_message) as connection:
            await connection.subscribe([(topic, 0) for topic in topics])
            await connection.catch_up()
            until_s = time.monotonic() + listen_s
            while time.monotonic() < until_s and not has_enough(observed):
                await asyncio.sleep(_POLL_PERIOD_S)

    try:
        asyncio.run(listen())
    except (*CONNECTION_ERRORS, InputError):  # `check_broker` says why
        observed = ObservedNodes(nodes)
    if not observed.online:  # a silence says nothing of an anemometer if nothing at all is passed on
        observed.listened_to = observed.heard
    return observed


def _with_own_wind(message: Message) -> Message:
    """An input's wind is shown in a node's readings, but is no anemometer of that node."""
    if isinstance(message, Reading) and any(each.field == WIND for each in message.inputs):
        return replace(message, wind_m_s=None)
    return message


def _check_embedded(config: Config, running: bool) -> Check:
    port, remedy = config.mqtt.port, f'Change mqtt.port; or, if Mosquitto is there, set mqtt.host = "{LOOPBACK}".'
    if running and not asyncio.run(_daemon_is_online(config)):
        message = f"The daemon is not on port {port}. If that was taken, its log says where its own broker is."
        return Check("broker", "warning", message, remedy)
    try:
        if not running:
            try_to_bind(LOOPBACK, port)
    except OSError as error:
        may_move = not others_publish(config) and "port" not in config.mqtt.model_fields_set
        message = f"The embedded broker cannot have port {port}: {error.strerror}."
        return Check("broker", "warning" if may_move else "failed", message, remedy)
    return Check("broker", "ok", f"There is no mqtt.host, so the daemon is its own broker, on port {port}.")


async def _daemon_is_online(config: Config) -> bool:
    """By its status on the broker."""
    status, online = f"sunward/{gateway_name(config)}/status", asyncio.Event()

    def on_message(topic: str, payload: bytes, retained: bool) -> None:
        if (topic, payload) == (status, b"online"):
            online.set()

    with suppress(*CONNECTION_ERRORS, InputError):  # the first has the timeout
        async with side_connection(config.mqtt, "doctor", on_message) as connection:
            await connection.listen(status)
            await asyncio.wait_for(online.wait(), _ECHO_WITHIN_S)
    return online.is_set()


async def _check_connection(config: Config, config_path: Path) -> list[Check]:
    settings, checks = config.mqtt, []
    place = f"{settings.host}:{settings.broker_port}"
    echoes: defaultdict[str, asyncio.Event] = defaultdict(asyncio.Event)

    def on_message(topic: str, payload: bytes, retained: bool) -> None:
        echoes[topic].set()

    try:
        async with side_connection(settings, "doctor", on_message) as connection:
            how = f" as {settings.username}" * bool(settings.username) + ", over TLS" * settings.uses_tls
            checks.append(Check("broker", "ok", f"Connected to {place}{how}."))
            async for check in _check_acl(connection, config, echoes):
                checks.append(check)
    except CONNECTION_ERRORS as error:
        if not checks:
            return [_connection_failure(error, settings, place, config_path)]
        remedy = f"Some refuse a topic in that way. Check its ACL for sunward/{gateway_name(config)}/#."
        checks.append(Check("acl", "warning" if checks[1:] else "failed", "The broker stopped answering.", remedy))
    return checks


async def _check_acl(
    connection: SideConnection, config: Config, echoes: Mapping[str, asyncio.Event]
) -> AsyncIterator[Check]:
    """Nothing is retained, and no command is sent. A response that nobody asked for is ignored."""
    name, user = gateway_name(config), config.mqtt.username or "anonymous clients"
    prefix, response = f"sunward/{name}", to_line({"id": "sunward doctor", "ok": True, "error": None})
    listens = await connection.listen(f"{prefix}/+/set")
    refusal = await connection.deliver([(f"{prefix}/{config.node[0].name}/response", response)])
    if refusal or not listens:
        what = f"publishing under {prefix}/ ({refusal})" if refusal else f"the subscription to {prefix}/+/set"
        remedy = (
            f"Let {user} write {prefix}/# and read {prefix}/+/set. "
            f'With deploy/mosquitto/sunward.acl, mqtt.username must be the gateway\'s name, "{name}".'
        )
        yield Check("acl", "failed", f"The broker refuses {what}.", remedy)
    elif not connection.version_5:
        yield Check("acl", "unknown", "The broker speaks only MQTT 3.1.1, which does not report a refused message.")
    else:
        yield Check("acl", "ok", f"The broker takes messages under {prefix}/, and the subscription to commands.")
        needed = [("set", "set", "a command to stow all nodes")]
        needed += [(f"{config.node[0].name}/up", "+/up", "the nodes' readings")] * (config.link.kind == "mqtt")
        for leaf, pattern, what in needed:
            if await _is_withheld(connection, topic := f"{prefix}/{leaf}", echoes[topic]):
                remedy = (
                    f"Let {user} read that topic. An older sunward.acl lacks `pattern read sunward/%u/{pattern}`: "
                    "see Upgrade in docs/deployment.md."
                )
                yield Check("acl", "failed", f"The broker does not pass on {topic}, so {what} would be lost.", remedy)
        topic = discovery_topic(config.mqtt.discovery_prefix, name, "doctor")  # an empty config for no device
        if config.mqtt.discovery and await connection.deliver([(topic, "")]):
            remedy = f"Let {user} write {topic.replace('doctor/config', '+/config')}, or set mqtt.discovery = false."
            yield Check("acl", "warning", "The broker refuses Home Assistant's discovery topics.", remedy)


async def _is_withheld(connection: SideConnection, topic: str, echo: asyncio.Event) -> bool:
    """Mosquitto grants a subscription that its ACL forbids, so an empty message tries it. The daemon ignores that."""
    if not await connection.listen(topic):
        return True
    if await connection.deliver([(topic, "")]):  # an ACL may well keep a gateway from writing there
        return False
    with suppress(TimeoutError):
        await asyncio.wait_for(echo.wait(), _ECHO_WITHIN_S)
    return not echo.is_set()


def _connection_failure(error: Exception, settings: MqttSettings, place: str, config_path: Path) -> Check:
    cause = error.__context__ or error  # aiomqtt keeps only the text of what the socket raised
    if getattr(error, "rc", None) in _REFUSED_LOGIN:
        return _login_failure(settings, place, config_path)
    if isinstance(cause, ssl.SSLCertVerificationError):
        remedy = "Set mqtt.ca_file to the authority that signed it, and mqtt.host to a name in it. Check the date too."
        return Check("broker", "failed", f"The certificate of {place} is not trusted: {cause.verify_message}.", remedy)
    if isinstance(cause, socket.gaierror | UnicodeError):
        remedy = "Check the spelling of mqtt.host, or give the address."
    elif isinstance(cause, ConnectionRefusedError):
        remedy = "Start the broker (sudo systemctl start mosquitto), and check mqtt.host and mqtt.port."
    elif settings.uses_tls:
        remedy = "Check that the host is up, that mqtt.port is its port for TLS, and whether it wants mqtt.cert_file."
    else:
        remedy = "Check that the host is up, and mqtt.port. If that port is for TLS, set mqtt.ca_file or mqtt.tls."
    return Check("broker", "failed", f"No broker at {place}: {error}.", remedy)


def _login_failure(settings: MqttSettings, place: str, config_path: Path) -> Check:
    if settings.username and not settings.password_file and config_path.resolve().parent == _SERVICE_FOLDER:
        remedy = "Run this as root, with SUNWARD_MQTT__PASSWORD_FILE=/etc/credstore/sunward.mqtt-password."
        return Check("broker", "unknown", f"{place} wants a password, which only the service is given.", remedy)
    remedy = "Set mqtt.username, and name a file that holds the password in mqtt.password_file."
    if settings.password_file:
        remedy = "Check mqtt.username and the password. mosquitto_passwd sets a new one."
    return Check("broker", "failed", f"{place} refuses the login.", remedy)
