"""One node as the gateway sees it: its controller, its latest state and its topics."""

import logging
from collections.abc import Mapping, Sequence
from math import inf
from typing import Any

from edge.config import Config, NodeSettings
from edge.control import Controller
from edge.files.panels import inverter_model, model_and_summary
from edge.gateway.mqtt import Publisher
from edge.links.link import Finding, Health
from edge.messages import Message, Reading, Setpoint, Silence, Sweep, format_time, to_json, to_line
from edge.pv.panel import THERMAL_V

log = logging.getLogger(__name__)

_LONGEST_STEP_S = 120.0  # energy is not guessed across a longer gap


class Station:
    def __init__(self, config: Config, node: NodeSettings, publisher: Publisher) -> None:
        self.id, self.name = node.id, node.name
        self.reading: Reading | None = None
        self.setpoint: Setpoint | None = None
        self.power_w: float | None = None
        self.energy_wh: float | None = None
        self.online = False
        self.heard_s = inf  # on the monotonic clock; never, so far, or not since its silence was reported
        self._publisher, self._period_s = publisher, config.mqtt.publish_period_s
        self._published_s = -inf
        self._unpublished: dict[str, dict[str, Any]] = {}
        self._health = ""
        self._findings: Sequence[Finding] = ()
        self._sweep_period_s, self._swept_s = node.sweep_period_s, -inf

        panel, model = model_and_summary(node.panel)
        self.controller = Controller(config.site, node, panel, inverter=inverter_model(node))
        self._cells, self._learned = model["cells"], self.controller.learned_model
        for warning in model["warnings"]:
            log.warning("%s: %s", self.name, warning)
        self._publish("model", to_line({"node": node.id, **model}), qos=1)
        self._publish("availability", "offline", qos=1)

    def answer(self, message: Message, now_s: float) -> Setpoint:
        before, self.setpoint = self.setpoint, self.controller.step(message)
        silent = isinstance(message, Silence)
        self.heard_s = inf if silent else now_s
        self.set_online(not silent)
        if isinstance(message, Reading):
            self._take(message)
        elif isinstance(message, Sweep):
            self._publish("sweep", to_line(to_json(message)), retain=False)
            self._publish_model(message)
        self._unpublished["setpoint"] = to_json(self.setpoint)
        if before is None or (before.mode, before.reason) != (self.setpoint.mode, self.setpoint.reason):
            reason = f" ({self.setpoint.reason})" if self.setpoint.reason else ""
            log.info("%s: %s%s", self.name, self.setpoint.mode, reason)
            self.flush(now_s)
        else:
            self.flush_if_due(now_s)
        return self.setpoint

    def take_sweep_turn(self) -> bool:
        """True once in each `sweep_period_s` of the node's own time, while there is light to sweep in."""
        setpoint = self.setpoint
        if self._sweep_period_s is None or setpoint is None or setpoint.voltage_v is None:
            return False
        if due := abs(setpoint.time_s - self._swept_s) >= self._sweep_period_s:
            self._swept_s = setpoint.time_s
        return due

    def set_online(self, online: bool) -> None:
        if online != self.online:
            self.online = online
            self._publish("availability", "online" if online else "offline", qos=1)

    def flush_if_due(self, now_s: float) -> None:
        if self._unpublished and now_s - self._published_s >= self._period_s:
            self.flush(now_s)

    def flush(self, now_s: float) -> None:
        self._published_s = now_s
        for topic, payload in self._unpublished.items():
            self._publish(topic, to_line(payload), retain=topic == "setpoint")
        self._unpublished.clear()

    def report_health(self, link_counters: Mapping[str, int], link: Health) -> None:
        findings = [
            Finding("ldr_unusable", f"The {name} LDR is {fault}.") for name, fault in self.controller.ldr_faults.items()
        ]
        for finding in link.findings:
            if finding.needs_hands and finding not in self._findings:
                log.warning("%s: %s", self.name, finding.message)
        self._findings = link.findings
        health = to_line(
            {
                "node": self.id,
                "findings": [{"kind": each.kind, "message": each.message} for each in (*findings, *link.findings)],
                "link": {**link_counters, **link.link},
                **({} if link.radio is None else {"radio": link.radio}),
            }
        )
        if health != self._health:
            self._health = health
            self._publish("health", health)

    def _publish_model(self, sweep: Sweep) -> None:
        before, self._learned = self._learned, self.controller.learned_model
        if self._learned and self._learned is not before:
            ideality = self._cells and self._learned["parameters"]["a_ref"] / (self._cells * THERMAL_V)
            label_keys = {"cells": self._cells, "ideality": ideality, "normalised_error": None}
            model = {"node": self.id, "time": format_time(sweep.time_s), **self._learned, **label_keys}
            self._publish("model", to_line(model), qos=1)

    def _take(self, reading: Reading) -> None:
        self.power_w = None
        if reading.voltage_v is not None and reading.current_a is not None:
            self.power_w = reading.voltage_v * reading.current_a
            step_s = reading.time_s - self.reading.time_s if self.reading else 0.0
            gained_j = max(self.power_w, 0) * step_s if 0 < step_s <= _LONGEST_STEP_S else 0.0
            self.energy_wh = (self.energy_wh or 0.0) + gained_j / 3600
        self.reading = reading
        derived = {
            "irradiance_w_m2": self.controller.irradiance_w_m2,
            "power_w": self.power_w,
            "energy_wh": self.energy_wh,
        }
        rounded = {key: None if value is None else round(value, 3) for key, value in derived.items()}
        self._unpublished["reading"] = to_json(reading) | rounded

    def _publish(self, topic: str, payload: str, *, qos: int = 0, retain: bool = True) -> None:
        self._publisher.publish(f"{self.name}/{topic}", payload, qos=qos, retain=retain)
