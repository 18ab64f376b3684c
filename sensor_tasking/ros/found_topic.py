"""A subscription whose type is that of the topic's publisher."""

from collections.abc import Callable
from typing import Any

from rclpy.qos import ReliabilityPolicy

from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode


class FoundTopic:
    """Waits for a publisher, as one node cannot subscribe to a topic with two types.

    `type_for` takes a type's name, and raises ValueError with the cure if that type will not do.
    """

    def __init__(
        self,
        node: TaskingNode,
        name: str,
        type_for: Callable[[str], Any],
        handle: Callable[[Any], None],
        depth: int,
    ) -> None:
        self._node, self._name, self._type_for = node, name, type_for
        self._handle, self._depth = handle, depth
        self.is_subscribed, self.trouble = False, ""
        node.every(0.2, self._find)

    def _find(self) -> None:
        if self.is_subscribed:
            return
        node, name = self._node, self._name
        self.trouble = (
            f"{name} has no publisher: start its node, or correct the name in the scenario"
        )
        ends = node.get_publishers_info_by_topic(node.resolve_topic_name(name))
        for end in ends:
            try:
                kind = self._type_for(end.topic_type)
            except ValueError as error:
                self.trouble = f"{name} is a {end.topic_type}: {error}"
                continue
            # A raw picture comes in many pieces, and without retries one that is lost takes the rest.
            is_reliable = end.topic_type == "sensor_msgs/msg/Image" and all(
                each.qos_profile.reliability == ReliabilityPolicy.RELIABLE for each in ends
            )
            profile = (qos.offered if is_reliable else qos.lenient)(self._depth)
            node.inputs.listen(kind, name, self._handle, profile)
            node.inputs.expect(kind, name, profile)
            self.is_subscribed, self.trouble = True, ""
            return
