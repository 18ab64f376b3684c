"""A ground robot under Nav2, which finds its own way to each stop."""

import time
from collections.abc import Mapping
from typing import Any

from geometry_msgs.msg import PoseStamped

from sensor_tasking.devices.driver_api import Link, VehicleDriver
from sensor_tasking.model.geometry import Point, Pose
from sensor_tasking.ros.convert import messages
from sensor_tasking.ros.drivers.action_goals import ActionGoals
from sensor_tasking.ros.drivers.base import BuiltInDriver
from sensor_tasking.ros.drivers.nav2_docking import Docking

_POSE_LAG = 5.0  # s after Nav2's success by which the pose must show it


class Nav2Driver(BuiltInDriver, VehicleDriver):
    """Sends a ground robot to each look through Nav2's `NavigateToPose` action."""

    def __init__(self, link: Link, settings: Mapping[str, Any]) -> None:
        super().__init__(link, settings)
        self._action = messages.optional_type("nav2_msgs", "action", "NavigateToPose")
        self._goals = ActionGoals(
            link, self._action, settings["topic"], "start Nav2, or correct 'topic'"
        )
        self._docking = Docking(self.link, settings) if self.link.sensor.recharge else None
        self._actions = [self._goals]
        if self._docking:
            self._actions += [self._docking.docking, self._docking.undocking]

    @property
    def doubts_feedback(self) -> bool:  # type: ignore[override]
        return bool(self._docking and self._docking.is_wanted)

    def go(self, position: Point, heading: float) -> None:
        # The stamp stays zero, which TF reads as "the latest" by any clock.
        place = PoseStamped(pose=messages.pose_message(Pose((*position[:2], 0.0), heading, 0.0)))
        place.header.frame_id = self.link.node.scenario.frame
        sensor, docking = self.link.sensor, self._docking
        if docking and docking.docking.is_served and position == sensor.base_pose.position:
            self._goals.cancel()
            docking.dock(place)
            self._check_arrival(docking.docking, "give its place in the dock as its 'base'")
        elif not docking or docking.has_left(sensor.is_at_base(self.link.position)):
            self._goals.send((position, heading), self._action.Goal(pose=place))
            self._check_arrival(
                self._goals,
                "give 'tolerance' and 'tolerance_deg' at least as wide as those of Nav2's goal checker",
            )

    def _check_arrival(self, goals: ActionGoals, cure: str) -> None:
        """`go` is called only until the robot is there."""
        if goals.succeeded_at and time.monotonic() - goals.succeeded_at > _POSE_LAG:
            goals.succeeded_at = None
            self.link.fail(f"Nav2 says that it has arrived, but its pose is not there: {cure}")

    def recover(self) -> None:
        for goals in self._actions:
            goals.cancel_all()  # Nav2 drives on when the client of its goal dies

    def stop(self) -> None:
        for goals in self._actions:
            goals.cancel()

    def close(self) -> None:
        for goals in self._actions:
            goals.close()
