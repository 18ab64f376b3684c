"""One camera within the camera node: its pictures and poses in, and its frames out."""

import math
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import CompressedImage
from visualization_msgs.msg import ImageMarker

from sensor_tasking import msg
from sensor_tasking.mission.site_register import SiteRegister
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.camera import Pose6D, PoseHistory
from sensor_tasking.model.camera_settings import CropWindow
from sensor_tasking.model.events import Frame
from sensor_tasking.model.sensors import Kind, Sensor
from sensor_tasking.perception.camera_reader import CameraReader, Exposure
from sensor_tasking.perception.health.checked_video import CheckedPicture, CheckedVideo
from sensor_tasking.perception.health.inspector import PictureInspector
from sensor_tasking.perception.models import model_for
from sensor_tasking.perception.site_reader import Detection
from sensor_tasking.perception.video.pictures import encode_jpeg
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import (
    markers,
    messages,
    mission_messages,
    track_messages,
    view_messages,
)
from sensor_tasking.ros.image_topic import video_of
from sensor_tasking.ros.snapshot_output import WIDEST_PUBLISHED, SnapshotOutput

_POSE_WAIT = 1.5  # s for the pose of a picture's own time; some heads report only once a second
_POSES_KEPT = 3000  # which reach back over the longest delay
_CROP_WAIT = 0.04  # s
_MOVED = 0.005  # rad


