"""The world node: simulated devices on ordinary device topics, and the clock."""

import sys
import time
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool, Empty

from sensor_tasking import msg
from sensor_tasking.model.events import ChannelTurn
from sensor_tasking.nodes.driver import POSE_PERIOD
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import messages, mission_messages, target_messages, track_messages
from sensor_tasking.ros.convert.device_messages import Device, device_of
from sensor_tasking.ros.process import run_node
from sensor_tasking.ros.site_feed import follow_sites
from sensor_tasking.sim.world import STEP, World
from sensor_tasking.tasks.base import Need

_DRIVER_DEAD_AFTER = 2.0  # wall seconds


class WorldNode(TaskingNode):
    """Plays the scenario's devices on ordinary device topics, and publishes the clock.

    The clock waits for the drivers, so a busy machine slows a run but does not wreck it.
    """

    def __init__(self) -> None:
        super().__init__("world", simulated=True)
        self.declare("seed", 0, "Decides the truth of each site, and the detectors' noise.")
        self.declare("speed", 1.0, "The most mission seconds that may pass in a second.")
        self.declare("start_timeout", 5.0, "Seconds to hold the clock while the other nodes start.")
        self.declare("await_monitor", False, "Hold it for the command line's monitor as well.")

    def prepare(self) -> None:
        self._world = World(self.scenario, int(self.number_parameter("seed", 0, 2**63 - 1)))
        self._speed = self.number_parameter("speed", 0.001, 1000)
        self._start_timeout = self.number_parameter("start_timeout", 0, 3600)
        self._clock_output = self.output(Clock, "/clock", qos.offered())
        sensors = self.scenario.sensors
        self._devices = {s.id: device for s in sensors if (device := device_of(s))}
        self._states = {
            sensor_id: self.output(device.state_type, device.state_topic, qos.offered())
            for sensor_id, device in self._devices.items()
        }
        self._frames = {
            s.id: self.output(msg.Measurement, f"{s.name}/frames", qos.offered(100))
            for s in sensors
        }
        self._position_frames = {
            s.id: self.output(
                msg.PositionMeasurement, f"{s.name}/position_frames", qos.offered(100)
            )
            for s in sensors
            if Need.POSITION_FRAMES in self.task.needs
        }
        self._batteries = {
            s.id: self.output(BatteryState, s.battery_topic, qos.offered())
            for s in sensors
            if s.battery_topic
        }
        self._contacts = {
            cue: self.output(Bool, cue.topic, qos.offered())
            for cue in self.scenario.cues
            if cue.topic
        }

    def start(self) -> None:
        self.inputs.listen_to_any(msg.TargetArray, "target_priors", self._on_priors)
        self._start_by = time.monotonic() + self._start_timeout
        ids = [sensor.id for sensor in self.scenario.sensors]
        self._awaited = {(kind, s) for s in ids for kind in ("pose", "status", "fusion")}
        if self.get_parameter("await_monitor").value:
            self._awaited.add(("monitor", ""))
            self.inputs.listen(Empty, "monitor/ready", self._on_monitor, qos.lenient(1))
        self._echoes: dict[str, tuple[float, float]] = {}
        self._shown = 0.0
        self.inputs.listen(msg.BeliefArray, "beliefs", self._on_beliefs, qos.lenient(1))
        self.inputs.listen(msg.SensorStatus, "sensor_status", self._on_status, qos.latched(1000))
        follow_sites(self.inputs, self.scenario, self._world.note_sites)
        for sensor in self.scenario.sensors:
            handle = partial(self._on_echo, sensor.id)
            self.inputs.listen(PoseStamped, f"{sensor.name}/pose", handle, qos.lenient(1))
        for device in self._devices.values():
            handle = partial(self._on_command, device)
            self.inputs.listen(device.command_type, device.topic, handle, qos.lenient())
        if self.scenario.channel:
            self.inputs.listen(
                msg.SensorSelection, "sensor_selection", self._on_turn, qos.latched()
            )
        self.every(max(STEP / self._speed, 1e-3), self._tick)

    def _on_beliefs(self, message: Any) -> None:
        heard = zip(message.sensor_ids, message.frames, strict=True)
        self._awaited -= {("fusion", sensor_id) for sensor_id, frames in heard if frames}

    def _on_monitor(self, message: Empty) -> None:
        self._awaited.discard(("monitor", ""))

    def _on_status(self, message: Any) -> None:
        self._awaited.discard(("status", message.sensor_id))

    def _on_turn(self, message: Any) -> None:
        began = messages.seconds(message.header.stamp)
        self._world.selection = ChannelTurn(began, message.sensor_id, message.turn)

    def _on_priors(self, message: Any) -> None:
        if Need.TARGET_PRIORS in self.task.needs:
            self._world.edit_targets(
                *target_messages.read_targets(
                    message, self.scenario.frame, self.time_of(message.header)
                )
            )

    def _on_command(self, device: Device, message: Any) -> None:
        self._world.command(device.sensor.id, device.read_command(message))

    def _on_echo(self, sensor_id: str, message: PoseStamped) -> None:
        self._awaited.discard(("pose", sensor_id))
        if sensor_id in self._devices:
            self._echoes[sensor_id] = messages.seconds(message.header.stamp), time.monotonic()

    def _tick(self) -> None:
        wall_time = time.monotonic()
        starting = self._awaited and wall_time < self._start_by
        lagging = any(
            self._world.time - stamp > POSE_PERIOD + STEP / 2
            and wall_time - heard < _DRIVER_DEAD_AFTER
            for sensor_id, (stamp, heard) in self._echoes.items()
            if sensor_id in self._world.bodies
        )
        if starting or lagging:
            if wall_time - self._shown > 0.1:
                self._show()
                for sensor_id in (s for kind, s in self._awaited if starting and kind == "fusion"):
                    # A frame of no sites, to learn when the way to the fusion node is open.
                    self._frames[sensor_id].publish(msg.Measurement(sensor_id=sensor_id))
            return
        frames = self._world.step()
        self._show()
        for frame in frames:
            message = mission_messages.measurement_message(frame, self.header(frame.time))
            self._frames[frame.sensor_id].publish(message)
        for sensor_id, share in self._world.battery_readings().items():
            state = BatteryState(
                header=self.header(self._world.time), percentage=share, present=True
            )
            self._batteries[sensor_id].publish(state)
        for cue in self._world.contacts.tripped(self._world.time):
            self._contacts[cue].publish(Bool(data=True))
        for scan in self._world.scans(frames):
            message = track_messages.nameless_message(scan, self.header(scan.time))
            self._position_frames[scan.sensor_id].publish(message)
        for position_frame in self._world.position_frames(frames):
            self._position_frames[position_frame.sensor_id].publish(
                target_messages.position_frame_message(
                    position_frame, self.header(position_frame.time)
                )
            )

    def _show(self) -> None:
        self._shown, header = time.monotonic(), self.header(self._world.time)
        self._clock_output.publish(Clock(clock=header.stamp))
        for sensor_id, device in self._devices.items():
            if body := self._world.bodies.get(sensor_id):
                self._states[sensor_id].publish(device.state_message(body.pose, header))

    def now(self) -> float:
        return self._world.time

    def health(self) -> tuple[str, dict[str, object]]:
        return "", {"mission_time": self._world.time}


def main() -> int:
    return run_node(WorldNode)


if __name__ == "__main__":
    sys.exit(main())
