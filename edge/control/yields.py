"""Measured power over the model's. The LDRs explain clouds, so what is left is shade, dirt and the model's error."""

from math import exp, log

_MEMORY_S = 2.0
_JUMP, _SLOW_JUMP = 0.04, 0.08  # between slow readings, the sky's split and the pose change too
_PER_LIGHT = 0.25  # an LDR's gamma and lag make part of each change of light look like shade
_DRIFT = 0.02
_BRIGHTEST_MEMORY_S = 600.0


class YieldWatch:
    def __init__(self) -> None:
        self.level = 1.0
        self.brightest = 1.0  # the most light that any cell may have, over what the LDRs say
        self._log_w: float | None = None
        self._last = self._anchor = 1.0
        self._noise_w = 0.0
        self._strays = self._seen = 0

    def restart(self, level: float, brightest: float = 1.0) -> None:
        """The voltage or the model has been changed, so the next level is no news."""
        self.level, self._seen, self._strays = level, 0, 0
        self.brightest = max(self.brightest, brightest)

    def observe(self, level: float, peak_w: float, elapsed_s: float) -> str | None:
        """ "jump" for a sudden change, and "drift" each time that a slow one has added up."""
        log_w, self._seen = log(peak_w), self._seen + 1
        if self._seen == 1 or self._log_w is None:
            self.level = self._last = self._anchor = level
            self._log_w = log_w
            return None
        noise = self._noise_w / peak_w
        usual = self.level * ((_JUMP if elapsed_s < _MEMORY_S else _SLOW_JUMP) + _PER_LIGHT * abs(log_w - self._log_w))
        step, self._last = abs(level - self._last), level
        self._noise_w += 0.05 * (min(step, 3 * noise + 0.02) - noise) * peak_w
        if abs(level - self.level) > usual + 3 * noise:
            self._strays += 1
            if self._strays < 2:
                return None
            self.restart(level)
            return "jump"
        self._strays = 0
        weight = max(min(1 - exp(-elapsed_s / _MEMORY_S), 0.3), 1 / self._seen)
        self.level += weight * (level - self.level)
        self._log_w += weight * (log_w - self._log_w)
        self.brightest = max(self.level, 1 + (self.brightest - 1) * exp(-elapsed_s / _BRIGHTEST_MEMORY_S))
        if abs(self.level - self._anchor) > _DRIFT * self.level + 3 * noise * weight**0.5:
            self._anchor = self.level
            return "drift"
        return None
