"""Declares the keys of a sensor, for each of its kinds."""

from sensor_tasking.files.sections.camera import OBJECT_SIZE
from sensor_tasking.model.picture_faults import PictureFault
from sensor_tasking.model.sensors import Duty, Kind, Recharge
from sensor_tasking.model.targets import PositionNoise
from sensor_tasking.parsing import schema
from sensor_tasking.parsing.schema import REQUIRED, Option, number, positive
from sensor_tasking.parsing.topic_names import topic
from sensor_tasking.parsing.yaml_document import Entry

KIND = Option(
    "kind",
    schema.choice(*(kind.value for kind in Kind)),
    REQUIRED,
    "`pan_tilt`, `fixed`, `uav` or `ground`.",
)
SENSOR = (
    Option("id", Entry.text, REQUIRED, "A unique name for the sensor."),
    KIND,
    Option(
        "position",
        schema.position,
        REQUIRED,
        "Where the camera is, or where it starts, as `[x, y]` or `[x, y, z]`.",
        "m",
    ),
    Option(
        "yaw_deg",
        number(-360, 360),
        0,
        "The direction that it faces at first. For a head this is pan zero.",
        "°",
    ),
    Option(
        "roll_deg",
        number(-360, 360),
        0,
        "The camera's rotation about its line of sight, clockwise as seen from behind.",
        "°",
    ),
    Option(
        "fov_deg",
        schema.several(number(0.01, 360), 1, 2, "8, or [4, 55] for a zoom"),
        None,
        "The field of view: the full angle of a cone, or with a `camera` the horizontal angle. "
        "It is required unless the camera has a `calibration`. A head that [zooms](zoom.md) has "
        "`[narrowest, widest]`.",
        "°",
    ),
    Option(
        "resolution",
        schema.whole(1, 100_000),
        None,
        "The width of the picture that the detector gets, for its `falloff_pixels`. The default is "
        "the camera's `input_size`, or else 640.",
        "px",
    ),
    Option("range", positive(), REQUIRED, "The farthest distance at which it reports a site.", "m"),
    Option("rate_hz", number(1e-3, 1000), 5, "Its frame rate.", "Hz"),
    Option(
        "detector",
        schema.keep,
        None,
        "Its [detector model](#detectors), or the path of a file that holds one. It is required "
        "unless there is a `camera`, `targets`, `pointing`, `tracking` or a `patrol`.",
    ),
    Option(
        "noise",
        schema.keep,
        None,
        "The noise of its position measurements. Without it, a head gets the defaults and other "
        "sensors measure no positions, except in a patrol or with `tracking`.",
    ),
    Option("camera", schema.keep, None, "[Its video, and the model to run on it](cameras.md)."),
    Option(
        "detections", schema.keep, None, "[The output of your own detector](detectors.md), instead."
    ),
    OBJECT_SIZE,
    Option(
        "delay",
        number(0, 30),
        None,
        "How much later its frames are stamped than they were taken. A head whose pictures are "
        "checked [measures this itself](pictures.md#the-videos-delay).",
        "s",
    ),
    Option(
        "skip_checks",
        schema.several(schema.choice(*(fault.name.lower() for fault in PictureFault)), 0),
        None,
        "The [checks of its pictures](pictures.md) to leave out, such as `[frozen]` for a "
        "rendered camera without noise.",
    ),
    Option(
        "pose",
        schema.keep,
        None,
        "[Where its pose comes from](hardware.md#poses). For a head or a fixed camera, this is "
        "the pose of the robot that carries it.",
    ),
    Option(
        "detection_probability",
        positive(1),
        1,
        "The probability that it finds a target or an intruder that is in the frame.",
    ),
    Option(
        "false_detections",
        number(0, 100),
        None,
        "The mean number of false detections in a frame, for [tracking](tracks.md). The default "
        "is 0.2.",
    ),
    Option(
        "tasks",
        schema.several(schema.choice(*(duty.value for duty in Duty))),
        None,
        "[Reserves it](sharing.md) for some of `sites`, `targets`, `patrol` and `follow`. The "
        "default is all.",
    ),
    Option(
        "energy_cost",
        number(0),
        0,
        "On a shared channel, the delay that you would accept to save one of its samples.",
        "s",
    ),
    Option(
        "simulated_detector",
        schema.keep,
        None,
        "How the detector really behaves in simulation. Use it to see what a wrong model does.",
    ),
    Option("fails_at", positive(), None, "The time at which the sensor fails in simulation.", "s"),
)
_DRIVER = Option("driver", schema.keep, None, "[How it is commanded](hardware.md#drivers).")
_TILT = Option("tilt_deg", number(-90, 90), 0, "How far the camera points down.", "°")
_VEHICLE_SETTLE = Option(
    "settle",
    number(0, 600),
    0,
    "If this is above 0, frames count only after this long at rest. Otherwise "
    "they count on the move too.",
    "s",
)
VEHICLE = (
    Option(
        "tolerance",
        positive(100),
        None,
        "How near its goal counts as arrived. The default suits its view and its driver.",
        "m",
    ),
    Option(
        "acceleration",
        positive(1000),
        None,
        "The deceleration to plan for. By default it can stop at once. "
        "With the `mavros` driver it also limits speeding up, and the default is 1.5.",
        "m/s²",
    ),
    Option(
        "base",
        schema.several(number(), 2, 2, "[x, y]"),
        None,
        "Where it returns to. The default is where it starts.",
        "m",
    ),
    Option(
        "route",
        schema.choice("closed", "open"),
        "closed",
        "Under a `budget`, a `closed` route ends at the base, and an `open` one need not.",
    ),
    Option(
        "battery",
        positive(),
        None,
        "How long it can run, from the first plan. In every kind of mission it returns to its "
        "base in time.",
        "s",
    ),
    Option("reserve", number(0), 0, "The part of `battery` that must be left on its return.", "s"),
    Option(
        "battery_topic",
        topic,
        None,
        "A `sensor_msgs/BatteryState` topic that says how much of `battery` is left.",
    ),
    _VEHICLE_SETTLE,
    _DRIVER,
)
RECHARGE = (
    Option(
        "time",
        positive(),
        None,
        "How long it takes to charge from empty to full. It counts while no reading comes.",
        "s",
    ),
    Option("resume_at", number(0.3, 1), 0.95, "The share of a full battery at which it sets off."),
)


