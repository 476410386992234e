"""When the wind demands a stow."""

from typing import Any

from edge.config import MountSettings

_CALM_SHARE = 0.8  # of the stow speed: wind just under the limit is not calm
_LONGEST_STEP_S = 120.0  # two of the slowest readings; a longer gap, or a jump of the clock, shows no calm


class WindGuard:
    """`reason` says why the mount must stow, and is None when it need not."""

    def __init__(self, settings: MountSettings) -> None:
        self._settings = settings
        self._unheard_s: float | None = None  # None until the node has shown that it has an anemometer
        self._calm_s: float | None = None
        self.reason: str | None = None

    @property
    def known(self) -> bool:
        return self._unheard_s is not None

    def memory(self) -> dict[str, Any]:
        return {"anemometer": self.known, "stowed": self.reason}

    def resume(self, memory: dict[str, Any]) -> None:
        """A stow starts its dwell again: nobody watched the wind meanwhile."""
        if memory["anemometer"]:
            self._unheard_s, self._calm_s = 0.0, None
            self.reason = memory["stowed"] and ("wind" if memory["stowed"] == "wind" else "wind_lost")

    def observe(self, wind_m_s: float | None, elapsed_s: float) -> None:
        """Take a message's wind, or its lack of one, `elapsed_s` after the message before."""
        if self._unheard_s is not None:
            self._unheard_s += elapsed_s
        if wind_m_s is None:
            if self._unheard_s is not None and self._unheard_s >= self._settings.wind_timeout_s:
                self.lose()
            return
        step_s, self._unheard_s = self._unheard_s or 0.0, 0.0
        if wind_m_s >= self._settings.stow_wind_m_s:
            self.reason = "wind"
        if wind_m_s >= _CALM_SHARE * self._settings.stow_wind_m_s:
            self._calm_s = None
            return
        self._calm_s = 0.0 if self._calm_s is None else self._calm_s + min(step_s, _LONGEST_STEP_S)
        if self._calm_s >= self._settings.stow_dwell_s:
            self.reason = None

    def lose(self) -> None:
        """The wind readings have stopped, if there ever were any."""
        if self._unheard_s is not None:
            self.reason, self._calm_s = "wind_lost", None
