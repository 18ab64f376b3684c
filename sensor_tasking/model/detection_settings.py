"""How a sensor's own detector is connected, and which of its detections count."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class DetectionSettings:
    """A sensor's `detections`: the topics of a detector that the user runs, and how to read them."""

    type: str
    topic: str
    camera_info: str | None
    classes: Mapping[str, int]  # the hypothesis of each class that counts; empty for all
    class_names: tuple[str, ...] | None
    label_info: str | None
    vision_info: str | None
    input_size: tuple[int, int] | None
    fit: str
    min_score: float
    radius: float
    silent_when_empty: bool
    latency: float
    image: str | None = None
    processed: str | None = None
    rectified: bool
    tf: bool
    axes: str | None
    tf_namespace: str | None
    frame_prefix: str
