"""When to try the other hills. A shadow can leave a bypassed group with no sign at all at the operating point."""

import numpy as np

from edge.control.shade import Hills, Point, Survey
from edge.control.sweeping import COST_S as SWEEP_COST_S

ARRIVED = 0.05  # of the voltage
_ARRIVAL_S, _ARRIVAL_READINGS = 1.5, 2
_LOSS_ON_THE_WAY = 0.3
_SHARE = 0.0055  # of the energy, in restless shade that could be hiding as much power again
_STAKES = (0.05, 3.0)
_RESTLESS_S = 120.0
_LEAST_PERIOD_S = 2.0
_HURRIED_SHARE = 0.1


class Surveyor:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self.probe: float | None = None  # the voltage being tried, as a share of the model's peak
        self._survey: Survey | None = None
        self._here = Point(1.0, 1.0)
        self._sent_s, self._readings = 0.0, 0
        self._cost_s = 0.0  # of the last survey, in seconds of the present power
        self._stake = 1.0  # the power that another hill could be hiding, over the present
        self._looked_s, self._owed = 0.0, False
        self._changed_s = -5 * _RESTLESS_S  # shade is taken to be still until it is seen to change

    @property
    def dearer_than_a_sweep(self) -> bool:
        """As it is between slow readings."""
        return self._cost_s > SWEEP_COST_S

    def changed(self, clock_s: float, suddenly: bool) -> None:
        self._changed_s, self._owed = clock_s, self._owed or suddenly

    def looked(self, clock_s: float) -> None:
        """Ends any survey that is under way."""
        self._survey, self.probe, self._looked_s, self._owed = None, None, clock_s, False

    def due(self, clock_s: float, can_sweep: bool) -> bool:
        """Looking costs 1/period, and not looking costs in proportion to it; so the period goes by square roots."""
        if self.probe is not None:
            return False
        cost_s = min(self._cost_s, SWEEP_COST_S) if can_sweep else self._cost_s
        calm = (1 + (clock_s - self._changed_s) / _RESTLESS_S) ** 0.5
        period_s = calm * max(cost_s / _SHARE / self._stake**0.5, _LEAST_PERIOD_S)
        return bool(clock_s - self._looked_s >= (cost_s / _HURRIED_SHARE if self._owed else period_s))

    def weigh(self, clock_s: float, hills: Hills, here: Point) -> bool:
        """Whether any other hill could be higher."""
        self.looked(clock_s)
        if rivals := hills.rivals(here):
            self._stake = min(max(max(rivals.values()) / max(here.power, 0.01) - 1, _STAKES[0]), _STAKES[1])
        else:
            self._cost_s = 0.0
        return bool(rivals)

    def start(self, clock_s: float, hills: Hills, here: Point) -> None:
        self._survey, self._here, self._cost_s = hills.survey(here, self._rng), here, 0.0
        self._advance(clock_s, None)

    def observe(self, clock_s: float, elapsed_s: float, point: Point) -> Point | None:
        """Take what a probe measured. A higher hill is returned when the survey ends."""
        arrived = self.probe is not None and abs(point.voltage / self.probe - 1) < ARRIVED
        loss = 1 - point.power / max(self._here.power, 0.01) if arrived else _LOSS_ON_THE_WAY
        self._cost_s += elapsed_s * min(max(loss, 0.0), 1.0)
        self._readings += 1
        if arrived or (self._readings >= _ARRIVAL_READINGS and clock_s - self._sent_s >= _ARRIVAL_S):
            return self._advance(clock_s, point if arrived else None)
        return None

    def _advance(self, clock_s: float, point: Point | None) -> Point | None:
        assert self._survey
        try:
            self.probe, self._sent_s, self._readings = self._survey.send(point), clock_s, 0
        except StopIteration as end:
            self._survey = self.probe = None
            higher: Point | None = end.value
            if higher:
                self._changed_s = clock_s
            return higher
        return None
