"""The driver node: takes one sensor through its schedule, and passes on the frames that count."""

import math
import sys
import time
from collections import deque
from dataclasses import replace
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped

from sensor_tasking import msg
from sensor_tasking.control import follower_of
from sensor_tasking.model.camera import Pose6D
from sensor_tasking.model.events import Activity, Look, Phase
from sensor_tasking.model.geometry import Point, Pose, axes
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import markers, messages, mission_messages, view_messages
from sensor_tasking.ros.detections import DetectionAdapter
from sensor_tasking.ros.device_link import DeviceLink
from sensor_tasking.ros.drivers import driver_for
from sensor_tasking.ros.frame_gate import FrameGate
from sensor_tasking.ros.frame_topics import expect_frames
from sensor_tasking.ros.picture_news import PictureNews
from sensor_tasking.ros.process import run_node
from sensor_tasking.ros.run_marker import RunMarker
from sensor_tasking.ros.shared_decoding import shared_decoder
from sensor_tasking.ros.site_feed import follow_sites
from sensor_tasking.ros.stop_switch import StopSwitch
from sensor_tasking.tasks.base import Need

POSE_PERIOD = 0.1  # s


class DriverNode(TaskingNode):
    """Takes one sensor through its schedule, and passes on the frames that count."""

    def __init__(self, **options: Any) -> None:
        super().__init__("driver", **options)
        self.declare("sensor", "", "The id of the sensor to drive.")
        self.declare_state()

    def prepare(self) -> None:
        wanted, sensors = self.text_parameter("sensor"), self.scenario.sensors
        found = [sensor for sensor in sensors if wanted in (sensor.id, sensor.name)]
        if not found:
            known = ", ".join(sensor.id for sensor in sensors)
            raise ValueError(f"The parameter 'sensor' is '{wanted}'. Set it to one of: {known}.")
        sensor, self._driver_class = found[0], None
        if sensor.driver:
            self._driver_class, settings = driver_for(sensor, sensor.driver)
            sensor = replace(sensor, driver=settings)
        self._sensor = sensor
        self._poses = self.output(PoseStamped, f"{sensor.name}/pose", qos.offered())
        if sensor.rides:
            self._bases = self.output(PoseStamped, f"{sensor.name}/base_pose", qos.offered())
        if sensor.camera:
            self._cameras = self.output(PoseStamped, f"{sensor.name}/camera_pose", qos.offered())
        self._status = self.output(msg.SensorStatus, "sensor_status", qos.latched())
        if sensor.zoom:
            self._zooms = self.output(msg.Zoom, f"{sensor.name}/zoom", qos.offered())
        self._frames = FrameGate(self, sensor)
        self._trail: deque[Point] = deque(maxlen=50)
        self._hand_over = StopSwitch(
            self, f"{sensor.name}/hand_over", self.state_file(f"{sensor.name}.hand_over")
        )

    def start(self) -> None:
        sensor, scenario, listen = self._sensor, self.scenario, self.inputs.listen
        self._follower, self._dry_run = (
            follower_of(scenario, sensor),
            self.flag_parameter("dry_run"),
        )
        self._pose: Pose | None = None
        self._pose_time = self._heard = self._told_time = self._told_wall_time = -math.inf
        self._told_activity: Activity | None = None
        self._looks: list[Look] | None = None
        self._plan_heard, self._was_away = -math.inf, False
        self._has_turn = scenario.channel is None
        self._detections: DetectionAdapter | None = None
        self._link = DeviceLink(self, sensor, self._dry_run, self._on_pose, self._on_failure)
        sites = follow_sites(self.inputs, scenario)
        self._frames.start(sites, self._was_on_aim, self._note_frame)
        if sensor.detections:
            self._detections = DetectionAdapter(
                self,
                sensor,
                sensor.detections,
                sites,
                self._link.camera_at,
                self._frames.fov_at,
                self._frames.take_detected,
            )
        self._pictures = PictureNews(self, sensor, self._detections)
        self._link.open(self._driver_class)
        self._marker = RunMarker(self.state_file(f"{sensor.name}.running"))
        if self._marker.follows_a_kill and not self._hand_over.was_asked_for:
            self._link.recover()

        plans = (
            (msg.TourArray, "tours") if sensor.is_vehicle else (msg.DwellSchedule, "dwell_schedule")
        )
        listen(*plans, self._on_plan, qos.latched(), shared_decoder(plans[0]))
        self.inputs.expect(*plans, qos.latched(), may_be_silent=True)
        self._zoom_plan_heard = -math.inf
        if sensor.zoom:
            decode = shared_decoder(msg.ZoomSchedule)
            listen(msg.ZoomSchedule, "zoom_schedule", self._on_zoom_plan, qos.latched(), decode)
        if self._dry_run and not sensor.detections:
            expect_frames(self, sensor)  # in a real run, a detector may rest while it is idle
        if scenario.channel:
            listen(msg.SensorSelection, "sensor_selection", self._on_turn, qos.latched())
        for other in self._follower.guard.others:
            listen(
                PoseStamped,
                f"{scenario.sensor(other).name}/pose",
                partial(self._on_other, other),
                qos.lenient(1),
            )
        self._hand_over.serve(self._on_hand_over)
        self.every(0.05, self._tick)

    def halt(self) -> None:
        if self._active and self._pose:
            self._link.send(self._follower.halt(self._pose))

    def stop(self) -> None:
        try:
            if self._pose:
                self._link.send(self._follower.halt(self._pose))
            self._tell_activity(Activity(), self.now())
        finally:  # the process may go on, and nothing of this driver may go on in it
            self._link.close()
            if self._detections:
                self._detections.close()
        self._marker.close()

    def _on_hand_over(self) -> str:
        self._assign()
        return f"{self._sensor.id} is with the {'operator' if self._hand_over.is_on else 'planner'}"

    def _on_plan(self, message: Any) -> None:
        messages.check_frame(message.header, self.scenario.frame)
        read = (
            mission_messages.read_tour if self._sensor.is_vehicle else mission_messages.read_dwells
        )
        # A planner that knows of zoom sends each plan both ways.
        if time.monotonic() - self._zoom_plan_heard > self.scenario.planner.plan_timeout:
            self._take_plan(read(message, self._sensor))

    def _on_zoom_plan(self, message: Any) -> None:
        messages.check_frame(message.schedule.header, self.scenario.frame)
        self._take_plan(view_messages.read_zoomed_dwells(message, self._sensor))
        self._zoom_plan_heard = time.monotonic()

    def _take_plan(self, looks: list[Look]) -> None:
        if looks != self._looks:
            self._follower.check(looks)
        self._looks, self._plan_heard = looks, time.monotonic()
        self._assign()

    @property
    def _away(self) -> str:
        if self._hand_over.is_on:
            return "an operator has it" if self._hand_over.was_asked_for else self._hand_over.advice
        if self._pictures.awaits_video and not self._link.standing_by:
            cause = self._pictures.trouble or "its video is starting"
            return f"it holds still, as a move could not be confirmed: {cause}"
        return self._link.standing_by

    @property
    def _abandoned(self) -> bool:
        return (
            self._looks is not None
            and time.monotonic() - self._plan_heard > self.scenario.planner.plan_timeout
        )

    def _assign(self) -> None:
        idle = self._away or self._abandoned or self._dry_run
        if (
            self._follower.assign(() if idle else self._looks or ())
            and self._pose
            and not self._blind
        ):
            self._follow(self._pose_time, self._pose)
        if self._away and not self._was_away:
            self._link.stand_down()
        self._was_away, told = bool(self._away), self._told_activity
        if told is None or self._away != told.reason * (told.phase is Phase.OPERATOR):
            self._tell_activity(
                self._follower.activity, self._pose_time if self._pose else self.now()
            )

    def _on_turn(self, message: Any) -> None:
        self._has_turn = message.sensor_id == self._sensor.id

    def _on_other(self, sensor_id: str, message: PoseStamped) -> None:
        self._follower.guard.others[sensor_id] = messages.read_point(message.pose.position)

    def _on_failure(self, reason: str) -> None:
        self._follower.fail(reason)
        self._tell_activity(self._follower.activity, self.now())

    def _on_pose(self, stamp: float, pose: Pose) -> None:
        self._pose, self._pose_time, self._heard = pose, stamp, self.now()
        if base := self._link.base:
            self._follower.ride(base)
        self._frames.note_pose(stamp, self._link.in_map(pose))
        if self._detections and self._detections.pictures:
            self._detections.pictures.inspector.note_pose(stamp, Pose6D.of(pose), pose.fov)
        if self._sensor.zoom:
            self._zooms.publish(msg.Zoom(header=self.header(stamp), fov=pose.fov))
        if self._sensor.camera and (latest := self._link.latest_camera()):
            pose_6d = messages.pose_6d_message(latest[1])
            self._cameras.publish(PoseStamped(header=self.header(latest[0]), pose=pose_6d))
        self._follow(stamp, pose)
        wall_time = time.monotonic()
        if (
            max(abs(stamp - self._told_time), wall_time - self._told_wall_time)
            >= POSE_PERIOD - 1e-3
        ):
            self._told_time, self._told_wall_time, header = stamp, wall_time, self.header(stamp)
            if base:
                self._bases.publish(PoseStamped(header=header, pose=messages.pose_message(base)))
            self._poses.publish(
                PoseStamped(header=header, pose=messages.pose_message(self._link.in_map(pose)))
            )

    def _was_on_aim(self, stamp: float) -> bool:
        if self._sensor.driver is None:
            self._tick()
        has_begun = self._looks is not None or Need.COMMON_START not in self.task.needs
        wanted = self._has_turn and has_begun and self._link.shows_aim(stamp)
        return wanted and self._follower.counts(stamp)

    def _note_frame(self, stamp: float) -> None:
        look = self._follower.look
        self._follower.note_frame(stamp)
        if self._follower.look is not look and self._pose:
            self._follow(self._pose_time, self._pose)

    @property
    def _blind(self) -> bool:
        """Whether feedback is too old to move on. A vehicle goes far in a second."""
        limit = 1.0 if self._sensor.is_vehicle else self.scenario.planner.sensor_timeout
        return abs(self.now() - self._heard) > limit

    def _tick(self) -> None:
        # After a kill the settings have worked before, and the device may only be starting up.
        if self._link.settings_error and not self._marker.follows_a_kill:
            self.fatal_error = f"{self._sensor.id}: {self._link.settings_error}"
        self._assign()
        if self._sensor.driver is None:
            self._link.report(self.now(), self._sensor.home)
        elif self._sensor.is_vehicle and self._pose and self._blind:
            self._link.send(self._follower.halt(self._pose))

    def _follow(self, stamp: float, pose: Pose) -> None:
        self._follower.doubt_feedback(self._link.doubts_feedback)
        command = self._follower.update(stamp, pose)
        self._link.send(command)
        if cause := self._follower.strayed:
            self._hand_over.trip(cause)
            self._follower.assign(())
            self._follower.strayed = ""
        if command is None and self._follower.activity.phase in (Phase.IDLE, Phase.DWELLING):
            self._link.release()
        self._tell_activity(self._follower.activity, stamp)

    def _tell_activity(self, activity: Activity, stamp: float) -> None:
        activity = Activity(Phase.OPERATOR, reason=self._away) if self._away else activity
        if activity.phase is Phase.DWELLING:
            activity = replace(activity, reason=self._pictures.trouble or self._link.caveat)
        # The first status says that a plan has come, which the embedded world waits for.
        if activity == self._told_activity or (self._looks is None and not self._away):
            return
        self._told_activity = activity
        self._status.publish(
            mission_messages.sensor_status_message(self._sensor.id, activity, self.header(stamp))
        )
        if activity.phase is Phase.STUCK:
            self.notice(activity.reason, 30.0)
        elif activity.phase is Phase.DWELLING and self._pose:
            pose = self._link.in_map(self._pose)
            self._trail.append(self._sensor.ray_end(pose.position, axes(pose.pan, pose.tilt)))

    def health(self) -> tuple[str, dict[str, object]]:
        warning = self._away or "it holds still, as plans have stopped coming" * self._abandoned
        if self._hand_over.was_asked_for:
            warning += f": {self._hand_over.advice}"
        elif self._blind and not (self.complaints() or self._hand_over.is_on):
            warning = "no feedback is arriving that names its joints or gives its pose"
            if self._pose is None and self._link.built_in.why_no_feedback:
                warning += f", as {self._link.built_in.why_no_feedback}"
        warnings = [warning, self._hand_over.trouble, self._link.caveat]
        if not (self._away or self._dry_run or self._link.shows_aim(self.now())):
            warnings.append("its frames do not count until its gimbal reports that it looks down")
        phase = (self._told_activity or Activity()).phase
        return "; ".join(filter(None, warnings)), {
            "phase": phase.name,
            "frames_passed": self._frames.passed,
            "frames_void": self._frames.voided,
            "frames_over_rate": self._frames.surplus,
        }

    def markers(self) -> list[Any]:
        pose = self._link.in_map(self._pose or self._sensor.home)
        unit = markers.unit_of(self.scenario)
        return markers.sensor_markers(
            self._sensor, pose, self._follower.activity, self._trail, unit
        )


def main() -> int:
    return run_node(DriverNode)


if __name__ == "__main__":
    sys.exit(main())
