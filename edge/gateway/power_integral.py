"""The integral of power over time, which comes out the same in whatever order the readings are added."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise
from math import inf
from operator import itemgetter

from edge.quantities import LONGEST_STEP_S, SLOWEST_STEP_S

_LONGEST_POWER_STEP_S = 3600.0  # while other readings come; beyond it the sun has moved too far for a straight line
_KEPT = 128  # readings among which a late one can still take its place: 13 s at 10 Hz
_EDGE = 8  # readings of power that show how far apart they come, though some are duplicates
_HOLE_STEPS = 1.75  # a missing reading leaves two steps, less jitter


class PowerIntegral:
    """Trapezoids between readings of power, over the time that readings of any kind cover."""

    def __init__(self) -> None:
        self.covered_s = 0.0
        self._times_s: list[float] = []
        self._powers: list[tuple[float, float]] = []  # the time, and watts
        self._gaps: list[tuple[float, float]] = []  # from and until
        self._first_s, self._head_j, self._between_j = inf, 0.0, 0.0

    @property
    def latest_s(self) -> float:
        return self._times_s[-1]

    @property
    def step_s(self) -> float:
        """The median time between readings."""
        steps_s = sorted(later - earlier for earlier, later in pairwise(self._times_s))
        return min(steps_s[len(steps_s) // 2], SLOWEST_STEP_S) if steps_s else SLOWEST_STEP_S

    @property
    def energy_j(self) -> float:
        """It may fall a little, when a reading takes the place of a guess."""
        if not self._powers:
            return 0.0
        return self._head_j + self._between_j + self._held_j(self._powers[-_EDGE:][::-1], self.latest_s)

    def lacks(self, time_s: float) -> bool:
        """Whether a reading is missing at this time, which is before the latest."""
        times_s, at = self._times_s, bisect_left(self._times_s, time_s)
        return at > 0 and times_s[at] != time_s and times_s[at] - times_s[at - 1] > _HOLE_STEPS * self.step_s

    def add(self, time_s: float, power_w: float | None) -> None:
        """A reading from before those that are kept changes nothing, unless it comes just before the very first."""
        times_s, powers = self._times_s, self._powers
        early = times_s and time_s < times_s[0]
        if early and (times_s[0] > self._first_s or time_s < self._first_s - _HOLE_STEPS * self.step_s):
            return
        at = bisect_right(powers, time_s, key=itemgetter(0))
        first, beyond = max(at - 1, 0), at + 1
        self._between_j -= self._trapezoids_j(powers[first:beyond])
        self._cover(time_s)
        if power_w is not None and (at or len(powers) < _KEPT):
            powers.insert(at, (time_s, max(power_w, 0.0)))
            beyond += 1
        self._between_j += self._trapezoids_j(powers[first:beyond])
        if power_w is not None and len(powers) <= _EDGE:
            self._head_j = self._held_j(powers, self._first_s)
        del powers[:-_KEPT], times_s[:-_KEPT]
        while self._gaps and self._gaps[0][1] < times_s[0] - _LONGEST_POWER_STEP_S:
            del self._gaps[0]

    def _cover(self, time_s: float) -> None:
        times_s, at = self._times_s, bisect_left(self._times_s, time_s)
        if time_s in times_s[at : at + 1]:
            return
        around = times_s[max(at - 1, 0) : at + 1]
        times_s.insert(at, time_s)
        self._first_s = min(self._first_s, time_s)
        for from_s, until_s in pairwise(around):
            if until_s - from_s <= LONGEST_STEP_S:
                return
            self._gaps.remove((from_s, until_s))
        for from_s, until_s in pairwise(sorted([*around, time_s])):
            if until_s - from_s <= LONGEST_STEP_S:
                self.covered_s += until_s - from_s
            else:
                self._gaps = sorted([*self._gaps, (from_s, until_s)])

    def _covered_between_s(self, one_s: float, other_s: float) -> float:
        from_s, until_s = sorted((one_s, other_s))
        return until_s - from_s - sum(end - start for start, end in self._gaps if from_s <= start < until_s)

    def _trapezoids_j(self, powers: Sequence[tuple[float, float]]) -> float:
        return sum(
            (from_w + until_w) / 2 * covered_s
            for (from_s, from_w), (until_s, until_w) in pairwise(powers)
            if (covered_s := self._covered_between_s(from_s, until_s)) <= _LONGEST_POWER_STEP_S
        )

    def _held_j(self, powers: Sequence[tuple[float, float]], edge_s: float) -> float:
        """The first of these is held out to the edge, but for no longer than they lie apart: its sensor may be dead."""
        time_s, power_w = powers[0]
        if time_s == edge_s:
            return 0.0
        apart_s = (self._covered_between_s(one[0], other[0]) for one, other in pairwise(powers))
        longest_s = max((each for each in apart_s if each <= _LONGEST_POWER_STEP_S), default=0.0)
        return power_w * min(self._covered_between_s(time_s, edge_s), longest_s)
