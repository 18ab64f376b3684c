"""Gazebo models of the sensors, from stock systems and plain shapes."""

import math
from xml.etree.ElementTree import Element

from sensor_tasking.model.sensors import Kind, Sensor
from sensor_tasking.sim.gazebo import sdf
from sensor_tasking.sim.gazebo.bridge import gz_topic, is_triggered
from sensor_tasking.sim.gazebo.optics import PEOPLE, has_joints, optics_of

STATE_RATE = 50  # Hz
BODY = "body"
_SCENERY = 10.0  # times its range, to which a camera shows the ground

_BLUE, _DARK = (0.35, 0.42, 0.5), (0.2, 0.2, 0.2)  # too pale to be taken for a target
_UAV_MASS, _ARM, _THRUST, _TORQUE = 1.5, 0.18, 9e-6, 0.02


def camera_height(sensor: Sensor) -> float:
    """Above its model's origin, which a vehicle's odometry reports."""
    return sensor.position[2] if sensor.kind is Kind.GROUND else 0.0


def joint_name(sensor: Sensor, joint: str) -> str:
    return f"{sensor.name}_{joint}"


def add_sensor(world: Element, sensor: Sensor, riders: list[Sensor], camera: str) -> None:
    x, y, z = sensor.position
    # A UAV would fall until its first command, so it starts on the ground and takes off.
    z = {Kind.UAV: 0.1, Kind.GROUND: 0.0}.get(sensor.kind, z)
    heading = 0.0 if has_joints(sensor, camera) else sensor.yaw
    model = sdf.add(
        world, "model", {"name": f"sensor_{sensor.name}"}, pose=(x, y, z, 0, 0, heading)
    )
    if sensor.is_vehicle:
        body = _quadrotor(model, sensor) if sensor.kind is Kind.UAV else _rover(model, sensor)
        topics = {"odom_topic": gz_topic(sensor, "odometry"), "odom_publish_frequency": STATE_RATE}
        sdf.plugin(
            model,
            "OdometryPublisher",
            dimensions=3,
            odom_frame="world",
            robot_base_frame=BODY,
            **topics,
        )
    else:
        body = sdf.link(model, BODY, (0,) * 6, 5.0, 0.1)
        sdf.add(model, "joint", {"name": "anchor", "type": "fixed"}, parent="world", child=BODY)
        if z > 0.3:
            sdf.visual(body, "mast", sdf.cylinder(0.04, z - 0.2), (0, 0, -z / 2 - 0.1, 0, 0, 0))
    if has_joints(sensor, camera):
        _head(model, sensor, (0.0, 0.0, 0.0), camera)
    else:
        roll = sensor.roll * (camera == PEOPLE)
        _camera(body, sensor, (0, 0, camera_height(sensor), roll, sensor.tilt, 0), camera)
    for rider in riders:
        forward, left, up = rider.position
        _head(model, rider, (forward, left, up + camera_height(sensor)), camera)


def _camera(link: Element, sensor: Sensor, pose: tuple[float, ...], kind: str) -> None:
    near = max(0.35, 1.5 * sensor.radius * (sensor.kind is Kind.GROUND))  # past its own body
    far = (_SCENERY if kind == PEOPLE else 1.2) * sensor.range + near
    levels = optics_of(sensor, kind)
    if kind == "logical":
        lens = {"near": near, "far": far, "horizontal_fov": levels[-1].fov, "aspect_ratio": 1}
        attributes = {"name": f"{sensor.name}_camera", "type": "logical_camera"}
        common = {"pose": pose, "always_on": True, "update_rate": sensor.rate_hz}
        sdf.add(
            link,
            "sensor",
            attributes,
            **common,
            topic=gz_topic(sensor, "models"),
            logical_camera=lens,
        )
        return
    for level, (fov, width, height) in enumerate(levels):
        name, image, pace = f"{sensor.name}_camera", "image", {"update_rate": sensor.rate_hz}
        optics: dict[str, object] = {"camera_info_topic": gz_topic(sensor, "camera_info")}
        if is_triggered(sensor, kind):
            name, image, pace = f"{name}_{level}", f"image_{level}", {}
            optics = {"triggered": True, "trigger_topic": gz_topic(sensor, f"trigger_{level}")}
        optics |= {
            "horizontal_fov": fov,
            "image": {
                "width": width,
                "height": height,
                "format": "R8G8B8",
                "anti_aliasing": 0,
            },
            "clip": {"near": near, "far": far},
        }
        common = {"pose": pose, "always_on": True, **pace}
        attributes = {"name": name, "type": "camera"}
        sdf.add(link, "sensor", attributes, **common, topic=gz_topic(sensor, image), camera=optics)


