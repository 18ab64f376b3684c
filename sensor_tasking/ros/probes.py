"""Listens to a scenario's devices, image topics and detectors as its nodes would, and commands nothing.

A probe publishes no topic of the mission, so it can be used beside one that is running.
"""

import atexit
import os
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import rclpy
from rclpy.parameter import Parameter

from sensor_tasking.model.camera import Pose6D
from sensor_tasking.model.events import Frame
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.picture_faults import PictureFault
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.tracks import Scan
from sensor_tasking.perception.video.pictures import Pixels
from sensor_tasking.readiness.direct_probes import judge_picture
from sensor_tasking.readiness.findings import Finding, Part, whereabouts
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.detections import DetectionAdapter
from sensor_tasking.ros.device_link import DeviceLink
from sensor_tasking.ros.drivers import driver_for
from sensor_tasking.ros.frame_topics import expect_frames
from sensor_tasking.ros.image_topic import ImageTopic
from sensor_tasking.ros.inputs import SILENT_AFTER
from sensor_tasking.ros.middleware import start_ros
from sensor_tasking.ros.process import leave_graph, spin_until
from sensor_tasking.ros.site_feed import follow_sites

_LEAST_WAIT = SILENT_AFTER + 0.5  # s, before which no missing topic is complained of


class Probe(TaskingNode):
    """The base class of the nodes that each listen to one part of one sensor."""

    def __init__(self, scenario: Scenario, sensor: Sensor, part: Part, **options: Any) -> None:
        super().__init__(f"doctor_{os.getpid()}_{sensor.name}_{part}", **options)
        self.scenario, self.sensor, self.part = scenario, sensor, part
        self.found = ""  # empty until it has been heard
        self.pixels: Pixels | None = None
        self.every(0.1, self.inputs.catch_up)
        try:
            self.start()
        except Exception as error:  # a plug-in's own code may raise anything
            self.fatal_error = (
                str(error) if isinstance(error, ValueError | ImportError) else repr(error)
            )

    def warning(self) -> str:
        return ""

    def why_unheard(self) -> str:
        return "nothing has come from it: check its names in the scenario"

    def finding(self) -> Finding:
        troubles = [self.fatal_error] if self.fatal_error else self.complaints()
        if not (troubles or self.found):
            troubles = [self.inputs.last_fault or self.why_unheard()]
        if troubles:
            return Finding.fault(self.sensor, self.part, "; ".join(troubles))
        dropped = self.inputs.last_fault and f"a message was dropped on {self.inputs.last_fault}"
        return Finding.of(self.sensor, self.part, self.found, self.warning() or dropped)

    def close(self) -> None:
        self.inputs.close()


class _DeviceProbe(Probe):
    _link: DeviceLink | None = None

    def start(self) -> None:
        # Its carrier's pose would come from a driver node, and has a line of its own.
        sensor, driver_class = replace(self.sensor, carrier=None), None
        if sensor.driver:
            driver_class, settings = driver_for(sensor, sensor.driver)
            sensor = replace(sensor, driver=settings)
        self._link = link = DeviceLink(self, sensor, True, self._on_pose, self.notice)
        link.open(driver_class)

        def tick() -> None:
            self.fatal_error = link.settings_error
            if not sensor.driver:
                link.report(self.now(), sensor.home)

        self.every(0.1, tick)

    def _on_pose(self, stamp: float, pose: Pose) -> None:
        assert self._link is not None
        where = whereabouts(self.sensor, self._link.in_map(pose))
        self.found = "; ".join(filter(None, [self._link.built_in.description, where]))

    def why_unheard(self) -> str:
        return (self._link and self._link.built_in.why_no_feedback) or super().why_unheard()

    def warning(self) -> str:
        assert self._link is not None
        waiting = self._link.standing_by and f"it gets no work while {self._link.standing_by}"
        return self._link.caveat or waiting

    def close(self) -> None:
        super().close()
        if self._link:
            self._link.close()


class _ImageProbe(Probe):
    def start(self) -> None:
        assert self.sensor.camera is not None
        self._topic = ImageTopic(self, self.sensor.camera.source)
        self._topic.start()

    def finding(self) -> Finding:
        if picture := self._topic.newest:
            judged, self.pixels = judge_picture(self.sensor, self._topic.name, picture)
            return judged
        if self._topic.trouble:
            return Finding.fault(self.sensor, self.part, self._topic.trouble)
        return super().finding()


class _DetectionsProbe(Probe):
    _adapter: DetectionAdapter | None = None

    def start(self) -> None:
        sensor, sites = self.sensor, follow_sites(self.inputs, self.scenario)
        assert sensor.detections is not None
        home, self._topic, self._count = (
            Pose6D.of(sensor.home, sensor.roll),
            sensor.detections.topic,
            0,
        )
        # It gets no poses, and so cannot follow a head's moves in the picture.
        unposed = replace(
            sensor,
            skipped_checks=sensor.skipped_checks | {PictureFault.UNMOVED, PictureFault.KNOCKED},
        )
        self._adapter = DetectionAdapter(
            self, unposed, sensor.detections, sites, lambda _: home, lambda _: 0.0, self._on_frame
        )

    def _on_frame(self, frame: Frame, scan: Scan | None) -> None:
        self._count += 1
        self.found = f"{self._count} frames were read from {self._topic}"

    def close(self) -> None:
        super().close()
        if self._adapter:
            self._adapter.close()


class _FramesProbe(Probe):
    def start(self) -> None:
        kind, self._topic = expect_frames(self, self.sensor, may_be_silent=True)
        self.inputs.listen(kind, self._topic, self._on_frame, qos.lenient())
        self._count = 0

    def _on_frame(self, message: Any) -> None:
        if message.sensor_id not in ("", self.sensor.id):
            raise ValueError(f"it is from '{message.sensor_id}', not '{self.sensor.id}'")
        self._count += 1
        self.found = f"{self._count} frames came on {self._topic}"

    def finding(self) -> Finding:
        if self.found or self.complaints() or self.inputs.last_fault:
            return super().finding()
        cure = "if its detector waits for the mission, try `run --dry-run`"
        return Finding.of(
            self.sensor, self.part, "", f"{self._topic} has a publisher but is silent: {cure}"
        )


def listen_to(
    scenario: Scenario,
    parts: Sequence[tuple[Sensor, Part]],
    namespace: str,
    use_sim_time: bool,
    timeout: float,
) -> list[tuple[Finding, Pixels | None]]:
    """Waits until each part is well, or for `timeout`. A camera's finding comes with a picture."""
    context = rclpy.Context()
    start_ros([], context)
    clock = [Parameter("use_sim_time", value=use_sim_time)]
    probes = []
    for sensor, part in parts:
        kinds: dict[Part, type[Probe]] = {
            "device": _DeviceProbe,
            "camera": _ImageProbe,
            "detector": _DetectionsProbe if sensor.detections else _FramesProbe,
        }
        options = {"context": context, "namespace": namespace, "parameter_overrides": clock}
        probes.append(kinds[part](scenario, sensor, part, **options))
    atexit.register(leave_graph, *probes)  # which may hang, so not before the findings are printed
    began = time.monotonic()

    def is_settled(probe: Probe) -> bool:
        return bool(probe.fatal_error) or probe.finding().status == "ok"

    def done() -> bool:
        waited = time.monotonic() - began
        return waited > _LEAST_WAIT and (waited > timeout or all(map(is_settled, probes)))

    spin_until(probes[0], done, period=0.25, others=probes[1:])
    findings = [(probe.finding(), probe.pixels) for probe in probes]
    for probe in probes:
        probe.close()
    return findings
