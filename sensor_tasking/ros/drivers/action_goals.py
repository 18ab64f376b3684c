"""One goal at a time on a ROS action."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from rclpy.action import ActionClient

from sensor_tasking.devices.driver_api import Link
from sensor_tasking.ros.drivers.service_calls import ServiceCalls

_LINGER = 0.5  # s
_CANCEL = "_action/cancel_goal"
_ABSENT = 5.0  # s without a server, after which a goal has failed


class ActionGoals:
    """Keeps one goal at a time on a ROS action.

    Tells the link when the latest goal is refused or fails. What becomes of earlier ones is no news.
    """

    def __init__(
        self,
        link: Link,
        action_type: Any,
        name: str,
        cure: str,
        is_done: Callable[[Any], bool] = lambda _: False,
    ) -> None:
        """`cure` is what to do if nothing serves it. Without one, the action is not needed.

        `is_done` says whether the result of an aborted goal means that there was nothing to do.
        """
        self._link, self._name, self._cure, self._is_done = link, name, cure, is_done
        self._client = ActionClient(link.node, action_type, name)
        self._key: object = None
        self._number, self._cancelled = 0, 0
        self._handle: Any = None
        self._linger_until, self._served = 0.0, time.monotonic()
        self._call = ServiceCalls(link.node, name, {_CANCEL: CancelGoal})
        self._cancels_all = self._is_unanswered = False
        self.succeeded_at: float | None = None  # for the latest goal, on the monotonic clock
        link.every(0.2, self._watch)

    @property
    def is_served(self) -> bool:
        return bool(self._client.server_is_ready())

    @property
    def is_under_way(self) -> bool:
        return self._key is not None and not self.succeeded_at

    def send(self, key: object, goal: Any) -> None:
        """Does nothing if the goal under way has the same key."""
        if time.monotonic() - self._served > _ABSENT and not self.is_served:
            self._key = None
            return self._link.fail(self._absence)
        if key == self._key or self._cancels_all or not self._client.server_is_ready():
            return None
        self._key, self._number, self._handle = key, self._number + 1, None
        self.succeeded_at, self._is_unanswered = None, True
        self._client.send_goal_async(goal).add_done_callback(partial(self._on_answer, self._number))
        return None

    def cancel(self) -> None:
        if self._handle:
            self._handle.cancel_goal_async()
            self._linger_until = time.monotonic() + _LINGER
        self._key, self._handle, self._cancelled = None, None, self._number

    def cancel_all(self) -> None:
        """Cancels every goal of the server, as soon as it is found, and sends none before that."""
        self._cancels_all = True

    def forget(self) -> None:
        """Lets the same goal be sent again."""
        self._key = None

    def close(self) -> None:
        if self._is_unanswered and self._cancelled == self._number:
            # Its id is not known yet, and no callback will run to cancel it once it is.
            time.sleep(_LINGER)
            self._call(_CANCEL, lambda _: None)
        self._call.close()
        # A cancellation that is still on its way would die with the client.
        time.sleep(max(self._linger_until - time.monotonic(), 0.0))
        self._client.destroy()

    @property
    def _absence(self) -> str:
        return f"nothing serves the action {self._name}: {self._cure}"

    def _watch(self) -> None:
        if not self._client.server_is_ready():
            if self._cure:
                self._link.node.notice(self._absence)
            return
        self._served = time.monotonic()
        if self._cancels_all:
            # A request that names no goal and no time means all of them.
            self._call(_CANCEL, lambda _: setattr(self, "_cancels_all", False))

    def _on_answer(self, number: int, future: Any) -> None:
        handle = future.result()
        if number != self._number:
            return
        self._is_unanswered = False
        if number == self._cancelled:
            if handle.accepted:
                handle.cancel_goal_async()
        elif handle.accepted:
            self._handle = handle
            handle.get_result_async().add_done_callback(partial(self._on_result, number))
        else:
            self._key = None
            self._link.fail(f"{self._name} refused the goal")

    def _on_result(self, number: int, future: Any) -> None:
        if number != self._number or number == self._cancelled:
            return
        outcome, self._handle = future.result(), None
        if outcome.status == GoalStatus.STATUS_SUCCEEDED or (
            outcome.status == GoalStatus.STATUS_ABORTED and self._is_done(outcome.result)
        ):
            self.succeeded_at = time.monotonic()
            return  # which does not mean that it has arrived: feedback says that
        # The result's fields differ between actions and between releases.
        details = [
            str(value)
            for name in ("error_code", "error_msg", "message")
            if (value := getattr(outcome.result, name, ""))
        ]
        self._key = None
        self._link.fail(": ".join([f"the goal of {self._name} failed", *details]))
