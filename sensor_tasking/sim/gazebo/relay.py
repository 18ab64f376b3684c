"""Passes Gazebo's topics over its standard streams, as pickled plain values.

It is run as a script by whichever Python has Gazebo's bindings, and so imports nothing of this package.
Those bindings cannot share a process with every build of ROS. The first value that it reads is the
table of topics, and each later one, either way, is a topic's number with its content. With `--services`
it reads requests instead: a call would wait for ever on a subscriber's thread in the same process.
"""

import importlib
import os
import pickle
import sys
import threading
import time
from functools import partial
from typing import Any

# Gazebo sends these at every step of its physics, whatever their update rate.
_LEAST_GAPS = {"Clock": 0.007, "Model": 0.019}  # s
_PAUSED_GAP = 0.25  # wall seconds between the repeats of a world that stands still
_CLOCKS_AFTER_A_PICTURE = 6  # that are all passed on, as the shutters count them
_MODULES = {"CameraInfo": "camera_info", "WorldControl": "world_control"}
_PATIENCE = 8000  # ms


def bindings(version: int) -> tuple[Any, str]:
    """The transport module and the package of messages. Each talks to the release before it too."""
    for transport, messages in ((version + 5, version + 2), (version + 6, version + 3), ("", "")):
        try:
            importlib.import_module(f"gz.msgs{messages}.clock_pb2")
            return importlib.import_module(f"gz.transport{transport}"), f"gz.msgs{messages}"
        except ImportError:
            continue
    sys.exit("Gazebo's Python bindings are not installed.")


def message_type(package: str, kind: str) -> Any:
    return getattr(
        importlib.import_module(f"{package}.{_MODULES.get(kind, kind.lower())}_pb2"), kind
    )


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nsec / 1e9)


def content_of(kind: str, message: Any) -> tuple[Any, ...]:
    """It begins with the time."""
    if kind == "Clock":
        return (_seconds(message.sim),)
    stamp = _seconds(message.header.stamp)
    if kind == "Image":
        return stamp, message.width, message.height, message.step, message.data
    if kind == "CameraInfo":
        return stamp, message.width, message.height, list(message.intrinsics.k)
    if kind == "Model":
        return stamp, {joint.name: joint.axis1.position for joint in message.joint}
    at, turn = message.pose.position, message.pose.orientation
    return stamp, (at.x, at.y, at.z), (turn.x, turn.y, turn.z, turn.w)


def fill(message: Any, content: Any) -> Any:
    if isinstance(content, (float, bool)):
        message.data = content
    else:
        for vector, values in zip((message.linear, message.angular), content, strict=True):
            vector.x, vector.y, vector.z = values
    return message


def call_services(node: Any, package: str) -> None:
    """Each request is a service's name, its type, its content in protobuf's text form, and its tries."""
    text_format = importlib.import_module("google.protobuf.text_format")
    while True:
        service, kind, text, tries = pickle.load(sys.stdin.buffer)
        made, reply = message_type(package, kind), message_type(package, "Boolean")
        request = text_format.Parse(text, made())
        if not any(node.request(service, request, made, reply, _PATIENCE)[0] for _ in range(tries)):
            print(f"Gazebo did not answer on {service}.", file=sys.stderr, flush=True)


def pass_topics(node: Any, package: str) -> None:
    # Whatever a library prints must not get among the values.
    output, lock = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(2, 1)
    sent, heard = dict[int, tuple[float, float]](), dict[int, float]()
    clocks_owed = 0

    def pass_on(number: int, kind: str, message: Any) -> None:
        nonlocal clocks_owed
        content = content_of(kind, message)
        with lock:
            stamp, now = content[0], time.monotonic()
            last_stamp, last_sent = sent.get(number, (-1.0, 0.0))
            is_due = abs(stamp - last_stamp) >= _LEAST_GAPS.get(kind, 0.0)
            if heard.get(number) == stamp:
                is_due |= stamp != last_stamp or now - last_sent > _PAUSED_GAP
            heard[number] = stamp
            if kind == "Image":
                clocks_owed = _CLOCKS_AFTER_A_PICTURE
            elif kind == "Clock" and clocks_owed:
                is_due, clocks_owed = True, clocks_owed - 1
            if is_due:
                sent[number] = stamp, now
                pickle.dump((number, content), output, protocol=4)
                output.flush()

    publishers = {}
    for number, (topic, kind, is_command) in enumerate(pickle.load(sys.stdin.buffer)):
        made = message_type(package, kind)
        if is_command:
            publishers[number] = node.advertise(topic, made), made
        else:
            node.subscribe(made, topic, partial(pass_on, number, kind))
    while True:
        number, content = pickle.load(sys.stdin.buffer)
        publisher, made = publishers[number]
        publisher.publish(fill(made(), content))


def main() -> None:
    transport, package = bindings(int(sys.argv[1]))
    if "--check" in sys.argv:
        return
    node = transport.Node()
    try:
        (call_services if "--services" in sys.argv else pass_topics)(node, package)
    except EOFError:
        os._exit(0)  # the bindings' threads do not end by themselves


if __name__ == "__main__":
    main()
