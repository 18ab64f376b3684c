"""All that the package knows about each type of driver: its class, its keys and its conventions."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import urlsplit

from sensor_tasking.model.device_settings import DriverSettings, PoseSettings
from sensor_tasking.model.sensors import Kind
from sensor_tasking.parsing import schema
from sensor_tasking.parsing.schema import REQUIRED, Option, flag, number, positive, several
from sensor_tasking.parsing.topic_names import topic
from sensor_tasking.parsing.yaml_document import Entry

ENTRY_POINTS = "sensor_tasking.drivers"

# Nav2's stock tree tries seven times. Each try waits twice for 10 s, and a recovery follows it.
_RECOVERY = Option(
    "recovery_time",
    number(0, 3600),
    240,
    "How long Nav2 may be held up on one goal before the driver cancels it. The default outlasts "
    "all the recoveries of Nav2's stock behaviour tree.",
    "s",
)


@dataclass(frozen=True)
class DriverType:
    """One value of a driver's `type`. A plug-in states the same conventions in its class."""

    implementation: str = ""  # the module in `ros/drivers`, and the class
    options: Sequence[Option] = ()
    kinds: Sequence[Kind] = (Kind.PAN_TILT,)

    # The conventions, which `Driver.conventions` describes.
    pan_sign: int = 1
    tilt_sign: int = 1
    wraps: bool = False
    steering: str = "setpoint"

    # The defaults that it gives to its sensor.
    tolerance_deg: float = 0.0
    position_tolerance: float = 0.0
    acceleration: float = math.inf
    joint_limits: tuple[tuple[float, float], tuple[float, float]] | None = None  # in our signs
    default_pose: Callable[[Mapping[str, Any]], PoseSettings] | None = None  # from its keys

    # What its zoom position is: the "angle" in radians, a "magnification", or a "share" from 0 to 1.
    zoom_position: str = ""
    packages: Sequence[str] = ()  # the ROS packages that it needs, beyond our own dependencies
    needs_dense_pose: bool = False  # it is steered at each new pose
    is_digital: bool = False  # nothing turns, so it has no mount

    def applied_to(self, settings: DriverSettings) -> DriverSettings:
        """The settings with these conventions. A sign that the scenario states comes first."""
        pan, tilt = settings.stated_signs
        mount = replace(settings.mount, signs=(pan or self.pan_sign, tilt or self.tilt_sign))
        recovery = settings.own[_RECOVERY.key] if _RECOVERY in self.options else _RECOVERY.default
        return replace(
            settings, mount=mount, wraps=self.wraps, steering=self.steering, recovery_time=recovery
        )


def _url(entry: Entry) -> str:
    """Its text is never repeated in a message, as it may hold a password."""
    url = entry.text() if "://" in entry.text() else f"http://{entry.text()}"
    if "@" in url:
        entry.fail(
            "the address holds a login", "Give 'username', and 'password_env' or 'password_file'."
        )
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return url
    except ValueError:
        pass
    entry.fail("this is not a camera's address", "Write it like http://camera.example:80.")


def _joints(*default: str) -> Option:
    description = "The names of the pan and tilt joints. Give one name for a head that only pans."
    return Option("joints", several(Entry.text, 1, 2, "[pan, tilt]"), default, description)


def _states(default: str) -> Option:
    return Option("state_topic", topic, default, "The `JointState` topic with the head's angles.")


