"""Where the mount is, and where it has been sent."""

import numpy as np

from edge.arrays import Array
from edge.config import MountSettings
from edge.messages import Reading
from edge.tracking.geometry import Pose
from edge.tracking.mounts import SingleAxis, make_mount


class Drive:
    """Takes the node's word for its angles, and otherwise reckons them from the slew rate."""

    def __init__(self, settings: MountSettings) -> None:
        self.mount = make_mount(settings)
        self.present: Array = self.mount.stowed((self.mount.low + self.mount.high) / 2)
        self.target: Array = self.present  # replaced, and never changed in place
        self._ordered: tuple[Array, tuple[float, float, float | None]] | None = None

    @property
    def arrived(self) -> bool:
        return bool(self.present.tolist() == self.target.tolist())

    def advance(self, elapsed_s: float) -> None:
        if self.arrived:
            return
        reach_deg = self.mount.settings.slew_deg_s * elapsed_s
        self.present = np.minimum(np.maximum(self.target, self.present - reach_deg), self.present + reach_deg)

    def ordered_angles(self) -> tuple[float, float, float | None]:
        """The target as a setpoint has it: azimuth, tilt, and a single axis's rotation."""
        if self._ordered is None or self._ordered[0] is not self.target:
            # Rounding must not carry an angle past a limit.
            axes = np.clip(self.target.round(2), self.mount.low, self.mount.high)
            azimuth_deg, tilt_deg = self.mount.pose(axes)
            self._ordered = self.target, (azimuth_deg, tilt_deg, None)
            if isinstance(self.mount, SingleAxis):
                self._ordered = self.target, (round(azimuth_deg, 6), round(tilt_deg, 6), float(axes[0]))
        return self._ordered[1]

    def report(self, reading: Reading) -> None:
        if reading.azimuth_deg is None and reading.tilt_deg is None:
            return
        pose = self.pose_with(reading.azimuth_deg, reading.tilt_deg, self.present)
        self.present = self.mount.axes_of(pose, self._as_written(pose))

    def order(self, azimuth_deg: float | None, tilt_deg: float | None, others_from: Array) -> Array:
        """The motor angles for an operator's command; `InputError` if they are out of reach."""
        pose = self.pose_with(azimuth_deg, tilt_deg, np.clip(others_from, self.mount.low, self.mount.high))
        return self.mount.ordered(pose, self._as_written(pose))

    def nearest(self, pose: Pose) -> Array:
        return self.mount.facing(pose, self._as_written(pose))

    def pose_with(self, azimuth_deg: float | None, tilt_deg: float | None, others_from: Array) -> Pose:
        pose = self.mount.pose(others_from)
        return Pose(
            pose.azimuth_deg if azimuth_deg is None else azimuth_deg, pose.tilt_deg if tilt_deg is None else tilt_deg
        )

    @staticmethod
    def _as_written(pose: Pose) -> Array:
        # On a mount of more than one turn, 10° and 370° differ by a turn of cable.
        return np.array(pose)
