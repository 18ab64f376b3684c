"""Reads a sensor's `detections`: the topics of a detector that the user runs."""

from collections.abc import Sequence

from sensor_tasking.model.detections import DetectionSettings
from sensor_tasking.scenario import options
from sensor_tasking.scenario.devices import TF, topic
from sensor_tasking.scenario.document import Entry
from sensor_tasking.scenario.errors import suggestion
from sensor_tasking.scenario.options import REQUIRED, Option, flag, keep, number, positive, several

DETECTIONS = (
    Option(
        "type",
        options.choice("2d", "3d"),
        "2d",
        "`2d` for `Detection2DArray`, or `3d` for `Detection3DArray`.",
    ),
    Option("topic", topic, REQUIRED, "The detector's output."),
    Option("camera_info", topic, None, "Required for `2d`, and with `silent_when_empty`."),
    Option(
        "classes",
        keep,
        None,
        "The class ids that count, or a mapping from class id to hypothesis. Left out, "
        "all count; with more than two hypotheses, those named as one.",
    ),
    Option("min_score", number(), 0, "A detection with a lower score does not count."),
    Option("radius", number(0), 1, "How far from a site a detection may be.", "m"),
    Option(
        "silent_when_empty", flag, False, "The detector publishes nothing when it sees nothing."
    ),
    Option("latency", positive(60), 0.5, "With that: the longest that it takes over a frame.", "s"),
    Option("rectified", flag, False, "It works on the rectified image."),
    Option(
        "tf",
        flag,
        False,
        "Place the camera by TF and the messages' frame, not by the sensor's pose.",
    ),
    Option(
        "axes",
        options.choice("optical", "body"),
        None,
        "For `3d`: the axes that the points really have. Left out, as their frame's name says.",
    ),
    *TF,
)


def read_classes(given: Entry | None, labels: Sequence[str]) -> dict[str, int]:
    """The hypothesis of each class that counts, by its name in lower case. Empty if all count."""
    if given is None:
        return {}
    if not given.is_mapping:
        if len(labels) > 2:
            given.fail(
                "a list does not say which hypothesis each class is",
                f"Write {{class: {labels[1]}, ...}}.",
            )
        return {name.casefold(): 1 for name in several(Entry.text)(given)}
    classes = {}
    for name, (_, value) in given.fields().items():
        if value.text() not in labels[1:]:
            value.fail(
                f"'{value.text()}' is not a hypothesis", suggestion(value.text(), labels[1:])
            )
        classes[name.casefold()] = labels.index(value.text())
    return classes


def read_detections(entry: Entry, labels: Sequence[str]) -> DetectionSettings:
    keys = options.read_options(entry, DETECTIONS)
    if not keys["camera_info"] and (keys["type"] == "2d" or keys["silent_when_empty"]):
        entry.fail("'camera_info' is missing", "Name the camera's CameraInfo topic.")
    keys["classes"] = read_classes(keys["classes"], labels)
    return DetectionSettings(**keys)
