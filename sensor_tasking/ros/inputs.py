"""Subscriptions that survive bad messages."""

import time
import traceback
from collections import Counter, deque
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.qos import ReliabilityPolicy
from rclpy.serialization import deserialize_message

from sensor_tasking.ros import qos
from sensor_tasking.ros.convert import messages
from sensor_tasking.ros.intake import Intake
from sensor_tasking.ros.topic_checks import why_no_link

Handler = Callable[[Any], None]
Decoder = Callable[[bytes], Any]

_LOG_EVERY = 5.0  # s, for each topic
SILENT_AFTER = 3.0
# Processor seconds that one topic may take before the node's timers have had their turn.
_STREAM_ALLOWANCE, _STATE_ALLOWANCE = 0.2, 2.0
_OTHER_CLOCK = 60.0  # s between a stamp and its arrival


class _Expected(NamedTuple):
    message_type: Any
    topic: str
    profile: Any
    outward: bool
    once: bool
    may_be_silent: bool
    cure: str
    since: float


class Inputs:
    """A node's subscriptions. A message whose handler raises is dropped, counted and logged."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._intakes: list[Intake] = []
        self._logged: dict[str, float] = {}
        self.dropped: Counter[str] = Counter()
        self._expected: list[_Expected] = []
        self._heard: dict[str, tuple[float, Any]] = {}  # each topic's last arrival and stamp
        self.minds_silence = True
        self.last_fault = ""
        self.last_fault_time = -float("inf")

    def listen(
        self,
        message_type: Any,
        topic: str,
        handle: Handler,
        profile: Any,
        decode: Decoder | None = None,
    ) -> None:
        allowance = (
            _STREAM_ALLOWANCE
            if profile.reliability == ReliabilityPolicy.BEST_EFFORT
            else _STATE_ALLOWANCE
        )
        self._subscribe(
            message_type, topic, self._guarded(topic, handle), profile, allowance, decode=decode
        )

    def listen_to_any(self, message_type: Any, topic: str, handle: Handler) -> None:
        """For state that a user publishes, latched or not.

        No one subscription gets both what a latched publisher sent earlier and what a volatile one
        sends now. So there are two, and a message that comes by both is handled once.
        """
        guarded = self._guarded(topic, handle)
        unpaired: tuple[deque[str], deque[str]] = deque(maxlen=100), deque(maxlen=100)
        heard = [0.0]

        def receive(side: int, message: Any) -> None:
            if time.monotonic() - heard[0] > _LOG_EVERY:
                for texts in unpaired:
                    texts.clear()
            heard[0], text = time.monotonic(), repr(message)
            if text in unpaired[1 - side]:
                unpaired[1 - side].remove(text)
            else:
                unpaired[side].append(text)
                guarded(message)

        # A mismatch on one of the two is expected, and not worth rclpy's warning.
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        self._subscribe(
            message_type, topic, lambda m: receive(0, m), qos.latched(100), _STATE_ALLOWANCE, quiet
        )
        self._subscribe(
            message_type, topic, lambda m: receive(1, m), qos.lenient(100), _STATE_ALLOWANCE
        )

    def expect(
        self,
        message_type: Any,
        topic: str,
        profile: Any,
        outward: bool = False,
        once: bool = False,
        may_be_silent: bool = False,
        cure: str = "",
    ) -> None:
        """Has `complaints` watch over a topic that the node needs: a stream, or one message if `once`."""
        self._expected.append(
            _Expected(
                message_type, topic, profile, outward, once, may_be_silent, cure, time.monotonic()
            )
        )

    def complaints(self) -> list[str]:
        now = time.monotonic()
        found = [
            f"{topic} comes faster than it can be read, and some of it is dropped: slow its publisher"
            for topic in {
                intake.topic for intake in self._intakes if now - intake.dropped_at < SILENT_AFTER
            }
        ]
        for (
            message_type,
            topic,
            profile,
            outward,
            once,
            may_be_silent,
            own_cure,
            since,
        ) in self._expected:
            heard, stamp = self._heard.get(topic, (since, None))
            if once and topic in self._heard:
                continue
            if now - heard > SILENT_AFTER:
                silent = f"{topic} has a publisher but is silent: " + (
                    own_cure or "check its device, and that no simulation is paused"
                )
                cause = why_no_link(self._node, message_type, topic, profile, outward, own_cure)
                is_fault = self.minds_silence and not (outward or may_be_silent)
                found.append(cause or silent * is_fault)
            elif (
                stamp
                and (seconds := messages.seconds(stamp))
                and abs(seconds - self._node.now()) > _OTHER_CLOCK
            ):
                cure = "give every node the same use_sim_time, and synchronise the machines"
                found.append(
                    f"{topic} is stamped by another clock, as when wall time is mixed "
                    f"with simulated time: {cure}"
                )
        return list(filter(None, found))

    def close(self) -> None:
        self._expected, self._heard = [], {}
        while self._intakes:
            self._intakes.pop().close()

    def note_fault(self, topic: str, error: Exception) -> None:
        self.dropped[topic] += 1
        self.last_fault, self.last_fault_time = f"{topic}: {error}"[:300], time.monotonic()
        if self.last_fault_time - self._logged.get(topic, -_LOG_EVERY) >= _LOG_EVERY:
            self._logged[topic] = self.last_fault_time
            text = f"Dropped a message on {self.last_fault} ({self.dropped[topic]} so far)"
            if not isinstance(error, ValueError | ImportError):
                text += "\n" + "".join(traceback.format_exception(error))
            self._node.get_logger().warning(text)

    def _guarded(self, topic: str, handle: Handler) -> Handler:
        def guarded(message: Any) -> None:
            self._heard[topic] = (
                time.monotonic(),
                getattr(getattr(message, "header", None), "stamp", None),
            )
            try:
                handle(message)
            except Exception as error:
                self.note_fault(topic, error)

        return guarded

    def catch_up(self) -> None:
        """To be called by a timer, whose turn comes only after all messages that arrived before it."""
        for intake in self._intakes:
            intake.catch_up()

    def _subscribe(
        self,
        message_type: Any,
        topic: str,
        handle: Handler,
        profile: Any,
        allowance: float,
        events: Any = None,
        decode: Decoder | None = None,
    ) -> None:
        def receive(data: bytes) -> None:
            try:
                message = decode(data) if decode else deserialize_message(data, message_type)
            except Exception as error:
                self.note_fault(topic, ValueError(f"it cannot be decoded ({error})"))
            else:
                handle(message)

        self._intakes.append(
            Intake(self._node, message_type, topic, receive, profile, allowance, events)
        )
