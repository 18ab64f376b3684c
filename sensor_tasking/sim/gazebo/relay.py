"""Passes Gazebo's topics over its standard streams, as pickled plain values.

It is run as a script by whichever Python has Gazebo's bindings, and so imports nothing of this package.
Those bindings cannot share a process with every build of ROS. The first value that it reads is the
table of topics, and each later one, either way, is a topic's number with its content.
"""

import importlib
import os
import pickle
import sys
import threading
from functools import partial
from typing import Any

# Gazebo sends these at every step of its physics, whatever their update rate.
_LEAST_GAPS = {"Clock": 0.007, "Model": 0.019}  # s
_MODULES = {"CameraInfo": "camera_info"}


def bindings(version: int) -> tuple[Any, str]:
    """The transport module and the package of messages. Each talks to the release before it too."""
    for transport, messages in ((version + 5, version + 2), (version + 6, version + 3), ("", "")):
        try:
            importlib.import_module(f"gz.msgs{messages}.clock_pb2")
            return importlib.import_module(f"gz.transport{transport}"), f"gz.msgs{messages}"
        except ImportError:
            continue
    sys.exit("Gazebo's Python bindings are not installed.")


def _seconds(time: Any) -> float:
    return float(time.sec + time.nsec / 1e9)


def content_of(kind: str, message: Any) -> tuple[Any, ...]:
    """It begins with the time."""
    if kind == "Clock":
        return (_seconds(message.sim),)
    time = _seconds(message.header.stamp)
    if kind == "Image":
        return time, message.width, message.height, message.step, message.data
    if kind == "CameraInfo":
        return time, message.width, message.height, list(message.intrinsics.k)
    if kind == "Model":
        return time, {joint.name: joint.axis1.position for joint in message.joint}
    at, turn = message.pose.position, message.pose.orientation
    return time, (at.x, at.y, at.z), (turn.x, turn.y, turn.z, turn.w)


def fill(message: Any, content: Any) -> Any:
    if isinstance(content, float):
        message.data = content
    else:
        for vector, values in zip((message.linear, message.angular), content, strict=True):
            vector.x, vector.y, vector.z = values
    return message


def main() -> None:
    transport, package = bindings(int(sys.argv[1]))
    if "--check" in sys.argv:
        return
    # Whatever a library prints must not get among the values.
    output, lock, sent = os.fdopen(os.dup(1), "wb"), threading.Lock(), dict[int, float]()
    os.dup2(2, 1)

    def pass_on(number: int, kind: str, message: Any) -> None:
        content = content_of(kind, message)
        with lock:
            if abs(content[0] - sent.get(number, -1.0)) >= _LEAST_GAPS.get(kind, 0.0):
                sent[number] = content[0]
                pickle.dump((number, content), output, protocol=4)
                output.flush()

    node, publishers = transport.Node(), {}
    for number, (topic, kind, is_command) in enumerate(pickle.load(sys.stdin.buffer)):
        module = importlib.import_module(f"{package}.{_MODULES.get(kind, kind.lower())}_pb2")
        if is_command:
            publishers[number] = node.advertise(topic, getattr(module, kind)), getattr(module, kind)
        else:
            node.subscribe(getattr(module, kind), topic, partial(pass_on, number, kind))
    try:
        while True:
            number, content = pickle.load(sys.stdin.buffer)
            publisher, made = publishers[number]
            publisher.publish(fill(made(), content))
    except EOFError:
        os._exit(0)  # the bindings' threads do not end by themselves


if __name__ == "__main__":
    main()
