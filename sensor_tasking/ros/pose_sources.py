"""Where a robot is, from whichever kind of topic its stack has."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from sensor_tasking.model.camera import Pose6D
from sensor_tasking.model.device_settings import PoseSettings
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import messages
from sensor_tasking.ros.tf_tree import MissingTransformError, TfTree

_TYPES = {
    "pose_stamped": PoseStamped,
    "pose_with_covariance": PoseWithCovarianceStamped,
    "odometry": Odometry,
}


class PoseSource:
    """Follows a robot's pose in the scenario's frame, and calls `report` with each new one and its time."""

    def __init__(
        self, node: TaskingNode, settings: PoseSettings, report: Callable[[float, Pose6D], None]
    ) -> None:
        self._node, self._settings, self._report = node, settings, report
        self._transforms: TfTree | None = None
        self._stamp = -1.0
        self._last: Pose6D | None = None
        if settings.topic is None:
            self._tree()
            node.every(0.05, self._look_up)
        elif settings.sparse:
            node.inputs.listen_to_any(_TYPES[settings.type], settings.topic, self._on_pose)
            node.inputs.expect(_TYPES[settings.type], settings.topic, qos.lenient(), once=True)
            node.every(0.1, self._repeat)
        else:
            node.inputs.listen(
                _TYPES[settings.type], settings.topic, self._on_pose, qos.lenient(50)
            )
            node.inputs.expect(_TYPES[settings.type], settings.topic, qos.lenient())

    def _tree(self) -> TfTree:
        if self._transforms is None:
            self._transforms = TfTree(
                self._node, self._settings.tf_namespace, self._settings.frame_prefix
            )
        return self._transforms

    def _look_up(self) -> None:
        try:
            stamp, pose_6d = self._tree().look_up(self._settings.frame, None)
        except MissingTransformError as error:
            return self._node.notice(str(error))
        if stamp and abs(stamp - self._node.now()) > self._node.scenario.planner.sensor_timeout:
            cure = "is its publisher running, and by the same clock (use_sim_time)?"
            self._node.notice(
                f"the transform to {self._settings.frame} is not of the present: {cure}"
            )
        elif stamp != self._stamp or not stamp:
            self._stamp = stamp
            self._report(stamp or self._node.now(), pose_6d)
        return None

    def _on_pose(self, message: Any) -> None:
        pose_6d = messages.read_pose_6d(getattr(message.pose, "pose", message.pose))
        frame, fixed = message.header.frame_id, self._node.scenario.frame
        if frame.lstrip("/") not in ("", fixed.lstrip("/")):
            try:
                # A frame such as odom drifts slowly, so its latest place will do.
                pose_6d = self._tree().look_up(frame, None)[1].then(pose_6d)
            except ImportError as error:
                raise ValueError(
                    f"it is in the frame '{frame}', and the scenario in '{fixed}'; {error}"
                ) from None
        self._last = pose_6d
        self._report(
            self._node.now() if self._settings.sparse else self._node.time_of(message.header),
            pose_6d,
        )

    def _repeat(self) -> None:
        """A sparse pose holds for as long as its publisher is there."""
        if self._last and self._node.count_publishers(
            self._node.resolve_topic_name(self._settings.topic)
        ):
            self._report(self._node.now(), self._last)