_MAVROS = Option("topic", topic, "mavros", "The namespace of MAVROS.")
_range = several(number(-720, 720), 2, 2, "[-180, 180]")
# The first type for each kind of sensor is its default.
BUILT_IN = {
    "joint_trajectory": DriverType(
        "joints.JointTrajectoryDriver",
        (
            Option(
                "topic", topic, "<id>/joint_trajectory", "The topic for `JointTrajectory` commands."
            ),
            _states("<id>/joint_states"),
            _joints("pan", "tilt"),
            Option(
                "zoom_joint",
                Entry.text,
                "zoom",
                "For a head that [zooms](zoom.md), the name of that joint.",
            ),
        ),
        zoom_position="angle",
    ),
    "forward_position": DriverType(
        "joints.ForwardPositionDriver",
        (
            Option("topic", topic, "<id>/commands", "The topic for `Float64MultiArray` commands."),
            _states("<id>/joint_states"),
            _joints("pan", "tilt"),
            Option(
                "tilt_first",
                flag,
                False,
                "The controller lists the tilt joint before the pan joint.",
            ),
        ),
    ),
    "flir_ptu": DriverType(
        "joints.FlirDriver",
        (
            Option("topic", topic, "/ptu/cmd", "The topic for `JointState` commands."),
            _states("/joint_states"),
            _joints("ptu_pan", "ptu_tilt"),
        ),
        tilt_sign=-1,
        joint_limits=((-2.775, 2.775), (-0.52, 0.82)),  # of the common unit, the D46
    ),
    "axis": DriverType(
        "axis.AxisDriver",
        (
            Option(
                "topic", topic, "<id>/move_ptz/position_abs", "The name of the `PtzMove` action."
            ),
            _states("<id>/joint_states"),
            _joints("axis_pan_joint", "axis_tilt_joint"),
            Option(
                "zoom",
                number(1, 100),
                1,
                "The zoom at which a single `fov_deg` holds. Every goal sets it.",
            ),
        ),
        pan_sign=-1,
        tilt_sign=-1,
        wraps=True,
        tolerance_deg=0.8,  # it takes whole degrees
        zoom_position="magnification",
        packages=("ptz_action_server_msgs",),
    ),
    "onvif": DriverType(
        "onvif.OnvifDriver",
        (
            Option("url", _url, REQUIRED, "The address of the camera or of its device service."),
            Option("username", Entry.text, "", "The user name. By default there is no login."),
            Option(
                "password_env",
                Entry.text,
                "ONVIF_PASSWORD",
                "The environment variable that holds the password.",
            ),
            Option(
                "password_file", Entry.path_only, None, "A file that holds the password instead."
            ),
            Option(
                "certificate",
                Entry.path_only,
                None,
                "A PEM or DER file with the camera's own certificate, for an `https` address. Then "
                "only that certificate is trusted. By default the system's authorities are.",
            ),
            Option(
                "profile",
                Entry.text,
                None,
                "The name or token of a media profile. By default the first with PTZ is used.",
            ),
            Option(
                "pan_range_deg",
                _range,
                None,
                "The pan angles, positive to the right, at the two ends of the camera's "
                "position space. It is required unless that space is in degrees. Reverse it for an "
                "axis that runs the other way.",
                "°",
            ),
            Option("tilt_range_deg", _range, None, "The same for tilt, positive upward.", "°"),
            Option("timeout", positive(60), 2, "How long to wait for an answer.", "s"),
        ),
        pan_sign=-1,
        tilt_sign=-1,
        wraps=True,
        tolerance_deg=0.3,
        zoom_position="share",
    ),
    "mavros_gimbal": DriverType(
        "mavros.GimbalDriver",
        (
            _MAVROS,
            Option(
                "gimbal_id", schema.whole(0, 255), 0, "The MAVLink id of the gimbal. 0 means all."
            ),
        ),
        pan_sign=-1,
        tilt_sign=-1,
        wraps=True,
        tolerance_deg=1.0,
        packages=("mavros_msgs",),
    ),
    "digital": DriverType(
        "digital.DigitalDriver",
        (
            Option(
                "picture_fov_deg",
                number(0.01, 360),
                None,
                "The horizontal angle of the whole picture. Required unless the camera has a `calibration`.",
                "°",
            ),
        ),
        is_digital=True,
        zoom_position="angle",
    ),
    "twist": DriverType(
        "twist.TwistDriver",
        (
            Option(
                "topic", topic, "<id>/cmd_vel", "The topic for `Twist` commands, in the body frame."
            ),
            Option(
                "state_topic",
                topic,
                "<id>/odom",
                "The `Odometry` topic. It is not read if the sensor has a `pose`.",
            ),
            Option(
                "stamped", flag, False, "Send `TwistStamped`, as `diff_drive_controller` requires."
            ),
        ),
        kinds=(Kind.UAV, Kind.GROUND),
        steering="velocity",
        needs_dense_pose=True,
        default_pose=lambda own: PoseSettings("odometry", own["state_topic"]),
    ),
    "nav2": DriverType(
        "nav2.Nav2Driver",
        (
            Option("topic", topic, "navigate_to_pose", "The name of the `NavigateToPose` action."),
            Option(
                "dock",
                Entry.text,
                None,
                "With `recharge`: the id of its dock in Nav2's database. By default the dock is at "
                "the robot's `base`, in the direction of its `yaw_deg`.",
            ),
            Option("dock_type", Entry.text, None, "The dock's type, if Nav2 knows several."),
            _RECOVERY,
        ),
        packages=("nav2_msgs",),
        kinds=(Kind.GROUND,),
        steering="goal",
        # The stock tolerances are 0.25 rad and 0.25 m.
        tolerance_deg=15.0,
        position_tolerance=0.3,
        default_pose=lambda own: PoseSettings(
            "tf", tf_namespace=own["topic"].rpartition("/")[0] or None
        ),
    ),
    "mavros": DriverType(
        "mavros.MavrosDriver",
        (
            _MAVROS,
            Option(
                "offset",
                schema.position,
                (0, 0, 0),
                "Where the autopilot's origin is in the scenario's frame.",
                "m",
            ),
            Option(
                "rotation_deg",
                number(-360, 360),
                0,
                "The direction of east, counter-clockwise from the frame's x axis.",
                "°",
            ),
            Option("gimbal", flag, False, "Hold the UAV's gimbal straight down."),
        ),
        kinds=(Kind.UAV,),
        packages=("mavros_msgs",),
        steering="trajectory",
        acceleration=1.5,  # ArduCopter's stock limit is 2.5, and it needs the rest for corrections
        needs_dense_pose=True,
        position_tolerance=0.5,
    ),
}


def driver_type(name: str) -> DriverType:
    """For a plug-in, or for no driver, this is a type with the default conventions."""
    return BUILT_IN.get(name, DriverType())
