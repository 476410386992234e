"""A config as commented TOML. Each line that is commented out is valid as it stands, once its # is removed."""

import json
from collections.abc import Iterator, Sequence
from math import ceil

from pydantic import BaseModel

from edge.config import Config, LinkSettings, MqttSettings, NodeSettings
from edge.config.inputs import WIND, InputSettings
from edge.config.link import LDR_COLUMNS
from edge.files.panels import array_label
from edge.firmware.build import COLD_VOC
from edge.links.kinds import speaks_frames
from edge.mounts import MOUNTS

_COMMENT_COLUMN = 34  # clears most lines, and keeps their comments on the screen
_HEADER = """\
## Sunward's config. `sunward doctor` checks it, and docs/configuration.md has every key.
## Angles are degrees: azimuth clockwise from true north, tilt from horizontal.
## A line with one # is an example or a default. Remove the # to use it.
"""
_COMMENTS = {
    "gateway": "in the MQTT topics; by default the host's name",
    "latitude": "north is positive",
    "longitude": "east is positive",
    "air_temp_c": "on a typical day, for a node with no thermometer",
    "format": "frames: Sunward's bridge; text: any sketch",
    "channel": "flash each node again after changing these three",
    "data_rate_kbit_s": "250 reaches further",
    "power": "min, low, high or max",
    "ce_gpio": "by its BCM number",
    "cells": "in series",
    "module": "in the CEC library",
    "bypass_diodes": "in one panel",
    "series": "panels in a string",
    "parallel": "strings side by side",
    "columns": "for a sketch with labels; `sunward doctor` proposes them",
    "pitch_range_deg": "positive faces axis_azimuth_deg",
    "roll_range_deg": "positive is toward axis_azimuth_deg + 90",
    "azimuth_range_deg": "setpoints stay inside these ranges",
    "axis_azimuth_deg": "where its lower end points",
    "rotation_range_deg": "positive is toward axis_azimuth_deg + 90",
    "ground_coverage_ratio": "panel width over row spacing; above 0, it backtracks",
    "slew_deg_s": "the motors' speed",
    "stow_wind_m_s": "by any node's anemometer; with none, it is unprotected",
    "head": "pyramid, baffle, flat or none",
    "full_scale": "the largest count: 4095 on an ESP32",
    "inverted": "true if the counts fall as the light rises",
    "half_scale_w_m2": "the light that reads half scale; only a first guess, since Sunward learns it",
    "labels": "the LDRs keep their names as the panel rolls",
    "pulse_us": "its shortest and longest pulse",
    "speed_deg_s": "under load; its end switches must be at the range's ends",
}
_EXAMPLE_INPUT = InputSettings(field=WIND, topic="rtl_433/garden/events", key="wind_max_km_h", unit="km/h")
_SUPPLY_V, _SENSOR_SWING_V = 5.0, 2.0  # the Uno's ADC reference; a sensor that idles at 2.5 V stays 0.5 V inside it
_HEADROOM = 1.25  # over Isc, since the edge of a cloud brings more than 1000 W/m²


def render(config: Config) -> str:
    lines = [
        _HEADER,
        _line("gateway", "shed", used=False),
        *_table("site", config.site, "latitude", "longitude", "altitude_m", "air_temp_c"),
        *_link(config.link),
        *_mqtt(config.mqtt),
        *_table("web", config.web, "host", "port", comment="the live page"),
        *_inputs(config.input),
        *(line for node in config.node for line in _node(node, speaks_frames(config.link))),
    ]
    return "\n".join(lines) + "\n"


def _link(link: LinkSettings) -> Iterator[str]:
    way = {"serial": ("port", "format", "baud"), "nrf24": ("spi_device", "ce_gpio")}.get(link.kind, ())
    yield from _table("link", link, "kind", *way, *("channel", "data_rate_kbit_s", "power") * speaks_frames(link))
    if link.columns or (link.kind, link.format) == ("serial", "text"):
        yield _line("columns", link.columns or LDR_COLUMNS, used=bool(link.columns))


def _inputs(inputs: Sequence[InputSettings]) -> Iterator[str]:
    for each in inputs or [_EXAMPLE_INPUT]:
        yield _heading("[input]", "a weather station's wind, from the broker", used=bool(inputs))
        yield from (
            _line(key, value, used=bool(inputs)) for key, value in each.model_dump(exclude_defaults=True).items()
        )


