"""The Gazebo adapter: makes Gazebo's models look like ordinary devices and cameras."""

import sys

from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert.device_messages import device_of
from sensor_tasking.ros.gazebo.cameras import BallCamera, GazeboCamera, VideoCamera
from sensor_tasking.ros.gazebo.devices import GazeboDevice
from sensor_tasking.ros.gazebo.link_watch import LinkWatch
from sensor_tasking.ros.gazebo.pacer import STRIDE, Pacer
from sensor_tasking.ros.process import run_node
from sensor_tasking.sim.gazebo.optics import PEOPLE, has_joints
from sensor_tasking.sim.gazebo.rigs import Rig
from sensor_tasking.sim.gazebo.world import check_fit
from sensor_tasking.sim.intruders import all_crossings


class GazeboAdapterNode(TaskingNode):
    """Makes Gazebo's models look like ordinary devices, and publishes their frames or their video."""

    def __init__(self) -> None:
        super().__init__("gazebo_adapter", simulated=True)
        self.declare("camera", "rendered", "rendered, logical or people, as the world was made.")
        self.declare(
            "noise", True, "Give the measurements the error rates of the scenario's detectors."
        )
        self.declare(
            "seed", 0, "Decides that noise, and a patrol's intruders, as the world was made."
        )
        self.declare(
            "start_timeout", 120.0, "Seconds to hold the clock while the other nodes start."
        )

    def prepare(self) -> None:
        kind, seed = self.text_parameter("camera"), int(self.number_parameter("seed", 0, 2**63 - 1))
        check_fit(self.scenario, kind)
        is_noisy = self.flag_parameter("noise") and kind != PEOPLE
        crossings, rigs = all_crossings(self.scenario, seed), dict[str | None, Rig]()
        self._cameras: list[GazeboCamera] = []
        self._devices: list[tuple[GazeboDevice, GazeboCamera]] = []
        for sensor in sorted(self.scenario.sensors, key=lambda s: s.carrier is not None):
            rig = Rig(self.scenario, sensor, rigs.get(sensor.carrier), seed if is_noisy else None)
            rigs[sensor.id] = rig
            # The cameras take turns, so that one's picture is read while the world runs to the next.
            camera = (
                VideoCamera(self, rig, seed, first=STRIDE * len(rigs))
                if kind == PEOPLE
                else BallCamera(self, rig, crossings, kind)
            )
            self._cameras.append(camera)
            if (sensor.is_vehicle or has_joints(sensor, kind)) and (device := device_of(sensor)):
                self._devices.append((GazeboDevice(self, rig, device), camera))
        videos = [camera for camera in self._cameras if isinstance(camera, VideoCamera)]
        timeout = self.number_parameter("start_timeout", 0, 3600)
        self._pacer = Pacer(self, videos, timeout) if videos else None
        self._link_watch = LinkWatch(self, self._awaited)

    def start(self) -> None:
        for camera in self._cameras:
            camera.listen()
        for device, camera in self._devices:
            device.listen(camera.on_state)
        if self._pacer:
            self._pacer.start()
        self._link_watch.start()

    def _awaited(self, now: float) -> list[str]:
        states = [name for device, _ in self._devices for name in device.awaited(now)]
        return states + [name for camera in self._cameras for name in camera.awaited(now)]

    def health(self) -> tuple[str, dict[str, object]]:
        silent = [camera.sensor.id for camera in self._cameras if not camera.frames]
        warning = f"no frame has come from {', '.join(silent)}: is Gazebo running, with its bridge?"
        is_starting = self._pacer and self._pacer.is_starting
        return warning if silent and not is_starting else "", {
            "frames": sum(camera.frames for camera in self._cameras)
        }


def main() -> int:
    return run_node(GazeboAdapterNode)


if __name__ == "__main__":
    sys.exit(main())