def _recharge(entry: Entry) -> Recharge:
    return Recharge(**schema.read_options(entry, RECHARGE))


BY_KIND = {
    Kind.PAN_TILT: (
        Option(
            "tilt_deg",
            number(-90, 90),
            0,
            "How far it points down at first. For a digital head, this is the tilt of the fixed camera.",
            "°",
        ),
        Option("slew_deg_s", number(0.1, 3600), 60, "The speed of each joint.", "°/s"),
        Option(
            "settle",
            number(0, 600),
            0.3,
            "How long the head shakes after a move. Frames in that time do not count.",
            "s",
        ),
        Option(
            "zoom_time",
            number(0, 600),
            2,
            "How long it takes to zoom from one end to the other.",
            "s",
        ),
        Option(
            "pan_limits_deg",
            schema.interval(-1080, 1080),
            None,
            "The pan limits, counter-clockwise from `yaw_deg`. By default it turns freely.",
            "°",
        ),
        Option(
            "tilt_limits_deg",
            schema.interval(-90, 90),
            (-90, 90),
            "The tilt limits. Down is positive.",
            "°",
        ),
        Option(
            "tolerance_deg",
            positive(30),
            None,
            "How near its aim counts as arrived. The default is the narrowest `fov_deg` / 32.",
            "°",
        ),
        Option(
            "most_sites",
            schema.whole(0),
            None,
            "Under a `budget`, the largest number of sites to aim at.",
        ),
        Option(
            "carrier",
            Entry.text,
            None,
            "The id of a vehicle that carries it. `position` and `yaw_deg` are then relative to "
            "that vehicle's camera.",
        ),
        _DRIVER,
    ),
    Kind.FIXED: (_TILT,),
    Kind.UAV: (
        Option("speed", positive(1000), 5, "Its top speed.", "m/s"),
        Option(
            "altitude",
            number(0.1, 1e5),
            None,
            "The height at which it flies, looking straight down. The default is its z, or else 20.",
            "m",
        ),
        Option(
            "footprint",
            schema.choice("disc", "square"),
            "disc",
            "The shape that it sees on the ground: a `disc`, or a `square` as wide as that disc.",
        ),
        Option("clearance", number(1, 1e4), 2, "How far its paths keep from no-fly zones.", "m"),
    ),
    Kind.GROUND: (
        Option("speed", positive(100), 1, "Its top speed.", "m/s"),
        Option("slew_deg_s", number(1, 3600), 90, "Its top rate of turn.", "°/s"),
        Option("radius", number(0.01, 20), 0.25, "The radius of its body.", "m"),
        Option(
            "recharge",
            _recharge,
            None,
            "It [charges at its base](watch.md#recharging), and then takes work again by itself.",
        ),
        _TILT,
        Option(
            "tolerance_deg",
            positive(30),
            None,
            "How near the wanted heading counts as arrived.",
            "°",
        ),
    ),
}
NOISE = (
    Option(
        "range",
        number(1e-6),
        PositionNoise.range,
        "The standard deviation along the line of sight, at close range.",
        "m",
    ),
    Option(
        "range_share",
        number(0, 10),
        PositionNoise.range_share,
        "The share of the distance that is added to it.",
    ),
    Option(
        "bearing_deg",
        number(1e-4, 90),
        0.3,
        "The standard deviation across the line of sight.",
        "°",
    ),
    Option(
        "off_axis",
        number(0, 1000),
        PositionNoise.off_axis,
        "The share by which both grow at the edge of the view. It rises with the square of the angle.",
    ),
)
