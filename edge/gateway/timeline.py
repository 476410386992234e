"""Where each of a node's readings belongs in time, whatever its clock and its link do.

A reading that is the newest, or fills a hole, takes its place at once. Any other waits. If the stream then goes on as
before, it was a stray; if more follow on from it instead, the node's clock has been set, and they all count.
"""

from collections import deque
from copy import deepcopy
from dataclasses import dataclass, field

from edge.gateway.power_integral import PowerIntegral
from edge.quantities import LONGEST_STEP_S

_REACH_STEPS = 16  # how far out of order a slow node's readings may come; a fast one's have the longest step
_FROZEN_S = 2.0  # a clock that counts whole seconds stands still for one
_RISES_BEHIND, _RISES_AHEAD = 5, 2  # times in rising order that show a clock was set; a shuffle seldom gives five
_UNTIMED_RUN_S = 30.0  # with no real time to go by, a shorter run is more likely lines that were sent again
_LEAP_STEPS = 2.5  # more than one lost reading explains
_MOST_RUNS, _MOST_WAITING = 4, 1024  # a run outlasts a few strays within it; and 100 s at 10 Hz


@dataclass
class _Run:
    """Readings that fit each other, and not the timeline."""

    ahead: bool
    silent_s: float  # before its first, by the gateway's clock
    arrived_s: float
    first_s: float
    latest_s: float
    rises: int = 1
    readings: deque[tuple[float, float | None]] = field(default_factory=lambda: deque(maxlen=_MOST_WAITING))


class ReadingTimeline:
    """Lays one node's readings on a time that runs on through steps of its clock, and integrates them there."""

    def __init__(self) -> None:
        self.integral = PowerIntegral()
        self._offset_s = 0.0  # the timeline less the node's clock
        self._runs: deque[_Run] = deque(maxlen=_MOST_RUNS)
        self._before_set_back: tuple[PowerIntegral, float] | None = None  # with its offset
        self._longest_step_s = 0.0  # since then
        self._first_arrivals_s: dict[float, float] = {}  # of the last few times
        self._began_s: float | None = None  # this and the next two are by the gateway's clock
        self._arrived_s = self._placed_s = 0.0

    @property
    def time_s(self) -> float:
        """How far it has got, by the node's clock."""
        return round(self.integral.latest_s - self._offset_s, 3)

    @property
    def real_time(self) -> bool:
        """A simulation's or a test's readings come faster than their times say."""
        return self._began_s is not None and self.integral.covered_s < 2 * (self._arrived_s - self._began_s)

    def shift(self, clock_step_s: float) -> None:
        """The clock that dates the readings is known to have been set."""
        self._offset_s -= clock_step_s
        self._runs.clear()
        self._before_set_back = None

    def add(self, time_s: float, power_w: float | None, arrived_s: float | None) -> bool:
        """False if it is dated far ahead, and the next reading must show whether that is true."""
        self._arrived_s = self._arrived_s if arrived_s is None else arrived_s
        time_s += self._frozen_s(time_s)
        if self._began_s is None:
            self._began_s = self._arrived_s
            self._place(time_s, power_w)
            return True
        self._undo_set_back(time_s)
        ahead_s = time_s + self._offset_s - self.integral.latest_s
        near = abs(ahead_s) <= LONGEST_STEP_S or abs(ahead_s) <= _REACH_STEPS * self.integral.step_s
        if near and (ahead_s >= 0 or self.integral.lacks(time_s + self._offset_s)):
            self._longest_step_s = max(self._longest_step_s, ahead_s)
            self._place(time_s, power_w)
        elif self._clock_was_set(run := self._wait(time_s, power_w, ahead=ahead_s > 0)):
            self._follow(run)
        else:
            return not run.ahead
        return True

    def _frozen_s(self, time_s: float) -> float:
        """How long the node's clock has shown this time."""
        first_s = self._first_arrivals_s[time_s] = self._first_arrivals_s.pop(time_s, self._arrived_s)
        if len(self._first_arrivals_s) > _MOST_RUNS:
            del self._first_arrivals_s[next(iter(self._first_arrivals_s))]
        return frozen_s if (frozen_s := self._arrived_s - first_s) >= _FROZEN_S else 0.0

    def _place(self, time_s: float, power_w: float | None) -> None:
        late = [reading for run in self._runs if not run.ahead for reading in run.readings]
        for each_s, each_w in (time_s, power_w), *sorted(late, key=lambda reading: -reading[0]):
            self.integral.add(each_s + self._offset_s, each_w)
        self._runs.clear()
        self._placed_s = self._arrived_s

    def _wait(self, time_s: float, power_w: float | None, *, ahead: bool) -> _Run:
        reach_s = max(LONGEST_STEP_S, _REACH_STEPS * self.integral.step_s)
        for run in self._runs:
            if run.ahead == ahead and (ahead or abs(time_s - run.latest_s) <= reach_s):
                self._runs.remove(run)
                break
        else:
            run = _Run(ahead, self._arrived_s - self._placed_s, self._arrived_s, time_s, time_s)
        self._runs.append(run)
        run.rises += time_s > run.latest_s
        run.latest_s = max(run.latest_s, time_s)
        run.readings.append((time_s, power_w))
        return run

    def _clock_was_set(self, run: _Run) -> bool:
        """Or, for a run that is ahead, whether the node has been away."""
        if run.ahead and run.silent_s > LONGEST_STEP_S:
            return True
        if run.rises < (_RISES_AHEAD if run.ahead else _RISES_BEHIND):
            return False
        span_s = run.latest_s - run.first_s
        if self.real_time:  # lines that are sent again come in a burst
            return self._arrived_s - run.arrived_s >= span_s / 2
        return run.ahead or span_s >= _UNTIMED_RUN_S

    def _follow(self, run: _Run) -> None:
        readings = sorted(run.readings, key=lambda reading: reading[0])
        if not run.ahead:
            self._before_set_back = deepcopy(self.integral), self._offset_s
            self._longest_step_s = self.integral.step_s
        if not run.ahead or (self.real_time and run.silent_s <= LONGEST_STEP_S):
            step_s = run.silent_s if self.real_time else self.integral.step_s
            self._offset_s = self.integral.latest_s + step_s - readings[0][0]
        self._runs.clear()
        for reading in readings:
            self._place(*reading)

    def _undo_set_back(self, time_s: float) -> None:
        """A leap to just where the clock was before shows that those were old lines after all."""
        if not self._before_set_back:
            return
        integral, offset_s = self._before_set_back
        ahead_s = time_s + offset_s - integral.latest_s
        if ahead_s > max(LONGEST_STEP_S, _REACH_STEPS * self._longest_step_s):
            return
        leapt = time_s - self.time_s > _LEAP_STEPS * max(self._longest_step_s, self._arrived_s - self._placed_s)
        if leapt and (ahead_s >= 0 or integral.lacks(time_s + offset_s)):
            self.integral, self._offset_s, self._before_set_back = integral, offset_s, None
        elif ahead_s > 0:
            self._before_set_back = None
