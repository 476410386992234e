"""The LDRs that the controller leaves out, told for as long as nothing shows them to be well again."""

from statistics import median

from edge.config import SensorSettings
from edge.findings import Finding
from edge.messages import FULL_SCALE_COUNTS
from edge.quantities import LONGEST_STEP_S
from edge.stage_outputs import Estimate
from edge.tracking.heads import LDR_NAMES
from edge.tracking.ldrs import LIT_COUNTS, OFF_COUNTS, LdrSample, node_counts

_ONE_LDR = {
    "dead": "is dead. Check its leads and its resistor.",
    "stuck": "is stuck. Check its leads, and that nothing covers it.",
    "saturated": "is saturated. Check for a short across it.",
    "covered": "disagrees with the others. Look for dirt, a leaf or a reflection on it.",
}
_WHOLE_HEAD = {
    "saturated": "The LDRs are saturated in sunshine. Fit resistors about {:.0f} times smaller.",
    "dark": "The LDRs read nothing in daylight. Check the head's supply, and for snow.",
    "covered": "The LDRs do not agree with the sun. Look for snow or leaves on the head; if it is bare, and sunshine "
    "takes its counts under 15% of the way from dark, fit larger resistors.",
}
_LASTING_S = 300.0  # a bird, a hand or a cloud's bright edge is gone sooner
_BROAD_DAY_DEG = 10.0  # with the sun this high, not even a thunderstorm is dark
_NEAR_TOP_COUNTS = 850  # a head that saturates reads this much under cloud, and a sound one seldom in the sun
_NEAR_TOP_RATE = 0.01  # so that there, it takes a day to show that it no longer saturates
_SUNNY_COUNTS = 700  # what full sun should read: well within the range, and far above the noise


class LdrCheck:
    """Reports one LDR, or the whole head, that is left out; through the night too."""

    def __init__(self, sensor: SensorSettings) -> None:
        self._sensor = sensor
        self._found: dict[str, Finding] = {}
        self._faulty_s: dict[str, float] = {}  # each subject's time with a fault, less its time without
        self._clock_s = self._top_counts = 0.0

    @property
    def findings(self) -> list[Finding]:
        return list(self._found.values())

    def update(self, estimate: Estimate) -> None:
        ldrs, clock_s = estimate.ldrs, estimate.conditions.clock_s
        elapsed_s, self._clock_s = min(clock_s - self._clock_s, LONGEST_STEP_S), clock_s
        if not (ldrs.counts and (any(ldrs.faults) or self._faulty_s)):
            return
        faults, brightest = self._faults(ldrs), max(ldrs.counts)
        broad_day = estimate.sun.elevation_deg > _BROAD_DAY_DEG and not estimate.clock_doubt
        self._top_counts = max(self._top_counts, median(ldrs.counts)) if faults or self._faulty_s else 0.0
        for subject in sorted(faults.keys() | self._faulty_s.keys()):
            fault, found = faults.get(subject), self._found.get(subject)
            kind = fault or (found.evidence["fault"] if found else None)
            if subject != "all" and kind in ("dead", "saturated"):
                # The range shows these at once; but in the dark, a dead one looks like the rest.
                step_s = _LASTING_S if fault or brightest > LIT_COUNTS else 0.0
            elif not fault and kind == "saturated" and brightest > _NEAR_TOP_COUNTS:
                step_s = _NEAR_TOP_RATE * elapsed_s
            else:
                step_s = elapsed_s * broad_day
            faulty_s = min(self._faulty_s.pop(subject, 0.0) + (step_s if fault else -step_s), _LASTING_S)
            if faulty_s > 0:
                self._faulty_s[subject] = faulty_s
            else:
                self._found.pop(subject, None)
            if fault and faulty_s >= _LASTING_S:
                self._found[subject] = self._finding(subject, fault, ldrs)

    @staticmethod
    def _faults(ldrs: LdrSample) -> dict[str, str]:
        """By subject: an LDR's name, or "all" for what is the whole head's."""
        faults = ldrs.faults_by_name
        if "saturated" in faults.values() and median(ldrs.counts) > _NEAR_TOP_COUNTS:
            return {name: fault for name, fault in faults.items() if fault == "dead"} | {"all": "saturated"}
        if len(faults) < len(LDR_NAMES):
            return faults
        single = {name: fault for name, fault in faults.items() if fault != "covered"}
        return single | {"all": "dark" if max(ldrs.counts) <= OFF_COUNTS else "covered"}

    def _finding(self, subject: str, fault: str, ldrs: LdrSample) -> Finding:
        counts, (brightest,) = node_counts(ldrs.counts, self._sensor), node_counts([max(ldrs.counts)], self._sensor)
        evidence: dict[str, float | str] = {"ldr": subject, "fault": fault, "counts": brightest}
        if subject == "all":
            smaller = _divider_ratio(self._top_counts) / _divider_ratio(_SUNNY_COUNTS)
            message = (
                _WHOLE_HEAD[fault].format(float(f"{smaller:.1g}")) + " Meanwhile Sunward follows the computed sun."
            )
        else:
            others = list(counts)
            evidence |= {"counts": others.pop(LDR_NAMES.index(subject)), "others_counts": median(others)}
            message = f"The {subject} LDR {_ONE_LDR[fault]}"
        # A cover comes off by itself, and costs little meanwhile.
        return Finding("ldr_unusable", message, fault != "covered", evidence, subject, notice=fault == "covered")


def _divider_ratio(counts: float) -> float:
    """The resistor over the LDR."""
    return counts / max(FULL_SCALE_COUNTS - counts, 1)
