"""The driver node: takes one sensor through its schedule, and passes on the frames that count."""

import math
import sys
import time
from collections import deque
from typing import Any

from geometry_msgs.msg import PoseStamped

from sensor_tasking import msg
from sensor_tasking.mission.events import Activity, Phase
from sensor_tasking.mission.follower import Follower
from sensor_tasking.mission.steering import Command
from sensor_tasking.model.geometry import Point, Pose, axes, carried
from sensor_tasking.nodes import markers, messages, mission_messages, qos
from sensor_tasking.nodes.base import TaskingNode
from sensor_tasking.nodes.device_messages import device_of
from sensor_tasking.nodes.process import run_node

POSE_PERIOD = 0.1  # s


class DriverNode(TaskingNode):
    def __init__(self) -> None:
        super().__init__("driver")
        self.declare("sensor", "", "The id of the sensor to drive.")
        self.declare(
            "simulated", False, "Speak to a simulator, whatever device the scenario names."
        )

    def prepare(self) -> None:
        wanted, sensors = self.text_parameter("sensor"), self.scenario.sensors
        found = [sensor for sensor in sensors if wanted in (sensor.id, sensor.name)]
        if not found:
            known = ", ".join(sensor.id for sensor in sensors)
            raise ValueError(f"The parameter 'sensor' is '{wanted}'. Set it to one of: {known}.")
        self._sensor = sensor = found[0]
        self._device = device = device_of(sensor, self.scenario.frame)
        if device:
            self._commands = self.output(device.command_type, device.settings.topic, qos.offered())
        self._poses = self.output(PoseStamped, f"{sensor.name}/pose", qos.offered())
        self._status = self.output(msg.SensorStatus, "sensor_status", qos.latched())
        self._measurements = self.output(msg.Measurement, "measurements", qos.offered(100))
        if self.scenario.localises:
            self._fixes = self.output(
                msg.PositionMeasurement, "position_measurements", qos.offered(100)
            )
        self._passed = self._voided = 0
        self._trail: deque[Point] = deque(maxlen=50)

    def start(self) -> None:
        self._follower = Follower(self._sensor, self.scenario.planner.sensor_timeout)
        self._pose: Pose | None = None
        self._pose_time = self._heard = self._told_time = self._told_wall_time = -math.inf
        self._told_activity: Activity | None = None
        self._planned = False
        if self._sensor.is_vehicle:
            self.inputs.listen(msg.TourArray, "tours", self._on_plan, qos.latched())
        else:
            self.inputs.listen(msg.DwellSchedule, "dwell_schedule", self._on_plan, qos.latched())
        if device := self._device:
            # Deep enough for a topic that several devices share.
            self.inputs.listen(
                device.state_type, device.settings.state_topic, self._on_state, qos.lenient(50)
            )
        self.inputs.listen(
            msg.Measurement, f"{self._sensor.name}/frames", self._on_frame, qos.lenient(100)
        )
        if self.scenario.localises:
            topic = f"{self._sensor.name}/position_frames"
            self.inputs.listen(msg.PositionMeasurement, topic, self._on_fixes, qos.lenient(100))
        self._carrier: Pose | None = None
        if self._sensor.carrier:
            topic = f"{self.scenario.sensor(self._sensor.carrier).name}/pose"
            self.inputs.listen(PoseStamped, topic, self._on_carrier, qos.lenient(1))
        self._has_turn = self.scenario.channel is None
        if self.scenario.channel:
            self.inputs.listen(
                msg.SensorSelection, "sensor_selection", self._on_turn, qos.latched()
            )
        self.every(0.05, self._tick)

    def stop(self) -> None:
        if self._pose:
            self._send(self._follower.halt(self._pose))
        self._tell_activity(Activity(), self.now())

    def _on_plan(self, message: Any) -> None:
        messages.check_frame(message.header, self.scenario.frame)
        read = (
            mission_messages.read_tour if self._sensor.is_vehicle else mission_messages.read_dwells
        )
        self._follower.assign(read(message, self._sensor))
        self._planned = True
        if self._pose and not self._blind:
            self._follow(self._pose_time, self._pose)

    def _on_turn(self, message: Any) -> None:
        self._has_turn = message.sensor_id == self._sensor.id

    def _on_carrier(self, message: PoseStamped) -> None:
        messages.check_frame(message.header, self.scenario.frame)
        self._carrier = messages.read_pose(message.pose)
        self._follower.ride(self._carrier)

    def _in_map(self, pose: Pose) -> Pose:
        return carried(self._carrier, pose) if self._carrier else pose

    def _on_state(self, message: Any) -> None:
        placed = self._carrier or not self._sensor.carrier
        if placed and self._device and (pose := self._device.read_state(message)):
            self._on_pose(self.time_of(message.header), pose)

    def _on_pose(self, stamp: float, pose: Pose) -> None:
        self._pose, self._pose_time, self._heard = pose, stamp, self.now()
        self._follow(stamp, pose)
        wall_time = time.monotonic()
        if (
            max(abs(stamp - self._told_time), wall_time - self._told_wall_time)
            >= POSE_PERIOD - 1e-3
        ):
            self._told_time, self._told_wall_time = stamp, wall_time
            self._poses.publish(
                PoseStamped(
                    header=self.header(stamp), pose=messages.pose_message(self._in_map(pose))
                )
            )

    def _on_frame(self, message: Any) -> None:
        # A frame of no sites can do no harm, and shows that the detector is alive.
        self._pass_on(message, self._measurements, harmless=not message.site_ids)

    def _on_fixes(self, message: Any) -> None:
        self._pass_on(message, self._fixes, harmless=False)

    def _pass_on(self, message: Any, output: Any, harmless: bool) -> None:
        if message.sensor_id not in ("", self._sensor.id):
            raise ValueError(f"it is from '{message.sensor_id}', not '{self._sensor.id}'")
        stamp = self.time_of(message.header)
        if self._device is None:
            self._tick()
        wanted = self._has_turn and (self._planned or not self.scenario.budget)
        if harmless or (wanted and self._follower.counts(stamp)):
            message.sensor_id, message.header.stamp = self._sensor.id, messages.stamp(stamp)
            output.publish(message)
            self._passed += 1
        else:
            self._voided += 1

    @property
    def _blind(self) -> bool:
        """Whether feedback is too old to move on. A vehicle goes far in a second."""
        limit = 1.0 if self._sensor.is_vehicle else self.scenario.planner.sensor_timeout
        return abs(self.now() - self._heard) > limit

    def _tick(self) -> None:
        if self._device is None:
            self._on_pose(self.now(), self._sensor.home)
        elif self._sensor.is_vehicle and self._pose and self._blind:
            self._send(self._follower.halt(self._pose))

    def _follow(self, stamp: float, pose: Pose) -> None:
        self._send(self._follower.update(stamp, pose))
        self._tell_activity(self._follower.activity, stamp)

    def _send(self, command: Command | None) -> None:
        if command is not None and self._device:
            self._commands.publish(self._device.command_message(command))

    def _tell_activity(self, activity: Activity, stamp: float) -> None:
        # The first status says that a plan has come, which the embedded world waits for.
        if activity == self._told_activity or not self._planned:
            return
        self._told_activity = activity
        header = self.header(stamp)
        self._status.publish(
            mission_messages.sensor_status_message(self._sensor.id, activity, header)
        )
        if activity.phase is Phase.DWELLING and self._pose:
            pose = self._in_map(self._pose)
            self._trail.append(self._sensor.ray_end(pose.position, axes(pose.pan, pose.tilt)))

    def health(self) -> tuple[str, dict[str, object]]:
        warning, phase = "", self._follower.activity.phase
        if self._device and self._blind:
            warning = f"no feedback is arriving on {self._device.settings.state_topic}"
        elif phase is Phase.STUCK:
            warning = "the device does not move when told to"
        figures = {"phase": phase.name, "frames_passed": self._passed, "frames_void": self._voided}
        return warning, figures

    def markers(self) -> list[Any]:
        pose, unit = self._in_map(self._pose or self._sensor.home), markers.unit_of(self.scenario)
        return markers.sensor_markers(
            self._sensor, pose, self._follower.activity, self._trail, unit
        )


def main() -> int:
    return run_node(DriverNode)


if __name__ == "__main__":
    sys.exit(main())
