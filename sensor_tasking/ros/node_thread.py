"""One node of a process that holds several."""

import sys
import threading
import time
import traceback
from collections.abc import Callable

from rclpy.logging import get_logger

from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.ros.back_off import BackOff
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.process import autostart, serve

_BLOCKED_AFTER = 5.0  # s
_HEAD_START = 0.3  # s


class NodeThread(threading.Thread):
    """Makes, serves and stops one node, with an executor of its own, so that it blocks no other.

    A node that raises is made afresh after a wait. One whose settings cannot work is not.
    """

    def __init__(
        self,
        name: str,
        make_node: Callable[[], TaskingNode],
        read_scenario: Callable[[str], Scenario],
        ending: threading.Event,
    ) -> None:
        """`read_scenario` serves the first start alone. Any later one reads the file as it then is."""
        super().__init__(name=name, daemon=True)
        self._make_node, self._read_scenario, self._ending = make_node, read_scenario, ending
        self.node: TaskingNode | None = None  # the process destroys it, once all have stopped
        self.has_begun = self.has_refused = self._is_blocked = False
        self._served: float | None = None  # when its executor last had its turn

    def run(self) -> None:
        back_off = BackOff()
        while not self._ending.is_set():
            try:
                self.has_refused = not self._run_once()
                return
            except BaseException:  # as a plug-in may call sys.exit
                traceback.print_exc(file=sys.stderr)
            finally:
                self.has_begun, self._served = True, None
            if not self._ending.is_set():
                self.leave()
                wait = back_off.next_wait()
                self.warn(f"The node has failed. It starts again in {wait:g} s.")
                self._ending.wait(wait)

    def join_graph(self) -> TaskingNode:
        """Makes the node, if it is not there. It is not configured yet."""
        self.node = self.node or self._make_node()
        return self.node

    def leave(self) -> None:
        """Takes a node that has stopped out of the graph."""
        node, self.node = self.node, None
        if node:
            node.destroy_node()
            # rclpy leaves this to the collector, and until then the node's name and services stay.
            if lifecycle := getattr(node, "_state_machine", None):
                lifecycle.destroy_when_not_in_use()

    def warn(self, text: str) -> None:
        get_logger(self.name).warning(text)

    def warn_if_blocked(self) -> None:
        """A node that is blocked cannot say so itself."""
        served, was_blocked = self._served, self._is_blocked
        self._is_blocked = served is not None and time.monotonic() - served > _BLOCKED_AFTER
        if self._is_blocked and not was_blocked:
            self.warn(
                f"One call has blocked the node for {_BLOCKED_AFTER:g} s, so it can neither command "
                "nor stop its device. A driver's methods must not wait for the device."
            )

    def _run_once(self) -> bool:
        node = self.join_graph()
        try:
            if not self.has_begun:
                node.read_scenario = self._read_scenario
            is_sound = autostart(node)
            node.read_scenario, self.has_begun = load_scenario, True
            self._served = time.monotonic()
            is_sound = is_sound and serve(node, self._must_end)
            # Taking nodes apart keeps Python's lock busy, so every stop goes out before that begins.
            node.halt()
            time.sleep(_HEAD_START)
            return is_sound
        finally:
            self._served = None
            node.release()

    def _must_end(self) -> bool:
        self._served = time.monotonic()
        return self._ending.is_set()
