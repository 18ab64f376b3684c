"""`sensor-tasking doctor`"""

import argparse
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from sensor_tasking.cli import live
from sensor_tasking.cli.output import log, open_scenario, print_json, printable
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.perception.video.pictures import Pixels
from sensor_tasking.readiness.direct_probes import probe_model, probe_onvif, probe_video
from sensor_tasking.readiness.findings import Finding, Part

_PARTS: tuple[Part, ...] = ("device", "camera", "detector")
_AT_ONCE = 16


def main(arguments: argparse.Namespace) -> int:
    scenario = open_scenario(arguments.scenario)
    log.print(f"Listening for up to {arguments.timeout:g} s. Nothing will move.")
    order = [(sensor.id, part) for sensor in scenario.sensors for part in _PARTS]
    findings = sorted(_examine(scenario, arguments), key=lambda found: order.index(found[:2]))
    is_usable = all(finding.status != "unusable" for finding in findings)
    if arguments.json:
        print_json({"usable": is_usable, "findings": [finding._asdict() for finding in findings]})
    else:
        for sensor_id, part, status, message in findings:
            print(printable(f"{status:9}{sensor_id} {part}: {message}"))
    return 0 if is_usable else 1


def _examine(scenario: Scenario, arguments: argparse.Namespace) -> list[Finding]:
    heads = [s for s in scenario.sensors if s.driver and s.driver.type == "onvif"]
    videos = [s for s in scenario.sensors if s.camera and s.camera.source_kind != "topic"]
    on_topics: list[tuple[Sensor, Part]] = []
    for sensor in scenario.sensors:
        if (sensor.driver or sensor.pose) and not sensor.is_digital and sensor not in heads:
            on_topics.append((sensor, "device"))
        if sensor not in videos:
            on_topics.append((sensor, "camera" if sensor.camera else "detector"))
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        devices = [pool.submit(probe_onvif, sensor) for sensor in heads]
        cameras = [pool.submit(probe_video, sensor, arguments.timeout) for sensor in videos]
        results = _listen(scenario, on_topics, arguments) + [camera.result() for camera in cameras]
        findings = [device.result() for device in devices] + [finding for finding, _ in results]
    # Last and one at a time, so that each model is timed with the processor to itself.
    pictures = {finding.sensor: pixels for finding, pixels in results if finding.part == "camera"}
    return findings + [probe_model(s, pictures[s.id]) for s in scenario.sensors if s.camera]


def _listen(
    scenario: Scenario, parts: Sequence[tuple[Sensor, Part]], arguments: argparse.Namespace
) -> list[tuple[Finding, Pixels | None]]:
    if reason := live.why_no_ros():
        log.print(f"Warning: {reason}, so `run` cannot work here.")
        return [(Finding.fault(*part, f"{reason}: see docs/install.md"), None) for part in parts]
    from sensor_tasking.ros.probes import listen_to

    options = arguments.namespace, arguments.use_sim_time, arguments.timeout
    return listen_to(scenario, parts, *options) if parts else []
