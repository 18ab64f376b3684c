"""Asks the devices that need no ROS how they are. Nothing here moves one."""

import math
import time

import numpy as np

from sensor_tasking.devices.joint_angles import JointAngles
from sensor_tasking.devices.onvif.errors import OnvifError
from sensor_tasking.devices.onvif.head import RECKONED, OnvifHead
from sensor_tasking.devices.onvif.logins import read_password
from sensor_tasking.devices.onvif.profile import stream_finder
from sensor_tasking.model.optional_imports import MissingLibraryError
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.perception.errors import ModelError, VideoError
from sensor_tasking.perception.health.inspector import PictureInspector
from sensor_tasking.perception.models import model_for
from sensor_tasking.perception.video.live import LiveVideo
from sensor_tasking.perception.video.pictures import Picture, Pixels
from sensor_tasking.readiness.findings import Finding, whereabouts

_POLL = 0.05  # s


def probe_onvif(sensor: Sensor) -> Finding:
    assert sensor.driver is not None
    settings, limits = (
        sensor.driver.own,
        (math.degrees(sensor.slew), math.degrees(sensor.tolerance)),
    )
    try:
        head = OnvifHead(settings, read_password(settings), *limits)
        try:
            angles = map(math.radians, head.step(None))
        finally:
            head.close()
    except (OnvifError, ValueError) as error:
        return Finding.fault(sensor, "device", error)
    found = head.description
    if head.caveat != RECKONED:
        found += f"; {whereabouts(sensor, JointAngles(sensor, sensor.driver).read(*angles))}"
    return Finding.of(sensor, "device", found, head.caveat)


def probe_video(sensor: Sensor, timeout: float) -> tuple[Finding, Pixels | None]:
    assert sensor.camera is not None
    if not sensor.camera.source:
        return Finding.fault(sensor, "camera", "it has no 'source': name its video"), None
    try:
        video = LiveVideo(sensor.camera, time.time, stream_finder(sensor))
    except (VideoError, MissingLibraryError) as error:
        return Finding.fault(sensor, "camera", error), None
    video.start()
    deadline = time.monotonic() + timeout
    while not (video.newest or video.trouble) and time.monotonic() < deadline:
        time.sleep(_POLL)
    video.close()
    if video.newest:
        return judge_picture(sensor, video.name, video.newest)
    silence = (
        f"no picture came from {video.name} in {timeout:g} s: check the address and the network"
    )
    return Finding.fault(
        sensor, "camera", video.trouble.replace(", which is tried again", "") or silence
    ), None


def judge_picture(sensor: Sensor, source: str, picture: Picture) -> tuple[Finding, Pixels | None]:
    assert sensor.camera is not None
    try:
        height, width, _ = picture.pixels.shape
        sensor.camera.lens_for(width, height)
    except ValueError as error:
        return Finding.fault(sensor, "camera", error), None
    fault = PictureInspector(sensor, is_live=False).inspect(picture.time, picture.pixels).fault
    warning = f"{fault.value}, so it gives no evidence" if fault else ""
    found = f"pictures of {width} x {height} come from {source}"
    return Finding.of(sensor, "camera", found, warning), picture.pixels


def probe_model(sensor: Sensor, pixels: Pixels | None) -> Finding:
    """With no picture from its camera, the model is tried on a blank one."""
    assert sensor.camera is not None
    try:
        model, began = model_for(sensor.camera), time.monotonic()
        picture = np.zeros((480, 640, 3), np.uint8) if pixels is None else pixels
        boxes = model.detect(picture, sensor.camera.min_score)
    except (ModelError, MissingLibraryError, ValueError) as error:
        return Finding.fault(sensor, "detector", error)
    seconds = time.monotonic() - began
    found = f"the model {model.name} takes {seconds:.2f} s on {model.runs_on}"
    found += "" if pixels is None else f", and drew {len(boxes)} boxes"
    slow = (
        f"that is slower than rate_hz, which plans rely on: lower it to {1 / seconds:.2g}, "
        "or set a smaller 'input_size'"
    )
    return Finding.of(sensor, "detector", found, slow * (seconds * sensor.rate_hz > 2))
