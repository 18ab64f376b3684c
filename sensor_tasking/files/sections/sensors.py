"""Reads a scenario's `sensors`."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sensor_tasking.devices.driver_types import BUILT_IN, driver_type
from sensor_tasking.files.commissioning import SensorRecord, read_records, records_path
from sensor_tasking.files.detector_model import read_detector
from sensor_tasking.files.sections.camera import read_camera, with_onvif_video
from sensor_tasking.files.sections.commissioned import overlaid, with_tried_views
from sensor_tasking.files.sections.detections import read_detections
from sensor_tasking.files.sections.driver import read_driver, read_pose
from sensor_tasking.files.sections.sensor_options import BY_KIND, KIND, NOISE, SENSOR, VEHICLE
from sensor_tasking.files.sections.zoom import read_zoom
from sensor_tasking.model.detectors import Detector, blind, for_boxes, unmeasured
from sensor_tasking.model.device_settings import DriverSettings
from sensor_tasking.model.occupants import ObjectSize
from sensor_tasking.model.picture_faults import PictureFault
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Duty, Kind, Sensor, ros_name
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.model.targets import PositionNoise
from sensor_tasking.parsing import schema
from sensor_tasking.parsing.text import check_count
from sensor_tasking.parsing.yaml_document import Entry

MOST_SENSORS = 10_000

# Keys that do not change what a frame means. The detector counts by its figures instead.
_HARMLESS = (
    "detector",
    "simulated_detector",
    "fails_at",
    "slew_deg_s",
    "speed",
    "battery",
    "reserve",
    "battery_topic",
    "recharge",
    "false_detections",
    "tasks",
)
# A crop moves from one frame to the next, and exactly.
_AT_ONCE = {"slew_deg_s": 3600.0, "settle": 0.0, "tolerance_deg": 0.001, "zoom_time": 0.0}


def read_sensors(
    entry: Entry,
    labels: tuple[str, ...],
    needs_detectors: bool,
    sites: SiteTable,
    warnings: list[str],
) -> tuple[Sensor, ...]:
    check_count(entry.path, len(entry.items()), MOST_SENSORS, "sensors")
    sensors, records = [], read_records(entry.path, warnings)
    claimed: dict[tuple[str, ...], str] = {}
    for item in entry.items():
        sensor = _read_commissioned(item, labels, needs_detectors, records, warnings)
        for claim, cure in _claims(sensor):
            if claim in claimed:
                shared = f"the {claim[0]} '{claim[-1]}'"
                item.fail(f"sensors '{claimed[claim]}' and '{sensor.id}' share {shared}", cure)
            claimed[claim] = sensor.id
        if sensor.camera and sensor.detector == for_boxes(unmeasured(len(labels))):
            warnings.append(
                f"sensor '{sensor.id}' has no 'detector', so its error rates rest on a guess at "
                "how good its model is here. `sensor-tasking calibrate` measures that."
            )
        sensors.append(sensor)
    vehicles = [sensor.id for sensor in sensors if sensor.is_vehicle]
    for item, sensor in zip(entry.items(), sensors, strict=True):
        if sensor.carrier not in (None, *vehicles):
            item.fail(
                f"the carrier '{sensor.carrier}' is not a vehicle of this file",
                "Name a uav or a ground sensor.",
            )
    if not sensors:
        entry.fail("there is no sensor", "List at least one.")
    warnings += [
        f"{records_path(entry.path)} has results for '{sensor_id}', which is not in this file."
        for sensor_id in records.keys() - {sensor.id for sensor in sensors}
    ]
    sensors = [_with_own_views(sensor, sensors, warnings) for sensor in sensors]
    return tuple(
        with_tried_views(s, records[s.id], sites, warnings) if s.id in records else s
        for s in sensors
    )


def _read_commissioned(
    entry: Entry,
    labels: tuple[str, ...],
    needs_detectors: bool,
    records: Mapping[str, SensorRecord],
    warnings: list[str],
) -> Sensor:
    sensor = _read_sensor(entry, labels, needs_detectors)
    if record := records.get(sensor.id):
        entry, keys = overlaid(entry, record, warnings)
        sensor = _read_sensor(entry, labels, needs_detectors)
        sensor = replace(sensor, commissioned=keys, references=record.references)
    return replace(sensor, fingerprint=_fingerprint(entry, sensor))


def _fingerprint(entry: Entry, sensor: Sensor) -> str:
    """A key counts unless it is known to do no harm. So do the files that two of them name."""

    def plain(value: Entry) -> object:
        if value.is_mapping:
            return sorted((key, plain(item)) for key, (_, item) in value.fields().items())
        return [plain(item) for item in value.items()] if value.is_list else value.node.value

    keys = sorted((k, plain(item)) for k, (_, item) in entry.fields().items() if k not in _HARMLESS)
    lens = sensor.camera and sensor.camera.lens.matrix.round(3).tolist()
    return hashlib.sha256(repr((keys, sensor.detector, lens)).encode()).hexdigest()[:16]


def _battery_keys(entry: Entry, keys: Mapping[str, Any]) -> dict[str, Any]:
    given = {key: keys[key] for key in ("battery_topic", "recharge") if keys.get(key)}
    for key in given if not keys.get("battery") else ():
        entry.fail(f"'{key}' needs 'battery'", "Say how many seconds a full battery lasts.")
    if recharge := given.get("recharge"):
        if not (recharge.time or "battery_topic" in given):
            cure = "Give 'recharge' a 'time', or give a 'battery_topic'."
            entry.fail("nothing would say when it has charged", cure)
        if recharge.resume_at * keys["battery"] <= keys["reserve"]:
            entry.fail("it would set off with only its reserve", "Raise 'resume_at'.")
    return given


def _with_own_views(sensor: Sensor, sensors: list[Sensor], warnings: list[str]) -> Sensor:
    """What is known of one sensor's view of a site says nothing good of another's."""
    if not ((lasting := sensor.detector.lasting) and lasting.views):
        return sensor
    unnamed = [view for view in lasting.views if not view.sensor]
    if unnamed and sum(other.detector.lasting == lasting for other in sensors) > 1:
        warnings.append(
            f"sensor '{sensor.id}' shares a detector whose 'views' name no sensor, so only those "
            "that are worse than the general figures are used. Give each of them its 'sensor'."
        )
        unnamed = [
            view._replace(
                blind=tuple(map(max, view.blind or lasting.blind, lasting.blind)),
                fooled=tuple(map(max, view.fooled or lasting.fooled, lasting.fooled)),
            )
            for view in unnamed
        ]
    named = [view for view in lasting.views if view.sensor == sensor.id]
    if not (named or unnamed) and {view.sensor for view in lasting.views}.isdisjoint(
        s.id for s in sensors
    ):
        warnings.append(
            f"the 'views' in the detector of '{sensor.id}' are for the sensor "
            f"'{lasting.views[0].sensor}', which is not in this file, so they are not used."
        )
    own = replace(lasting, views=(*unnamed, *named))
    return replace(sensor, detector=replace(sensor.detector, lasting=own))


def check_places(entry: Entry, scenario: Scenario) -> None:
    """Refuses a vehicle that starts, or has its base, where it may not be."""
    flying: list[Sensor] = []
    for item, sensor in zip(entry.items(), scenario.sensors, strict=True):
        for what, place in (
            ("starts", sensor.position),
            ("has its base", sensor.base_pose.position),
        ):
            if sensor.kind is Kind.GROUND and scenario.map:
                room = float(scenario.map.clearance(np.array(place)))
                if room < sensor.radius:
                    problem = f"the robot {what} {room:.2f} m from a wall or the map's edge"
                    item.fail(problem, f"Move it to free floor with {sensor.radius:g} m all round.")
            if scenario.fence_of(sensor).depths(np.array([place]))[0] > 0:
                item.fail(
                    f"it {what} in a no-fly zone or outside the geofence",
                    "Move it, or redraw that.",
                )
        if sensor.kind is Kind.UAV:
            low, high = scenario.altitude_limits
            if not low <= sensor.altitude <= high:
                item.fail(
                    f"its altitude of {sensor.altitude:g} m is outside altitude_limits",
                    "Change one of the two.",
                )
            for other in flying:
                if (
                    math.dist(sensor.base_pose.position, other.base_pose.position)
                    < scenario.separation
                ):
                    problem = (
                        f"its base is within the separation of {scenario.separation:g} m from "
                        f"that of '{other.id}'"
                    )
                    item.fail(problem, "Give it another position, base or altitude.")
            flying.append(sensor)


def _claims(sensor: Sensor) -> list[tuple[tuple[str, ...], str]]:
    """What no other sensor may use too, and the cure if one does."""
    claims: list[tuple[tuple[str, ...], str]] = [
        (("name", sensor.name), "Give them ids that differ in their ASCII letters or digits.")
    ]
    claims += [(("topic", f"{sensor.name}/pose"), "The driver publishes that. Name another.")]
    own = sensor.driver.own if sensor.driver and sensor.driver.type in BUILT_IN else {}
    if "topic" in own and "gimbal_id" not in own:  # a gimbal shares the MAVROS of its UAV
        claims += [(("topic", own["topic"].lstrip("/")), "Give each its own 'topic'.")]
    cure = "Give each its own 'state_topic', or its own joint names."
    claims += [
        (("joint", own["state_topic"].lstrip("/"), joint), cure) for joint in own.get("joints", ())
    ]
    if sensor.is_vehicle and sensor.pose and sensor.pose.topic:
        claims += [(("topic", sensor.pose.topic.lstrip("/")), "Give each its own.")]
    return claims


def _read_view(
    entry: Entry, keys: dict[str, Any], digital: DriverSettings | None, labels: tuple[str, ...]
) -> None:
    """Reads `camera` in place, and fills in the keys that follow from it."""
    is_digital = digital is not None
    if keys["camera"] and keys["detections"]:
        entry.fail("it has both a camera and detections", "Keep the one that it gets boxes from.")
    if is_digital and not keys["camera"]:
        entry.fail("a digital head has no picture to crop", "Give it a 'camera'.")
    if is_digital and (keys["pose"] or keys["carrier"]):
        entry.fail("a digital head cannot ride", "Remove 'pose' and 'carrier'.")
    if keys["fov_deg"] is None and (is_digital or not keys["camera"]):
        angle = "crop's horizontal angle" if is_digital else "full angle of its cone of view"
        entry.fail("'fov_deg' is missing", f"Add it. The {angle}.")
    if not keys["camera"]:
        return
    whole_deg = digital.own["picture_fov_deg"] if digital else keys["fov_deg"]
    if is_digital and not (whole_deg or "calibration" in keys["camera"].fields()):
        cure = "Give the camera's 'calibration', or 'picture_fov_deg' under 'driver'."
        entry.fail("the angle of the whole picture is not known", cure)
    keys["camera"] = read_camera(keys["camera"], labels, whole_deg)
    whole_deg = math.degrees(keys["camera"].lens.fov)
    keys["fov_deg"] = min(keys["fov_deg"], whole_deg) if is_digital else whole_deg
    if is_digital:
        keys |= {key: value for key, value in _AT_ONCE.items() if key not in entry.fields()}


def _read_sensor(entry: Entry, labels: tuple[str, ...], needs_detectors: bool) -> Sensor:
    kind = Kind(schema.read_selector(entry, KIND))
    options = SENSOR + BY_KIND[kind] + VEHICLE * (kind in (Kind.UAV, Kind.GROUND))
    keys = schema.read_options(entry, options, f"a {kind.value} sensor")
    if needs_detectors and not (keys["detector"] or keys["camera"]):
        entry.fail(
            "'detector' is missing", "Add its detector model, or the path of a file that holds one."
        )
    x, y, z = (*keys["position"], 0.0)[:3]
    if len(ros_name(keys["id"])) > 100:
        entry.fail("the id is too long for a ROS name", "Use at most 100 characters.")

    driver = None if kind is Kind.FIXED else read_driver(keys["driver"], keys["id"], kind)
    declared = driver_type(driver.type if driver else "")
    fovs = sorted(set(keys["fov_deg"] or ()))
    keys["fov_deg"] = fovs[-1] if fovs else None
    _read_view(entry, keys, driver if declared.is_digital else None, labels)

    if driver and driver.type == "onvif" and keys["camera"] and not keys["camera"].source:
        keys["camera"] = with_onvif_video(keys["camera"], driver.own)

    fields: dict[str, Any] = {
        key: float(keys[key])
        for key in (
            "range",
            "rate_hz",
            "settle",
            "speed",
            "acceleration",
            "radius",
            "clearance",
            "battery",
            "reserve",
            "delay",
        )
        if keys.get(key) is not None
    }
    fields |= {key: keys[key] for key in ("base", "most_sites", "carrier") if key in keys}
    if keys.get("reserve") and keys["reserve"] >= (keys["battery"] or 0):
        entry.fail(
            "the reserve leaves no battery to use", "Give a 'battery' that is longer than it."
        )
    fields |= _battery_keys(entry, keys)
    for key, name in [
        ("fov_deg", "fov"),
        ("yaw_deg", "yaw"),
        ("tilt_deg", "tilt"),
        ("roll_deg", "roll"),
        ("slew_deg_s", "slew"),
    ]:
        if key in keys:
            fields[name] = math.radians(keys[key])
    for name in ("pan_limits", "tilt_limits"):
        if keys.get(f"{name}_deg"):
            fields[name] = tuple(math.radians(limit) for limit in keys[f"{name}_deg"])

    least_deg, least = declared.tolerance_deg, declared.position_tolerance
    narrowest = min([keys["fov_deg"], *fovs[:-1]])
    if narrowest < keys["fov_deg"]:
        fields["zoom"] = read_zoom(entry, keys, narrowest, driver)
    elif driver and driver.zoom_table:
        entry.fail(
            "it has a zoom_table, and does not zoom", "Give 'fov_deg' as [narrowest, widest]."
        )
    fields["resolution"] = _resolution(keys)
    tolerance_deg = keys.get("tolerance_deg") or max(narrowest / 32, least_deg)
    if tolerance_deg >= narrowest / 2:
        problem = f"it stops within {tolerance_deg:g} degrees of its aim, which is half of fov_deg or more"
        entry.fail(problem, "Give a smaller tolerance_deg, if the device can keep it.")
    if kind is Kind.UAV:
        fields["altitude"] = keys["altitude"] or (z if z > 0 else 20.0)
        fields["tilt"] = math.pi / 2
        z = z if len(keys["position"]) == 3 else fields["altitude"]
        least = max(
            least, min(0.5, fields["altitude"] * math.tan(min(fields["fov"], 2.0) / 2) / 10)
        )
    if "tolerance" in keys:
        fields["position_tolerance"] = keys["tolerance"] or max(least, 0.08 * (kind is Kind.GROUND))
    fields.setdefault("acceleration", declared.acceleration)
    if driver and declared.joint_limits:
        pans, tilts = declared.joint_limits
        fields.setdefault("pan_limits", pans)
        if "tilt_limits_deg" not in entry.fields():
            fields["tilt_limits"] = tuple(
                sorted(np.multiply(tilts, -1 if driver.mount.upside_down else 1).tolist())
            )
    if driver and driver.type in BUILT_IN and len(driver.own.get("joints", "..")) == 1:
        fields["tilt_limits"] = (-0.002, 0.002)
    if keys.get("carrier") and keys["pose"]:
        entry.fail("it has both a carrier and a pose", "Keep the one that says where its base is.")
    sensor = Sensor(
        id=keys["id"],
        kind=kind,
        position=(x, y, z),
        tolerance=math.radians(tolerance_deg),
        detector=_read_model(keys, labels),
        noise=_read_noise(keys["noise"]) if keys["noise"] or kind is Kind.PAN_TILT else None,
        simulated_detector=keys["simulated_detector"]
        and read_detector(keys["simulated_detector"], labels),
        energy_cost=keys["energy_cost"],
        fails_at=keys["fails_at"] or math.inf,
        driver=driver,
        pose=read_pose(keys["pose"], driver),
        detections=keys["detections"] and read_detections(keys["detections"], labels),
        camera=keys["camera"],
        is_digital=declared.is_digital,
        object_size=keys["object_size"] and ObjectSize(*keys["object_size"]),
        skipped_checks=frozenset(PictureFault[name.upper()] for name in keys["skip_checks"] or ()),
        square=keys.get("footprint") == "square",
        detection_probability=keys["detection_probability"],
        false_detections=keys["false_detections"],
        duties=frozenset(map(Duty, keys["tasks"] or Duty)),
        closed_route=keys.get("route") != "open",
        **fields,
    )
    if sensor.zoom and sensor.detections and not sensor.reads_boxes:
        entry.fail(
            "3D detections do not say what a zoomed picture holds",
            "Use 2D detections, or one 'fov_deg'.",
        )
    return replace(sensor, detector=for_boxes(sensor.detector)) if sensor.reads_boxes else sensor


def _resolution(keys: dict[str, Any]) -> int:
    camera = keys["camera"]
    if keys["resolution"] or not camera:
        return int(keys["resolution"] or Sensor.resolution)
    taken = camera.model.input_size[0] if camera.model.input_size else Sensor.resolution
    return int(min(taken, camera.lens.width))


def _read_model(keys: dict[str, Any], labels: tuple[str, ...]) -> Detector:
    if keys["detector"]:
        return read_detector(keys["detector"], labels)
    return (unmeasured if keys["camera"] else blind)(len(labels))


def _read_noise(entry: Entry | None) -> PositionNoise:
    keys = schema.read_section(entry, NOISE)
    return PositionNoise(bearing=math.radians(keys.pop("bearing_deg")), **keys)
