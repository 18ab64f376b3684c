"""A dismissed box raises no alarm, clears nothing, and hides nobody who comes."""

from functools import partial

import numpy as np
import pytest
from builders import scenario_of, site
from camera_scenes import HEIGHT, WIDTH, Scene
from real_components import library, pets_video
from toy_models import picture_of

from sensor_tasking.model.camera import Pose6D
from sensor_tasking.model.snapshots import Snapshot
from sensor_tasking.perception.camera_reader import CameraReader
from sensor_tasking.perception.dismissals import box_at, without_dismissed
from sensor_tasking.perception.site_reader import Detection
from sensor_tasking.perception.video.pictures import encode_jpeg

SCENE = Scene()
BUSH = SCENE.corners(20, 4)
LEAVES = (
    np.random.default_rng(1)
    .integers(60, 160, (HEIGHT // 8, WIDTH // 8, 3))
    .repeat(8, 0)
    .repeat(8, 1)
)


class Camera:
    def __init__(self, folder):
        sites = [site("gate", 20, 4), site("shed", 20, -4)]
        self._scenario = scenario_of(folder, sites, [SCENE.keys(camera={"model": "m.onnx"})])
        self._reader = CameraReader(self._scenario.sensors[0], self._scenario.labels)

    def _exposure(self, turn=0.0):
        return self._reader.exposure(
            Pose6D.of(self._scenario.sensors[0].home._replace(pan=turn)), WIDTH, HEIGHT
        )

    def dismiss(self, pixels):
        camera, lens, *_ = self._exposure()
        boxes = np.array([SCENE.corners(20, -4), BUSH])
        snapshot = Snapshot(0.0, "cam", encode_jpeg(pixels, 1280), camera, lens, boxes, ("gate",))
        self.dismissed = [box_at(snapshot, np.array([20.0, 4, 0]))]

    def values(self, pixels, *boxes, turn=0.0):
        found = [
            Detection(np.hstack([(b[:2] + b[2:]) / 2, b[2:] - b[:2]]), [("person", 0.99)])
            for b in boxes
        ]
        read = partial(self._reader.read, 0.0, self._scenario.sites, None, self._exposure(turn))
        frame = without_dismissed(read, read(found), self.dismissed, pixels).frame
        return {s: round(value) for s, value in zip(frame.site_ids, frame.values, strict=True)}


def with_bush(light=1.0):
    pixels, (left, top, right, bottom) = picture_of(SCENE, None, 1), BUSH.round().astype(int)
    pixels[top:bottom, left:right] = LEAVES[top:bottom, left:right]
    return (light * pixels).astype(np.uint8)


@pytest.fixture
def camera(tmp_path):
    (made := Camera(tmp_path)).dismiss(with_bush())
    return made


@pytest.mark.parametrize("light", [1.0, 0.7, 1.3])
def test_the_bush_gives_its_site_no_value_at_all_and_the_other_sites_keep_theirs(camera, light):
    assert camera.values(with_bush(light), BUSH + np.array([1, -1, 2, 1])) == {"shed": 0}
    assert camera.values(with_bush(light), BUSH, SCENE.corners(20, -4)) == {"shed": 1}


def test_its_site_is_empty_again_once_the_detector_finds_nothing_there(camera):
    assert camera.values(picture_of(SCENE, None, 1)) == {"gate": 0, "shed": 0}


def test_someone_beside_it_or_partly_in_front_of_it_counts(camera):
    assert camera.values(with_bush(), BUSH, SCENE.corners(20, 3.4))["gate"] == 1
    pixels, (left, top, right, bottom) = with_bush(), BUSH.round().astype(int)
    pixels[(top + 2 * bottom) // 3 : bottom, left : (left + right) // 2] = 30
    assert camera.values(pixels, BUSH)["gate"] == 1


def test_the_same_pixels_in_another_direction_count(camera):
    assert camera.values(with_bush(), BUSH, turn=0.025)["gate"] == 1


def test_on_real_video_a_dismissed_sight_stays_dismissed_until_a_person_covers_it(tmp_path):
    """The video is shifted so that the box lies on the foot of its lamp post, which people pass."""
    video, camera = library("av").open(str(pets_video())), Camera(tmp_path)
    left, top, right, bottom = BUSH.round().astype(int)
    shift, crops, alarms = np.array([420 - left, 240 - top]), [], []
    for number, frame in zip(range(400), video.decode(video=0), strict=False):
        pixels = np.zeros((HEIGHT, WIDTH, 3), np.uint8)
        around = frame.to_ndarray(format="rgb24")[top + shift[1] - 9 :, left + shift[0] - 9 :][
            :120, :80
        ]
        pixels[top - 9 : top + 111, left - 9 : left + 71] = around
        if not number:
            camera.dismiss(pixels)
        crops.append(pixels[top:bottom, left:right].astype(float))
        alarms.append("gate" in camera.values(pixels, BUSH))
    covered = (np.abs(crops - np.median(crops, axis=0)).max(axis=3) > 50).mean(axis=(1, 2))
    alarms = np.array(alarms)
    assert (covered > 0.15).sum() > 10 and alarms[covered > 0.15].all()
    assert (covered < 0.005).sum() > 100 and alarms[covered < 0.005].mean() < 0.02
