"""Decodes a message once for all the nodes of a process."""

import threading
from functools import cache, lru_cache
from typing import Any

from rclpy.serialization import deserialize_message

from sensor_tasking.ros.inputs import Decoder


@cache
def shared_decoder(message_type: Any) -> Decoder:
    """For a long message that every driver gets, such as a plan. No handler may change what it gives."""
    turn = threading.Lock()

    @lru_cache(maxsize=4)
    def decode(data: bytes) -> Any:
        return deserialize_message(data, message_type)

    def decode_in_turn(data: bytes) -> Any:
        with turn:  # they all get it at once, and would each begin on it
            return decode(data)

    return decode_in_turn
