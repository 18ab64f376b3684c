"""The checks of a picture, on the PETS video as it is and with faults put into it."""

import itertools

import numpy as np
import pytest
from builders import scenario_of, site
from camera_scenes import Scene
from PIL import Image, ImageDraw, ImageFilter
from real_components import pets_video
from scipy import ndimage

from sensor_tasking.model.camera import Pose6D
from sensor_tasking.model.events import Frame
from sensor_tasking.model.picture_faults import PictureFault
from sensor_tasking.perception.health.inspector import PictureInspector
from sensor_tasking.perception.video.files import VideoFile

SCENE = Scene()
RANDOM = np.random.default_rng(1)


@pytest.fixture(scope="module")
def pictures():
    return [
        each.pixels
        for each in itertools.islice(VideoFile(pets_video(), None).pictures(), 0, 795, 8)
    ]


def scenario(folder, **keys):
    sites = [site("left", 20, 6), site("right", 20, -6)]
    return scenario_of(folder, sites, [SCENE.keys(camera={"size": [768, 576]}, **keys)])


def noisy(pixels, deviation=2.0):
    grain = RANDOM.normal(0, deviation, (*pixels.shape[:2], 1))
    return np.clip(pixels + grain, 0, 255).astype(np.uint8)


def faults_in(folder, pictures, **keys):
    inspector = PictureInspector(scenario(folder, **keys).sensors[0], is_live=False)
    return [inspector.inspect(number / 5, pixels).fault for number, pixels in enumerate(pictures)]


def blurred(pixels, radius):
    return np.asarray(Image.fromarray(pixels).filter(ImageFilter.GaussianBlur(radius)))


@pytest.mark.parametrize(("light", "deviation"), [(1, 0), (0.3, 5), (0.15, 8), (0.1, 12)])
def test_healthy_video_passes_by_day_and_in_the_noise_of_night(
    tmp_path, pictures, light, deviation
):
    assert not any(faults_in(tmp_path, [noisy(light * each, deviation) for each in pictures]))


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda pixels: 0.02 * pixels, PictureFault.BLACK),
        (lambda pixels: 0 * pixels + 90.0, PictureFault.COVERED),
        (lambda pixels: blurred(pixels, 60), PictureFault.COVERED),
        (lambda pixels: 0.5 * pixels + 220, PictureFault.DAZZLED),
        (lambda pixels: blurred(pixels, 8), PictureFault.BLURRED),
        (lambda pixels: ndimage.uniform_filter1d(pixels, 40, axis=1), PictureFault.BLURRED),
    ],
    ids=["black", "cloth", "frosted", "dazzled", "unfocused", "smeared"],
)
def test_a_spoilt_picture_is_named_for_what_it_is(tmp_path, pictures, spoil, fault):
    spoilt = [noisy(spoil(each)) for each in pictures[::20]]
    assert set(faults_in(tmp_path, spoilt)) == {fault}
    assert not any(faults_in(tmp_path, spoilt, skip_checks=[fault.name.lower()]))


def test_a_frozen_picture_is_known_though_the_clock_in_its_caption_runs_on(tmp_path, pictures):
    def captioned(number):
        picture = Image.fromarray(pictures[9])
        ImageDraw.Draw(picture).text((10, 10), f"12:00:{number:02}", font_size=30)
        return np.asarray(picture)

    faults = faults_in(tmp_path, [*pictures[:10], *map(captioned, range(10)), pictures[10]])
    assert faults == [None] * 10 + [PictureFault.FROZEN] * 10 + [None]


def test_the_first_picture_of_live_video_is_no_proof_of_life(tmp_path, pictures):
    inspector = PictureInspector(scenario(tmp_path).sensors[0])
    assert [inspector.inspect(n, pictures[n]).fault for n in (0, 1)] == [PictureFault.FROZEN, None]


def test_a_short_loop_of_pictures_counts_once(tmp_path, pictures):
    assert faults_in(tmp_path, pictures[:5] * 3) == [None] * 5 + [PictureFault.FROZEN] * 10


@pytest.mark.parametrize(("grey", "word"), [(255, "dazzled"), (0, "black"), (90, "covered")])
def test_a_miss_in_a_spoilt_half_of_the_picture_is_left_out_and_a_hit_is_not(
    tmp_path, pictures, grey, word
):
    made = scenario(tmp_path)
    sensor, inspector = made.sensors[0], PictureInspector(made.sensors[0], is_live=False)

    def kept(pixels, value):
        frame = Frame(0.0, "cam", ["left", "right"], np.full(2, value))
        inspection = inspector.inspect(0.0, noisy(pixels))
        assert inspection.fault is None
        view = Pose6D.of(sensor.home), sensor.camera.lens
        return list(inspector.without_hidden(frame, inspection, made.sites, *view).site_ids)

    assert all(kept(each, 0.0) == ["left", "right"] for each in pictures[::4])
    spoilt = pictures[0].copy()
    spoilt[:, :384] = grey
    assert kept(spoilt, 1.0) == ["left", "right"]
    assert kept(spoilt, 0.0) == ["right"] and word in inspector.trouble
