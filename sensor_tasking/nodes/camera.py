"""The camera node: decodes video, detects objects in the newest picture, and publishes frames."""

import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait

from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.camera_feed import CameraFeed
from sensor_tasking.ros.free_memory import return_freed_memory
from sensor_tasking.ros.node_specs import chosen_sensors
from sensor_tasking.ros.process import run_node
from sensor_tasking.ros.site_feed import follow_sites

_TRIM_EVERY = 2.0  # s
_IDLE = 0.003  # s between looks for a new picture
_AHEAD = 0.85  # of the model's last time, after which the next picture must be ready


class CameraNode(TaskingNode):
    """Decodes video and runs a detection model on it, for one camera or several.

    Its cameras take turns on one thread, and those that name the same model share it.
    """

    def __init__(self) -> None:
        super().__init__("camera")
        self.declare("sensors", "", "Sensor ids, separated by commas. The default is all.")

    def prepare(self) -> None:
        cameras = [sensor for sensor in self.scenario.sensors if sensor.camera]
        if not cameras:
            raise ValueError("No sensor of the scenario has a 'camera'.")
        chosen = chosen_sensors(cameras, self.text_parameter("sensors"))
        self._feeds = [CameraFeed(self, sensor) for sensor in chosen]
        for model in dict.fromkeys(feed.model for feed in self._feeds):
            self.get_logger().info(f"The model {model.name} runs on {model.runs_on}.")

    def start(self) -> None:
        sites = follow_sites(self.inputs, self.scenario)
        self.watch_map()
        for feed in self._feeds:
            feed.start(sites)
        self._stopping = threading.Event()
        self._detecting = threading.Thread(target=self._detect, daemon=True)
        self._detecting.start()
        self.every(_TRIM_EVERY, return_freed_memory)

    def stop(self) -> None:
        self._stopping.set()
        self._detecting.join()
        for feed in self._feeds:
            feed.close()

    def _detect(self) -> None:
        """Takes the next picture shortly before the model is free, so that it is ready and still new."""
        with ThreadPoolExecutor(1) as model_thread:
            running: Future[None] | None = None
            while not self._stopping.wait(_IDLE):
                for feed in self._feeds:
                    began = time.monotonic()
                    if self._stopping.is_set() or not (detect := feed.take()):
                        continue
                    preparing = time.monotonic() - began
                    earlier, running = running, model_thread.submit(detect)
                    if earlier:
                        earlier.result()
                    wait([running], max(_AHEAD * feed.detection_time - preparing - _IDLE, 0.0))

    def health(self) -> tuple[str, dict[str, object]]:
        troubles = [f"{feed.sensor.id}: {text}" for feed in self._feeds if (text := feed.trouble)]
        figures: dict[str, object] = {}
        for feed in self._feeds:
            figures[f"{feed.sensor.id} frames"] = feed.detected
            figures[f"{feed.sensor.id} withheld"] = feed.withheld
            if (delay := feed.inspector.delay) is not None:
                figures[f"{feed.sensor.id} delay"] = round(delay, 2)
            figures[f"{feed.sensor.id} connections"] = feed.video.connections
        figures["models"] = len({feed.model for feed in self._feeds})
        return "; ".join(troubles), figures


def main() -> int:
    return run_node(CameraNode)


if __name__ == "__main__":
    sys.exit(main())
