"""Sees that a publisher's last message arrives before the publisher is closed."""

import time
from collections.abc import Sequence
from typing import Any

from rclpy.duration import Duration

_ACKNOWLEDGED_WITHIN = 1.0  # s
_READ_WITHIN = 0.5
_POLL = 0.01


def await_delivery(publishers: Sequence[Any]) -> None:
    """An acknowledgement is not enough: DDS drops an unread message when its publisher leaves."""
    heard = [publisher for publisher in publishers if publisher.get_subscription_count()]
    deadline = time.monotonic() + _ACKNOWLEDGED_WITHIN
    for publisher in heard:
        # rclpy keeps Python's lock while it waits, which would hold up the process's other drivers.
        while not publisher.wait_for_all_acked(Duration()) and time.monotonic() < deadline:
            time.sleep(_POLL)
    if heard:
        time.sleep(_READ_WITHIN)
