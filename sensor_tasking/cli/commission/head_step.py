"""The step `head`."""

import math
from dataclasses import replace

from sensor_tasking.cli.commission.job import Job
from sensor_tasking.commissioning.head import measure_head, reach_of
from sensor_tasking.commissioning.head_keys import keys_for
from sensor_tasking.commissioning.rig import move
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.readiness.direct_probes import probe_onvif
from sensor_tasking.ros.commissioning_nodes import LiveRig

# Few heads turn farther, so with these a first move is no larger than it is meant to be.
_WIDEST_RANGES = {"pan_range_deg": (-180.0, 180.0), "tilt_range_deg": (-90.0, 90.0)}
# The pictures and angles that are kept mean something else once one of these has changed.
_UNITS = ("pan_range_deg", "tilt_range_deg")


def run(job: Job) -> None:
    for sensor in job.sensors:
        if sensor.turns_its_camera and sensor.has_video:
            _measure(job, sensor)
        elif sensor.turns_its_camera:
            job.say(
                f"{sensor.id}: its head cannot be measured, as the scenario names no video of it."
            )
        else:
            job.say(f"{sensor.id}: its camera does not turn, so there is no head to measure.")


def _measure(job: Job, sensor: Sensor) -> None:
    sensor = _with_units(sensor)
    with LiveRig(job.bench, job.scenario, sensor) as rig:
        start, may_not_tell = rig.reports[-1][1], rig.may_not_tell_its_aim
    job.ask(
        f"The head of {sensor.id} will pan and tilt by up to {math.degrees(reach_of(sensor)):.0f} degrees "
        f"from where it points{', and zoom' * bool(sensor.zoom)}, for a minute or two. Keep clear of it."
        + " It may not tell its position, so it first goes to its zero, however far that is."
        * may_not_tell
    )
    # With a wrong sign it may seem to be beyond a limit, and must not be sent there in one great move.
    sensor = replace(
        sensor,
        pan_limits=sensor.pan_limits and _holding(sensor.pan_limits, start.pan - sensor.yaw),
        tilt_limits=_holding(sensor.tilt_limits, start.tilt),
    )
    with LiveRig(job.bench, job.scenario, sensor) as rig:
        if may_not_tell:
            move(rig, start)
        measured, sensor = measure_head(rig), rig.sensor
        has_ranges = "stated ranges" in rig.description and all(_ranges_of(sensor))
    camera = job.typed(sensor).fields().get("camera")
    is_calibrated = camera is None or "calibration" in camera[1].fields()
    keys = keys_for(sensor, measured, is_calibrated, has_ranges)
    if has_ranges and [tuple(keys.get(key, ())) for key in _UNITS] != _ranges_of(sensor):
        job.record_of(sensor).survey = job.record_of(sensor).references = ()
    job.note_keys(sensor, keys)
    job.save()
    job.results.setdefault("head", {})[sensor.id] = keys
    job.say(f"{sensor.id}: its head is measured.")
    for key, value in keys.items():
        job.say(f"  {key}: {value}")


def _ranges_of(sensor: Sensor) -> list[tuple[float, ...]]:
    assert sensor.driver is not None
    return [tuple(sensor.driver.own.get(key) or ()) for key in _UNITS]


def _with_units(sensor: Sensor) -> Sensor:
    """An ONVIF camera that states no units gets some to begin with."""
    driver = sensor.driver
    if not (driver and driver.type == "onvif"):
        return sensor
    finding = probe_onvif(sensor)
    if finding.status != "unusable" or _UNITS[0] not in finding.message:
        return sensor
    ranges = {key: driver.own[key] or ends for key, ends in _WIDEST_RANGES.items()}
    return replace(sensor, driver=replace(driver, own={**driver.own, **ranges}))


def _holding(limits: tuple[float, float], angle: float) -> tuple[float, float]:
    return min(limits[0], angle - 0.002), max(limits[1], angle + 0.002)
