"""Notices a topic that does not cross the bridge, and has the bridge started again.

Gazebo's transport tells a publisher of each subscriber in one UDP packet, and never repeats it. If a busy
machine drops that packet, the topic stays silent until one of the two processes is started again.
"""

import time
from collections.abc import Callable, Iterable

from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import messages

RECONNECT = "gazebo/reconnect"  # the topic that names what has not come
_PATIENCE = 20.0  # wall seconds


class LinkWatch:
    """Asks for a new bridge when something has been awaited for too long.

    `awaited` takes the simulated time, and names all that Gazebo should have sent by then.
    """

    def __init__(self, node: TaskingNode, awaited: Callable[[float], Iterable[str]]) -> None:
        self._node, self._awaited = node, awaited
        self._requests = node.output(String, RECONNECT, qos.offered())

    def start(self) -> None:
        self._since: dict[str, float] = {}
        self._now: float | None = None
        self._patience = _PATIENCE
        self._node.inputs.listen(Clock, "/clock", self._on_clock, qos.lenient(1))
        self._node.every(1.0, self._check)

    def _on_clock(self, message: Clock) -> None:
        self._now = messages.seconds(message.clock)

    def _check(self) -> None:
        """The clock is sent again and again, even while the world is paused."""
        wall_time, now, self._now = time.monotonic(), self._now, None
        awaited = ["the clock"] if now is None else self._awaited(now)
        self._since = {name: self._since.get(name, wall_time) for name in awaited}
        if late := [n for n, since in self._since.items() if wall_time - since > self._patience]:
            self._requests.publish(String(data=late[0]))
            self._since, self._patience = {}, 2 * self._patience  # Gazebo may only be slow
