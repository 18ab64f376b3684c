"""Reads a sensor's `detections`: the topics of a detector that the user runs."""

from collections.abc import Mapping, Sequence
from typing import Any

from sensor_tasking.files.sections.driver import TF
from sensor_tasking.model.class_names import COCO_80, COCO_91, check_classes
from sensor_tasking.model.detection_settings import DetectionSettings
from sensor_tasking.parsing import schema
from sensor_tasking.parsing.errors import suggestion
from sensor_tasking.parsing.schema import REQUIRED, Option, flag, keep, number, positive, several
from sensor_tasking.parsing.topic_names import topic
from sensor_tasking.parsing.yaml_document import Entry


def read_class_names(entry: Entry) -> tuple[str, ...]:
    lists = {"coco80": COCO_80, "coco91": COCO_91}
    if not entry.is_list and entry.text().lower() in lists:
        return lists[entry.text().lower()]
    return tuple(several(Entry.text)(entry))


DETECTIONS = (
    Option(
        "type",
        schema.choice("2d", "3d"),
        "2d",
        "`2d` for boxes, or `3d` for points. The messages may be of `vision_msgs` or `yolo_msgs`.",
    ),
    Option("topic", topic, REQUIRED, "The topic on which the detector publishes."),
    Option(
        "camera_info",
        topic,
        None,
        "The `CameraInfo` topic. It is required for `2d`, and with `silent_when_empty` unless "
        "there is a `processed`.",
    ),
    Option(
        "image",
        topic,
        None,
        "The topic of the pictures that the detector reads, so that [they are checked](pictures.md).",
    ),
    Option(
        "classes",
        keep,
        None,
        "The class ids that count, or a mapping from class id to hypothesis. All count by "
        "default. With more than two hypotheses, the default is the classes named like them.",
    ),
    Option(
        "class_names",
        read_class_names,
        None,
        "The class names in order, or `coco80` or `coco91`, for a detector that sends numbers.",
    ),
    Option("label_info", topic, None, "A `vision_msgs/LabelInfo` topic that names the classes."),
    Option("vision_info", topic, None, "A `vision_msgs/VisionInfo` topic that names the classes."),
    Option(
        "input_size",
        several(schema.whole(1, 100_000), 2, 2, "[width, height]"),
        None,
        "The `[width, height]` of the image that the boxes refer to. The default is that of the "
        "`CameraInfo`.",
        "px",
    ),
    Option(
        "fit",
        schema.choice("stretch", "letterbox", "pad", "crop"),
        "stretch",
        "How the picture was resized to `input_size`: `stretch`, `letterbox` (bars on both "
        "sides), `pad` (one bar below or to the right) or `crop` (its middle).",
    ),
    Option("min_score", number(), 0, "A detection with a lower score does not count."),
    Option("radius", number(0), 1, "The radius of sites that do not state their own.", "m"),
    Option(
        "silent_when_empty", flag, False, "The detector publishes nothing when it sees nothing."
    ),
    Option(
        "processed",
        topic,
        None,
        "With `silent_when_empty`, a topic on which the detector publishes a stamped message for "
        "[every picture that it has finished](detectors.md#a-detector-that-is-silent-when-it-sees-nothing).",
    ),
    Option(
        "latency",
        positive(60),
        0.5,
        "With `silent_when_empty` or `image`, the longest time that the detector takes over a frame.",
        "s",
    ),
    Option("rectified", flag, False, "The detector works on the rectified image."),
    Option(
        "tf",
        flag,
        False,
        "Take the camera's pose from TF and the messages' frame, instead of the sensor's pose.",
    ),
    Option(
        "axes",
        schema.choice("optical", "body"),
        None,
        "For `3d`, the axes that the points really use. By default the frame's name decides.",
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
    keys = schema.read_options(entry, DETECTIONS)
    if keys["processed"]:
        _check_proof(entry, keys)
    guesses_frames = keys["silent_when_empty"] and not keys["processed"]
    if not keys["camera_info"] and (keys["type"] == "2d" or guesses_frames):
        entry.fail("'camera_info' is missing", "Name the camera's CameraInfo topic.")
    keys["classes"] = read_classes(keys["classes"], labels)
    if keys["fit"] != "stretch" and not keys["input_size"]:
        entry.fail("'fit' needs an 'input_size'", "Give the size of the network's input.")
    if keys["class_names"]:
        try:
            check_classes(keys["classes"], keys["class_names"], "'class_names'")
        except ValueError as error:
            problem, _, cure = str(error).partition("'. ")
            entry.fail(f"{problem}'", cure)
    return DetectionSettings(**keys)


def _check_proof(entry: Entry, keys: Mapping[str, Any]) -> None:
    if not keys["silent_when_empty"]:
        entry.fail("'processed' is of use only with 'silent_when_empty'", "Set that, or remove it.")
    for key in ("topic", "camera_info", "image"):
        if keys["processed"].lstrip("/") == (keys[key] or "").lstrip("/"):
            entry.fail(
                f"'processed' is the same topic as '{key}', which does not show that a picture was read",
                "Name one that the detector publishes after each picture, such as its debug image.",
            )
