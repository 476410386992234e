"""When to ask for a sweep. Each costs about 0.3 s of power."""

from math import inf

COST_S = 0.3
_SAVED, _EARNED_EVERY_S = 3.0, 300.0  # so that restless shade costs about 0.1% in sweeps
_ROUTINE_S = 1800.0
_LEAST_SUNS = 0.08  # below this, a sweep is mostly the ADC's noise
_BRIGHT_SUNS, _BRIGHT_AFTER_S = 0.45, 600.0  # Rs shows only in bright light
_PATIENCE_S, _PATIENCE_READINGS = 5.0, 3
_FIRST_REST_S, _LONGEST_REST_S = 60.0, 3600.0


class SweepPolicy:
    def __init__(self) -> None:
        self.ordered = False  # by an operator, whose request stands until it is met
        self.answers = False  # the last request was met
        self._savings, self._suspect = _SAVED, False
        self._asked_s: float | None = None
        self._readings = 0
        self._swept_s = self._resting_until_s = -inf
        self._rest_s = _FIRST_REST_S
        self.seen_bright = False

    @property
    def asking(self) -> bool:
        return self.ordered or self._asked_s is not None

    @property
    def coming(self) -> bool:
        return self.asking and self.answers

    def suspect(self) -> None:
        """The shade or the model seems to have changed."""
        self._suspect = True

    def observe(self, clock_s: float, elapsed_s: float, suns: float, allowed: bool) -> None:
        """`allowed` is false while a sweep would be of no use, or would break a power limit."""
        self._savings = min(self._savings + elapsed_s / _EARNED_EVERY_S, _SAVED)
        if self._asked_s is not None:
            self._readings += 1
            if self._readings >= _PATIENCE_READINGS and clock_s - self._asked_s >= _PATIENCE_S:
                self._asked_s, self.answers, self._resting_until_s = None, False, clock_s + self._rest_s
                self._rest_s = min(2 * self._rest_s, _LONGEST_REST_S)
            return
        period_s = _BRIGHT_AFTER_S if suns >= _BRIGHT_SUNS and not self.seen_bright else _ROUTINE_S
        due = self._suspect or clock_s - self._swept_s >= period_s
        if due and allowed and suns >= _LEAST_SUNS and self._savings >= 1 and clock_s >= self._resting_until_s:
            self._asked_s, self._readings = clock_s, 0
            self._savings -= 1

    def withdraw(self) -> None:
        self._asked_s = None

    def arrived(self, clock_s: float, suns: float) -> None:
        self.ordered, self.answers, self._suspect, self._asked_s = False, True, False, None
        self._swept_s, self._resting_until_s, self._rest_s = clock_s, -inf, _FIRST_REST_S
        self.seen_bright |= suns >= _BRIGHT_SUNS