class CameraFeed:
    """One camera within the camera node.

    A picture is prepared, detected in and read on three threads, so that the model never waits.
    """

    def __init__(self, node: TaskingNode, sensor: Sensor) -> None:
        assert sensor.camera is not None
        self._node, self.sensor, self._settings = node, sensor, sensor.camera
        if not self._settings.source:
            raise ValueError(f"The camera of '{sensor.id}' has no 'source'. Name its video.")
        self.video = video_of(node, sensor)  # before the model, which takes a while
        self.model, self._reader = (
            model_for(sensor.camera),
            CameraReader(sensor, node.scenario.labels),
        )
        kind, topic = (
            (msg.ZoomedMeasurement, "zoomed_frames") if sensor.zoom else (msg.Measurement, "frames")
        )
        self._frames = node.output(kind, f"{sensor.name}/{topic}", qos.offered())
        if sensor.is_scanning:
            self._scans = node.output(msg.Scan, f"{sensor.name}/scans", qos.offered())
        self._pictures = node.output(
            CompressedImage, f"{sensor.name}/picture/compressed", qos.offered(1)
        )
        self._snapshots = SnapshotOutput(node, sensor)
        self._boxes = node.output(ImageMarker, f"{sensor.name}/picture/boxes", qos.latched())
        self._statuses = node.output(
            msg.PictureStatus, f"{sensor.name}/picture_status", qos.offered()
        )
        self.detected, self.withheld, self._fault = 0, 0, ""

    @property
    def trouble(self) -> str:
        """Why its pictures, or some sites in them, give no evidence."""
        return self.video.trouble or self._fault or self._checked.trouble

    def start(self, sites: SiteRegister) -> None:
        self.video, self._sites = video_of(self._node, self.sensor), sites
        self.inspector = PictureInspector(self.sensor)
        self._snapshots.listen()
        self._checked = CheckedVideo(self.video, self.inspector, self._node.steady_time)
        if self.sensor.measures_its_delay:
            self._checked.start()
        self._trail = PoseHistory(_POSES_KEPT)
        self._taken: CheckedPicture | None = None
        self._reading_thread = ThreadPoolExecutor(1)
        self._reading: Future[None] | None = None
        self._is_detecting, self.detection_time = False, 60.0  # s that the model last took
        self._last_crop: tuple[float, Pose6D | None] = -math.inf, None
        self._due, self._is_playing = -math.inf, False
        if self._moves:
            topic = f"{self.sensor.name}/camera_pose"
            self._node.inputs.listen(PoseStamped, topic, self._on_pose, qos.lenient(50))
            self._node.inputs.expect(PoseStamped, topic, qos.lenient())
        self._fovs: deque[tuple[float, float]] = deque(maxlen=500)
        if self.sensor.zoom:
            self._node.inputs.listen(
                msg.Zoom, f"{self.sensor.name}/zoom", self._on_zoom, qos.lenient(50)
            )
        self._node.every(0.05, self._begin)
        self._node.every(0.25, self._tell_status)

    def _tell_status(self) -> None:
        delay = self.inspector.delay
        self._statuses.publish(
            msg.PictureStatus(
                header=self._node.header(self._node.now()),
                has_video=self._checked.is_playing and (self._trail.latest > 0 or not self._moves),
                fault=self.trouble,
                delay=math.nan if delay is None else delay,
            )
        )

    def close(self) -> None:
        self._checked.close()
        self.video.close()
        self._reading_thread.shutdown()

    @property
    def _moves(self) -> bool:
        return self.sensor.kind is not Kind.FIXED or self.sensor.rides

    def _begin(self) -> None:
        """A file plays only once, so it waits until its frames will be heard."""
        is_heard = self._frames.get_subscription_count() and (
            not self._moves or self._trail.latest > 0
        )
        if not self._is_playing and (is_heard or self._settings.source_kind != "file"):
            self._is_playing = True
            self.video.start()

    def _on_pose(self, message: PoseStamped) -> None:
        messages.check_frame(message.header, self._node.scenario.frame)
        stamp, camera = self._node.time_of(message.header), messages.read_pose_6d(message.pose)
        self._trail.add(stamp, camera)
        if self._fovs or not self.sensor.zoom:
            self.inspector.note_pose(stamp, camera, self._fov_at(math.inf))

    def _on_zoom(self, message: Any) -> None:
        self._fovs.append((self._node.time_of(message.header), view_messages.read_fov(message.fov)))

    def _fov_at(self, stamp: float) -> float:
        earlier = (fov for time, fov in reversed(list(self._fovs)) if time <= stamp + 1e-6)
        if not (fov := next(earlier, 0.0)) and self.sensor.zoom:
            raise ValueError("its zoom is not known for the time of its picture: check its driver")
        return fov

    def take(self) -> Callable[[], None] | None:
        """Prepares the newest picture, if it is new, good and due, and gives the call that detects in it."""
        now = time.monotonic()
        if now < self._due or self._node.lacks_map or self._awaits_crop(now):
            return None
        if self._reading and not (self._reading.running() or self._reading.done()):
            return None  # its pictures wait for a head that is silent, and the model must not
        if (checked := self._checked.newest()) is None or checked is self._taken:
            return None
        period, self._taken = 1 / self.sensor.rate_hz, checked
        if checked.inspection.fault or self._is_on_the_move(checked):
            self._withhold(checked)
            return None
        self._due = max(self._due + period, now + period / 2)
        with self._noting_faults(checked):
            picture = checked.picture
            height, width, _ = picture.pixels.shape
            # A crop needs its aim first. A real head's pose has the time of the detection to arrive.
            aim = self._aim_at(self._trail.latest) if self.sensor.is_digital else None
            fov = self._fov_at(math.inf) if aim else 0.0
            exposure = self._reader.exposure(aim or Pose6D.of(self.sensor.home), width, height, fov)
            find = self._reader.prepare(self.model, picture.pixels, exposure)
            self._is_detecting = True
            return partial(self._detect, find, checked, exposure, aim)
        return None

    def _is_on_the_move(self, checked: CheckedPicture) -> bool:
        """Whether its frame would not count, so that the model had better be free for the next."""
        sensor = self.sensor
        if sensor.measures_its_delay or sensor.rides or not sensor.turns_its_camera:
            return checked.inspection.is_unconfirmed
        taken = checked.picture.time - sensor.delay
        earlier, then = (self._trail.at(taken - ago) for ago in (sensor.settle / 2 + 0.02, 0.0))
        return bool(earlier and then and np.abs(earlier.rotation - then.rotation).max() > _MOVED)

    def _withhold(self, checked: CheckedPicture) -> None:
        """A camera that moves may have better views, so a frame of no sites shows that it is alive."""
        self.withheld += 1
        if self.sensor.kind is not Kind.FIXED and not self.sensor.is_digital:
            self._publish(Frame(checked.picture.time, self.sensor.id, [], np.zeros(0)))
        self._finish(checked)

    def _finish(
        self,
        checked: CheckedPicture,
        found: Sequence[Detection] = (),
        window: CropWindow | None = None,
    ) -> None:
        """Every picture that is taken ends here, and a simulation waits for that."""
        places = self._counted(found, window)
        self._boxes.publish(markers.boxes_marker(places, self._node.header(checked.picture.time)))

    def _counted(self, found: Sequence[Detection], window: CropWindow | None) -> Floats:
        """The middle and the size of each box that counts, in the whole picture."""
        counted = (each for each in found if self._settings.counts(each.guesses))
        places = np.reshape([each.place for each in counted], (-1, 4))
        places[:, :2] += window[:2] if window else 0
        return places

    def _publish(self, frame: Frame) -> None:
        message = mission_messages.measurement_message(frame, self._node.header(frame.time))
        if self.sensor.zoom:
            message = msg.ZoomedMeasurement(measurement=message, fov=frame.fov or self.sensor.fov)
        self._frames.publish(message)

    def _detect(
        self,
        find: Callable[[], list[Detection]],
        checked: CheckedPicture,
        exposure: Exposure,
        aim: Pose6D | None,
    ) -> None:
        with self._noting_faults(checked):
            began, found = time.monotonic(), find()
            self.detection_time = time.monotonic() - began
            self._reading = self._reading_thread.submit(self._read, checked, exposure, found, aim)
        self._is_detecting = False

    def _awaits_crop(self, now: float) -> bool:
        """A digital head's driver answers each frame with the next crop, which may be the same."""
        is_busy = self._is_detecting or (self._reading and not self._reading.done())
        if self.sensor.is_digital and is_busy:
            return True
        finished, crop = self._last_crop
        if crop is None or now - finished > _CROP_WAIT:
            return False
        latest = self._trail.at(self._trail.latest)
        return latest is not None and np.allclose(latest.rotation, crop.rotation)

    def _read(
        self,
        checked: CheckedPicture,
        exposure: Exposure,
        found: list[Detection],
        aim: Pose6D | None,
    ) -> None:
        """Runs while the model is at work on the next picture."""
        node, (picture, inspection) = self._node, checked
        with self._noting_faults(checked):
            if self.sensor.measures_its_delay:
                self._aim_at(picture.time - self.inspector.lag)  # waits for the reports
            if (taken := self.inspector.taken_at(inspection)) is None:
                return self._withhold(checked)
            if self._pictures.get_subscription_count():
                saved = CompressedImage(header=node.header(taken), format="jpeg")
                saved.data.frombytes(encode_jpeg(picture.pixels, WIDEST_PUBLISHED))
                self._pictures.publish(saved)
            if aim is None:
                camera, size = self._aim_at(taken), exposure.window[2:]
                exposure = self._reader.exposure(camera, size[0], size[1], self._fov_at(taken))
            sites, walls = self._sites.table, node.scenario.map
            read = partial(self._reader.read, taken, sites, walls, exposure)
            reading = self._snapshots.without_dismissed(read, read(found), picture)
            reading = self.inspector.vetted(reading, inspection, sites)
            if reading.scan:
                self._scans.publish(track_messages.scan_message(reading.scan, node.header(taken)))
            self._publish(reading.frame)
            self._last_crop = time.monotonic(), aim
            self.detected, self._fault = self.detected + 1, ""
            if self._snapshots.is_wanted:
                self._snapshots.publish(reading, self._counted(reading.found, None), picture)
            self._finish(checked, found, exposure.window)

    @contextmanager
    def _noting_faults(self, checked: CheckedPicture) -> Iterator[None]:
        """No picture may end a thread."""
        try:
            yield
        except ValueError as error:
            self._fault = str(error)
            self._finish(checked)
        except Exception as error:
            if self._fault != repr(error):
                self._node.get_logger().error(traceback.format_exc())
            self._fault = repr(error)
            self._finish(checked)

    def _aim_at(self, stamp: float) -> Pose6D:
        if not self._moves:
            return Pose6D.of(self.sensor.home, self.sensor.roll)
        deadline = time.monotonic() + _POSE_WAIT
        while 0 < stamp - self._trail.latest < _POSE_WAIT and time.monotonic() < deadline:
            time.sleep(0.005)
        if aim := self._trail.at(stamp):
            return aim
        raise ValueError(
            "its pose is not known for the time of its picture: check its driver, and use_sim_time"
        )
