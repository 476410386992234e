"""A node's `health` topic."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from math import inf

from edge.config import NodeSettings
from edge.control import Controller
from edge.links.link import Finding, Health
from edge.messages import to_line

log = logging.getLogger(__name__)

_CLOCK_DOUBTS = {
    "clock_behind": "The clock is behind the last time that was stored",
    "clock_at_odds": "The light is not where the clock and the site put the sun",
}
_WIND_LOST = Finding(
    "wind_lost",
    "Its wind readings have stopped, so it stows until they are back and calm. "
    "If the anemometer is gone for good, run sunward forget for its wind.",
    True,
)
_FAILING = Finding("internal_error", "Its controller has failed on a message. See the log.")
_FAILING_S = 60.0


class HealthReport:
    def __init__(self, node: NodeSettings, controller: Controller, publish: Callable[[str], None]) -> None:
        self._node, self._controller, self._publish = node, controller, publish
        self.findings: Sequence[Finding] = ()
        self.failed_s = -inf  # when the controller last raised an error
        self._said, self._said_s = "", -inf

    def update(
        self, shared: Sequence[Finding], link_counters: Mapping[str, int], link: Health, counters_every_s: float
    ) -> None:
        now_s = time.monotonic()
        before, self.findings = self.findings, [*self._own_findings(now_s), *link.findings, *shared]
        if self.findings == before and now_s - self._said_s < counters_every_s:
            return
        for finding in self.findings:
            if finding.needs_hands and finding not in before:
                log.warning("%s: %s", self._node.name, finding.message)
        health = to_line(
            {
                "node": self._node.id,
                "findings": [{"kind": each.kind, "message": each.message} for each in self.findings],
                "link": {**link_counters, **link.link},
                **({} if link.radio is None else {"radio": link.radio}),
            }
        )
        if health != self._said:
            self._said, self._said_s = health, now_s
            self._publish(health)

    def _own_findings(self, now_s: float) -> list[Finding]:
        faults = self._controller.ldr_faults.items()
        findings = [Finding("ldr_unusable", f"The {name} LDR is {fault}.") for name, fault in faults]
        if doubt := self._controller.clock_doubt:
            remedy = "so the LDRs alone steer. Check the date, and the site in the config."
            findings.append(Finding("clock_untrusted", f"{_CLOCK_DOUBTS[doubt]}, {remedy}", True))
        if self._controller.wind_state[1] == "wind_lost":
            findings.append(_WIND_LOST)
        return findings + [_FAILING] * (now_s - self.failed_s < _FAILING_S)
