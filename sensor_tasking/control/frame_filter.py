"""Keeps out of a frame the sites that its camera cannot have seen."""

from collections import deque

import numpy as np

from sensor_tasking.model.events import Frame
from sensor_tasking.model.geometry import Pose, axes
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import SiteTable

_POSES_KEPT = 2000
_WIDER = 1.5  # than the cone of view: the corners of a square picture, and a little slack


class FrameFilter:
    """Removes from a frame the sites that its camera cannot have seen.

    A detector that lists a site behind its camera finds nothing there, and would have it cleared.
    """

    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._poses: deque[tuple[float, Pose]] = deque(maxlen=_POSES_KEPT)

    def note_pose(self, time: float, pose: Pose) -> None:
        self._poses.append((time, pose))

    def fov_at(self, time: float) -> float:
        """Of a head that zooms. Before its first pose this is 0, which stands for its widest."""
        return self.pose_at(time).fov if self._poses else 0.0

    def pose_at(self, time: float) -> Pose:
        if not self._poses:
            raise ValueError("the sensor's pose is not known yet")
        earlier = (pose for stamp, pose in reversed(self._poses) if stamp <= time + 1e-6)
        return next(earlier, self._poses[0][1])

    def could_see(self, frame: Frame, sites: SiteTable) -> list[bool]:
        """For each of its sites. One that is not known, or any before the first pose, is let through."""
        kept = np.ones(len(frame.site_ids), dtype=bool)
        known = [i for i, site_id in enumerate(frame.site_ids) if site_id in sites.index]
        # The camera node has placed each site in the very picture that it read.
        if known and self._poses and not (self._sensor.camera and self._sensor.camera.source):
            pose = self.pose_at(frame.time)
            sensor = self._sensor.zoomed(pose.fov)
            offsets = (
                sites.positions[[sites.index[frame.site_ids[i]] for i in known]] - pose.position
            )
            ahead = sensor.off_axis_fraction(offsets, axes(pose.pan, pose.tilt)) <= _WIDER
            distances = np.linalg.norm(offsets, axis=1)
            kept[known] = (ahead | (distances < 1e-6)) & (distances <= _WIDER * sensor.range)
        return list(kept.tolist())