def _head(model: Element, sensor: Sensor, place: tuple[float, float, float], camera: str) -> None:
    """Its joints are at zero in its home pose, which lies within the stops whatever they are."""
    _, pan, tilt, _ = sensor.home
    yoke, housing = f"{sensor.name}_yoke", f"{sensor.name}_housing"
    sdf.visual(
        sdf.link(model, yoke, (*place, 0, 0, pan), 0.02, 1e-4),
        "base",
        sdf.cylinder(0.08, 0.08),
        (0, 0, -0.14, 0, 0, 0),
        _DARK,
    )
    link = sdf.link(model, housing, (*place, 0, tilt, pan), 0.02, 1e-4)
    sdf.visual(link, "housing", sdf.box(0.3, 0.14, 0.14), colour=_BLUE)
    _camera(link, sensor, (0, 0, 0, sensor.roll * (camera == PEOPLE), 0, 0), camera)
    for joint, parent, child, axis, stops, home in (
        ("pan", BODY, yoke, (0, 0, 1), sensor.pan_limits, pan - sensor.yaw),
        ("tilt", yoke, housing, (0, 1, 0), sensor.tilt_limits, tilt),
    ):
        limits = {"lower": stops[0] - home, "upper": stops[1] - home} if stops else {}
        sdf.hinge(model, joint_name(sensor, joint), parent, child, axis, **limits)
        speed = {"use_velocity_commands": True, "cmd_max": sensor.slew, "cmd_min": -sensor.slew}
        sdf.plugin(
            model,
            "JointPositionController",
            joint_name=joint_name(sensor, joint),
            topic=gz_topic(sensor, joint),
            **speed,
        )
    states = sdf.plugin(
        model, "JointStatePublisher", topic=gz_topic(sensor, "joint_states"), update_rate=STATE_RATE
    )
    for joint in ("pan", "tilt"):
        sdf.add(states, "joint_name").text = joint_name(sensor, joint)


def _quadrotor(model: Element, sensor: Sensor) -> Element:
    body = sdf.link(model, BODY, (0,) * 6, _UAV_MASS, (0.03, 0.03, 0.05))
    sdf.visual(body, "hull", sdf.box(0.3, 0.2, 0.08), colour=_BLUE)
    sdf.collision(body, "shell", sdf.box(0.4, 0.4, 0.16))
    motors = {"robotNamespace": sensor.name}
    rotors = []
    for number, (front, left) in enumerate([(1, -1), (-1, 1), (1, 1), (-1, -1)]):
        name, direction = f"rotor_{number}", -front * left
        rotor = sdf.link(
            model, name, (_ARM * front, _ARM * left, 0.06, 0, 0, 0), 0.005, (1e-6, 4e-5, 4e-5)
        )
        sdf.visual(rotor, "blade", sdf.box(0.22, 0.02, 0.005), colour=_DARK)
        sdf.hinge(model, f"{name}_joint", BODY, name, (0, 0, 1))
        sdf.plugin(
            model,
            "MulticopterMotorModel",
            **motors,
            jointName=f"{name}_joint",
            linkName=name,
            actuator_number=number,
            turningDirection="ccw" if direction > 0 else "cw",
            motorType="velocity",
            commandSubTopic="motor_speeds",
            timeConstantUp=0.012,
            timeConstantDown=0.02,
            maxRotVelocity=1400,
            motorConstant=_THRUST,
            momentConstant=_TORQUE,
            rotorDragCoefficient=2e-5,
            rollingMomentCoefficient=1e-6,
            rotorVelocitySlowdownSim=10,
        )
        rotors.append(
            {
                "jointName": f"{name}_joint",
                "forceConstant": _THRUST,
                "momentConstant": _TORQUE,
                "direction": direction,
            }
        )
    control = sdf.plugin(
        model,
        "MulticopterVelocityControl",
        **motors,
        commandSubTopic="twist",
        comLinkName=BODY,
        velocityGain=(5 * _UAV_MASS,) * 3,
        attitudeGain=(6, 6, 0.3),
        angularRateGain=(0.75, 0.75, 0.25),
        maximumLinearAcceleration=(8, 8, 5),
    )
    layout = sdf.add(control, "rotorConfiguration")
    for settings in rotors:
        sdf.add(layout, "rotor", None, **settings)
    return body


def _rover(model: Element, sensor: Sensor) -> Element:
    size, mass = 0.7 * sensor.radius, 10.0
    wheel = 0.4 * size
    body = sdf.link(model, BODY, (0,) * 6, mass, mass * size**2 / 2)
    hull, middle = sdf.box(1.8 * size, 1.4 * size, wheel), (0, 0, 1.2 * wheel, 0, 0, 0)
    sdf.visual(body, "hull", hull, middle, _BLUE)
    sdf.collision(body, "shell", hull, middle)
    for end, sign in (("front", 1), ("back", -1)):
        # A millimetre clear of the floor, so that the wheels carry the weight.
        place = (0.8 * sign * size, 0, wheel / 2 + 0.001, 0, 0, 0)
        sdf.collision(body, f"{end}_caster", sdf.sphere(wheel / 2), place, friction=0.0)
    for side, sign in (("left", 1), ("right", -1)):
        link = sdf.link(model, side, (0, 0.9 * sign * size, wheel, 0, 0, 0), 1.0, wheel**2 / 2)
        sdf.visual(
            link, "tyre", sdf.cylinder(wheel, 0.2 * size), (0, 0, 0, math.pi / 2, 0, 0), _DARK
        )
        sdf.collision(link, "tread", sdf.sphere(wheel), friction=2.0)
        sdf.hinge(model, f"{side}_axle", BODY, side, (0, 1, 0))
    wheels = {
        "left_joint": "left_axle",
        "right_joint": "right_axle",
        "wheel_separation": 1.8 * size,
        "wheel_radius": wheel,
    }
    sdf.plugin(
        model, "DiffDrive", **wheels, topic=gz_topic(sensor, "twist"), odom_publish_frequency=1
    )
    return body
