"""Reads how a sensor is connected: its `driver` and its `pose`."""

import math
from importlib.metadata import entry_points
from typing import Any

from sensor_tasking.devices.driver_types import BUILT_IN, ENTRY_POINTS, driver_type
from sensor_tasking.files.sections.zoom import ZOOM_TABLE
from sensor_tasking.model.device_settings import DriverSettings, PoseSettings
from sensor_tasking.model.mounts import Mount
from sensor_tasking.model.sensors import Kind, ros_name
from sensor_tasking.parsing import schema
from sensor_tasking.parsing.errors import suggestion
from sensor_tasking.parsing.schema import REQUIRED, Option, flag, number, several
from sensor_tasking.parsing.topic_names import topic
from sensor_tasking.parsing.yaml_document import Entry


def _sign(entry: Entry) -> int:
    if abs(entry.number()) != 1:
        entry.fail(f"{entry.text()} is not a sign", "Give 1 or -1.")
    return int(entry.number())


MOUNT = (
    Option(
        "pan_sign",
        _sign,
        None,
        "Give 1 if the upright head's pan rises counter-clockwise, and -1 if clockwise. The "
        "default depends on `type`.",
    ),
    Option("tilt_sign", _sign, None, "Give 1 if its tilt rises downward, and -1 if upward."),
    Option(
        "pan_scale",
        number(0.01, 100),
        1,
        "How many degrees it really pans for each that it reports.",
    ),
    Option("tilt_scale", number(0.01, 100), 1, "The same for tilt."),
    Option(
        "pan_offset_deg",
        number(-720, 720),
        0,
        "The pan that the head reports when it faces `yaw_deg`.",
        "°",
    ),
    Option(
        "tilt_offset_deg",
        number(-360, 360),
        0,
        "The tilt that the head reports when it looks level.",
        "°",
    ),
    Option("upside_down", flag, False, "The head hangs from its base, which reverses both joints."),
    Option(
        "lean_deg",
        several(number(-30, 30), 2, 2, "[roll, pitch]"),
        (0, 0),
        "The roll and the pitch of a base that is not level.",
        "°",
    ),
    ZOOM_TABLE,
)
TF = (
    Option(
        "tf_namespace",
        topic,
        None,
        "The namespace of a robot that has its own TF tree, on `<namespace>/tf`.",
    ),
    Option("frame_prefix", Entry.text, "", "A prefix for the names of the robot's frames."),
)
POSE = (
    Option(
        "type",
        schema.choice("pose_stamped", "pose_with_covariance", "odometry", "tf"),
        REQUIRED,
        "`pose_stamped`, `pose_with_covariance`, `odometry` or `tf`.",
    ),
    Option(
        "topic",
        topic,
        None,
        "The topic, required for every type but `tf`. TF transforms a pose that is in another frame.",
    ),
    Option("frame", Entry.text, "base_link", "The robot's frame, for the type `tf`."),
    Option(
        "sparse",
        flag,
        None,
        "The pose is published only when it changes, as AMCL's is. This is the default for "
        "`pose_with_covariance`.",
    ),
    *TF,
)


def read_driver(entry: Entry | None, sensor_id: str, kind: Kind) -> DriverSettings:
    """A plug-in's code is not loaded here, so its keys stay text until its driver node starts."""
    names = [name for name, each in BUILT_IN.items() if kind in each.kinds]
    selector = Option("type", Entry.text, names[0], "")
    name = schema.read_selector(entry, selector).lower() if entry else names[0]
    declared = driver_type(name)
    mount = MOUNT * (kind is Kind.PAN_TILT and not declared.is_digital)
    if entry and name not in names:
        added = [point.name for point in entry_points(group=ENTRY_POINTS)]
        if name not in added:
            cure = suggestion(name, [*names, *added])
            entry.fail(f"there is no driver '{name}' for a {kind.value} sensor", cure)
        keys = schema.read_options(entry, (selector, *mount), ignore_others=True)
        keys |= {key: value.text() for key, (_, value) in entry.fields().items() if key not in keys}
    else:
        keys = schema.read_section(
            entry, (selector, *declared.options, *mount), f"the driver {name}"
        )
        for key in keys.keys() & {"topic", "state_topic"}:
            keys[key] = keys[key].replace("<id>", ros_name(sensor_id))
    shared = [option.key for option in (selector, *mount)]
    own = {key: value for key, value in keys.items() if key not in shared}
    if entry and own.get("topic", "").lstrip("/") == own.get("state_topic", "-").lstrip("/"):
        entry.fail("topic and state_topic are the same", "Name the device's two topics.")
    if not mount:
        return declared.applied_to(DriverSettings(name, own))
    signs = keys["pan_sign"], keys["tilt_sign"]
    return declared.applied_to(
        DriverSettings(name, own, _mount(keys), signs, zoom_table=keys["zoom_table"])
    )


def _mount(keys: dict[str, Any]) -> Mount:
    return Mount(
        offsets=(math.radians(keys["pan_offset_deg"]), math.radians(keys["tilt_offset_deg"])),
        scales=(keys["pan_scale"], keys["tilt_scale"]),
        upside_down=keys["upside_down"],
        lean=(math.radians(keys["lean_deg"][0]), math.radians(keys["lean_deg"][1])),
    )


def read_pose(entry: Entry | None, driver: DriverSettings | None) -> PoseSettings | None:
    declared = driver_type(driver.type if driver else "")
    if entry is None:
        return declared.default_pose(driver.own) if driver and declared.default_pose else None
    keys = schema.read_options(entry, POSE)
    if (keys["type"] == "tf") == bool(keys["topic"]):
        entry.fail(
            f"a pose of type {keys['type']} takes {'no' if keys['topic'] else 'a'} topic",
            "Change one of the two.",
        )
    keys["sparse"] = (
        keys["type"] == "pose_with_covariance" if keys["sparse"] is None else keys["sparse"]
    )
    if keys["sparse"] and declared.needs_dense_pose:
        entry.fail(
            "a sparse pose is too rare to steer by", "Use tf or odometry, or set 'sparse: false'."
        )
    return PoseSettings(**keys)
