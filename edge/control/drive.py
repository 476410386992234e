"""Where the mount is, and where it has been sent."""

import numpy as np

from edge.arrays import Array
from edge.config import MountSettings
from edge.messages import Reading
from edge.tracking.geometry import Pose
from edge.tracking.mounts import make_mount


class Drive:
    """Takes the node's word for its angles, and otherwise reckons them from the slew rate."""

    def __init__(self, settings: MountSettings) -> None:
        self.mount = make_mount(settings)
        self.present: Array = self.mount.stowed((self.mount.low + self.mount.high) / 2)
        self.target: Array = self.present

    def advance(self, elapsed_s: float) -> None:
        reach_deg = self.mount.settings.slew_deg_s * elapsed_s
        self.present = self.present + np.clip(self.target - self.present, -reach_deg, reach_deg)

    def report(self, reading: Reading) -> None:
        if reading.azimuth_deg is None and reading.tilt_deg is None:
            return
        pose = self.pose_with(reading.azimuth_deg, reading.tilt_deg, self.present)
        self.present = self.mount.axes_of(pose, self._as_written(pose))

    def order(self, azimuth_deg: float | None, tilt_deg: float | None, others_from: Array) -> Array:
        """The motor angles for an operator's command; `InputError` if they are out of reach."""
        pose = self.pose_with(azimuth_deg, tilt_deg, np.clip(others_from, self.mount.low, self.mount.high))
        return self.mount.ordered(pose, self._as_written(pose))

    def pose_with(self, azimuth_deg: float | None, tilt_deg: float | None, others_from: Array) -> Pose:
        pose = self.mount.pose(others_from)
        return Pose(
            pose.azimuth_deg if azimuth_deg is None else azimuth_deg, pose.tilt_deg if tilt_deg is None else tilt_deg
        )

    @staticmethod
    def _as_written(pose: Pose) -> Array:
        # On a mount of more than one turn, 10° and 370° differ by a turn of cable.
        return np.array(pose)
