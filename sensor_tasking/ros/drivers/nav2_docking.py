"""Docks a robot at its base through Nav2's docking server, where one runs."""

import posixpath
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from geometry_msgs.msg import PoseStamped

from sensor_tasking.ros.convert import messages
from sensor_tasking.ros.drivers.action_goals import ActionGoals

if TYPE_CHECKING:
    from sensor_tasking.ros.device_link import DeviceLink


class Docking:
    """The actions `dock_robot` and `undock_robot`, beside the robot's `navigate_to_pose`."""

    def __init__(self, link: "DeviceLink", settings: Mapping[str, Any]) -> None:
        self._settings, beside = settings, posixpath.dirname(settings["topic"])
        self._dock = messages.optional_type("nav2_msgs", "action", "DockRobot")
        self._undock = messages.optional_type("nav2_msgs", "action", "UndockRobot")
        self.docking = ActionGoals(link, self._dock, posixpath.join(beside, "dock_robot"), "")
        # For a robot that is not in its dock, the server aborts with no error code.
        self.undocking = ActionGoals(
            link,
            self._undock,
            posixpath.join(beside, "undock_robot"),
            "",
            is_done=lambda result: not result.error_code,
        )
        self._may_be_docked = True  # as it may be when the driver starts

    @property
    def is_wanted(self) -> bool:
        """Whether the robot has yet to dock, if it is to count as at its base."""
        return self.docking.is_served and not self.docking.succeeded_at

    def dock(self, base: PoseStamped) -> None:
        """Nav2 drives to the dock's staging pose first."""
        self._may_be_docked, self.undocking.succeeded_at = True, None
        self.undocking.cancel()
        name, kind = self._settings["dock"] or "", self._settings["dock_type"] or ""
        goal = self._dock.Goal(use_dock_id=bool(name), dock_id=name, dock_pose=base, dock_type=kind)
        self.docking.send("dock", goal)

    def has_left(self, is_at_base: bool) -> bool:
        """Undocks the robot if need be, and says when it is free to drive."""
        self.docking.cancel()
        self.docking.succeeded_at = None
        is_under_way = self.undocking.is_under_way
        if self.undocking.succeeded_at or not (
            is_under_way or (is_at_base and self.undocking.is_served)
        ):
            self._may_be_docked = False
        if self._may_be_docked:
            self.undocking.send(
                "undock", self._undock.Goal(dock_type=self._settings["dock_type"] or "")
            )
        return not self._may_be_docked
