"""What a scenario needs of this computer, and does not have. No device is spoken to."""

import os
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from sensor_tasking.devices.driver_types import driver_type
from sensor_tasking.devices.onvif.logins import read_password
from sensor_tasking.devices.onvif.soap import SoapClient
from sensor_tasking.model.camera_settings import CameraSettings
from sensor_tasking.model.optional_imports import MissingLibraryError, ros_package_cure
from sensor_tasking.model.redaction import variable_name
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.perception.errors import VideoError
from sensor_tasking.perception.models.model_files import find_files
from sensor_tasking.perception.models.runtimes import INSTALL_TORCH
from sensor_tasking.perception.video.files import INSTALL_VISION
from sensor_tasking.perception.video.live import password_of


def unmet_needs(scenario: Scenario) -> list[str]:
    """One sentence or two for each, with the cure."""
    users: dict[str, list[str]] = {}
    for sensor in scenario.sensors:
        for need in dict.fromkeys([*_missing_packages(sensor), *_missing_logins(sensor)]):
            users.setdefault(need, []).append(sensor.id)
    found = [f"{', '.join(ids)}: {need}" for need, ids in users.items()]
    if not _has("numba"):
        found.append("numba is not installed, so tours are searched far less. See docs/install.md.")
    if not _has("rclpy"):
        found.insert(0, "ROS 2 (rclpy) is not installed, which `run` needs. See docs/install.md.")
    return found


def missing_for_model(name: str) -> str:
    """Why a model cannot be run here, with the cure. One on the hub is downloaded to find out."""
    try:
        is_onnx = bool(find_files(name).onnx)
    except (ValueError, MissingLibraryError) as error:
        return str(error)
    libraries, cure = (
        (["onnxruntime"], INSTALL_VISION) if is_onnx else (["torch", "transformers"], INSTALL_TORCH)
    )
    missing = [library for library in libraries if not _has(library)]
    return f"the model {name} needs {' and '.join(missing)}. {cure}" if missing else ""


def _has(module: str) -> bool:
    return find_spec(module) is not None


def _missing_packages(sensor: Sensor) -> Iterator[str]:
    packages = list(driver_type(sensor.driver.type).packages if sensor.driver else ())
    if (sensor.pose and sensor.pose.type == "tf") or (sensor.detections and sensor.detections.tf):
        packages.append("tf2_ros")
    if sensor.detections and not _has("yolo_msgs"):
        packages.append("vision_msgs")
    cures = {package: ros_package_cure(package) for package in packages}
    if sensor.camera:
        cures |= _libraries_of(sensor.camera)
    return (
        f"The package {name} is not installed. {cure}"
        for name, cure in cures.items()
        if not _has(name)
    )


def _libraries_of(camera: CameraSettings) -> dict[str, str]:
    model = Path(camera.model.name)
    libraries = {"av": INSTALL_VISION} if camera.source_kind != "topic" else {}
    if not model.is_absolute():
        libraries["huggingface_hub"] = INSTALL_VISION
    if model.is_dir() and not any(model.rglob("*.onnx")):
        return libraries | dict.fromkeys(("torch", "transformers"), INSTALL_TORCH)
    # What a name on the hub holds is not known until it has been downloaded.
    if model.is_absolute() or "onnx" in model.name.lower() or not _has("transformers"):
        libraries["onnxruntime"] = INSTALL_VISION
    return libraries


def _missing_logins(sensor: Sensor) -> Iterator[str]:
    if sensor.driver and sensor.driver.type == "onvif":
        for read in (read_password, lambda settings: SoapClient(settings, "")):
            try:
                read(sensor.driver.own)
            except ValueError as error:
                yield str(error)
    if (camera := sensor.camera) and camera.username:
        if not camera.password_file and camera.password_env not in os.environ:
            name = variable_name(camera.password_env)
            yield f"The variable {name} is not set. Set it, or give 'password_file'."
        try:
            password_of(camera)
        except VideoError as error:
            yield str(error)