def _mqtt(mqtt: MqttSettings) -> Iterator[str]:
    yield _heading("mqtt", "with no host, Sunward is its own broker, for this machine alone")
    yield _line("host", mqtt.host or "127.0.0.1", used=bool(mqtt.host))
    yield _line("port", mqtt.port, used="port" in mqtt.model_fields_set)
    yield _line("username", "shed", used=False)
    yield _line("password_file", "mqtt-password", "holds the password alone", used=False)


def _node(node: NodeSettings, framed: bool) -> Iterator[str]:
    yield from _table("[node]", node, "id", "name", comment=f"its key is in keys/node{node.id}.key" * framed)
    yield from _table("node.panel", node.panel, *node.panel.model_dump(exclude_none=True))
    mount = MOUNTS[node.mount.kind]
    motion = ("slew_deg_s", "stow_wind_m_s") if mount.axis_names else ()
    yield from _table("node.mount", node.mount, "kind", *mount.geometry_keys, *motion)
    shape = {"pyramid": ("lean_deg",), "baffle": ("wall_ratio",)}.get(node.sensor.head, ())
    counts = *("full_scale",) * (not framed), "inverted", "gamma", "half_scale_w_m2"
    ldrs = (*shape, *("labels",) * mount.head_rolls, *counts) * node.sensor.has_ldrs
    yield from _table("node.sensor", node.sensor, "head", *ldrs)
    if framed:
        yield "\n## What is wired to the Uno. After a change here or to the mount, run `sunward flash` again."
        yield from _motors(node)
        yield from _optional_parts(node)


def _motors(node: NodeSettings) -> Iterator[str]:
    for axis in MOUNTS[node.mount.kind].axis_names:
        motor, name = getattr(node.hardware, axis), f"node.hardware.{axis}"
        if motor.drive == "h-bridge":
            yield from _table(name, motor, "drive", "speed_deg_s")
            continue
        yield from _table(name, motor, "pulse_us", comment="a servo")
        # Left unset, so that `firmware` and `doctor` go on asking until it has been measured.
        comment = "MEASURE: its angles at those pulses; swap them to reverse it"
        yield _line("ends_deg", getattr(node.mount, f"{axis}_range_deg"), comment, used=False)


def _optional_parts(node: NodeSettings) -> Iterator[str]:
    label = array_label(node.panel)
    ratio = max(11, ceil(COLD_VOC * label.voc_v / _SUPPLY_V))
    largest_a = float(f"{_HEADROOM * label.isc_a:.2g}")
    gain = 0.1 if 0.1 * largest_a < _SENSOR_SWING_V else float(f"{_SENSOR_SWING_V / largest_a:.2g}")
    parts = {
        "voltage": ("a divider on A4", ("divider_ratio", ratio, "(upper + lower) / lower")),
        "current": ("a sensor on A5", ("gain_v_per_a", gain, "an ACS712 for 20 A gives 0.1")),
        "converter": ("PWM on D3; it needs the two above", ("max_current_a", largest_a, "from the panel")),
        "thermometer": ("a DS18B20", ("pin", "D4", "")),
        "anemometer": ("a reed switch on D2", ("m_s_per_hz", 0.667, "the wind that gives a pulse a second")),
    }
    for name, (what, key) in parts.items():
        yield _heading(f"node.hardware.{name}", what, used=False)
        yield _line(*key, used=False)


def _table(name: str, settings: BaseModel, *keys: str, comment: str = "") -> Iterator[str]:
    """What was not answered is shown at its default, commented out."""
    yield _heading(name, comment)
    yield from (_line(key, getattr(settings, key), used=key in settings.model_fields_set) for key in keys)


def _heading(name: str, comment: str, *, used: bool = True) -> str:
    return "\n" + _commented(f"[{name}]", comment, used)


def _line(key: str, value: object, comment: str = "", *, used: bool = True) -> str:
    return _commented(f"{key} = {_toml(value)}", comment or _COMMENTS.get(key, ""), used)


def _commented(text: str, comment: str, used: bool) -> str:
    text = text if used else f"# {text}"
    return f"{text:<{_COMMENT_COLUMN - 2}}  # {comment}" if comment else text


def _toml(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return json.dumps(value, ensure_ascii=False)  # for printable text and finite numbers, JSON is TOML
