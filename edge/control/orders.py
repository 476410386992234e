"""What the operator has ordered."""

from typing import Any

from edge.arrays import Array, restored
from edge.control.drive import Drive
from edge.control.power import PowerTracker
from edge.errors import InputError
from edge.messages import Command


class Orders:
    def __init__(self, drive: Drive, power: PowerTracker) -> None:
        self._drive, self._power = drive, power
        self.stow = False
        self.manual: Array | None = None  # motor angles

    def obey(self, command: Command) -> None:
        """A refused command raises `InputError` and changes nothing."""
        has_angle = command.azimuth_deg is not None or command.tilt_deg is not None
        mode = command.mode or ("manual" if has_angle else None)
        if has_angle and mode != "manual":
            raise InputError(f'angles do not go with mode "{mode}". Send mode "manual", or leave them out.')
        if mode == "manual":
            held = self._drive.present if self.manual is None else self.manual
            self.manual = self._drive.order(command.azimuth_deg, command.tilt_deg, held)
        elif mode:
            self.manual = None
        if mode:
            self.stow = mode == "stow"
        if command.power_limit_w is not None or command.lift_power_limit:
            self._power.limit(command.power_limit_w)
        self._power.sweeps.ordered |= command.sweep

    def memory(self) -> dict[str, Any]:
        mode = "stow" if self.stow else "auto" if self.manual is None else "manual"
        pose = None if self.manual is None else self._drive.mount.pose(self.manual)
        return {"mode": mode, "pose": pose, "power_limit_w": self._power.limit_w}

    def resume(self, memory: dict[str, Any]) -> None:
        # Someone may be working on the panel, so an order that can no longer be followed ends in a stow.
        self.stow, self.manual = True, None
        if memory["power_limit_w"] is not None:
            self._power.limit(max(restored(memory["power_limit_w"]).item(), 0.0))
        if memory["mode"] == "manual":
            azimuth_deg, tilt_deg = restored(memory["pose"], 2).tolist()
            self.manual = self._drive.order(azimuth_deg, tilt_deg, self._drive.present)
        self.stow = memory["mode"] not in ("auto", "manual")
