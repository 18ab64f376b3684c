"""Pictures from files, from ROS's encodings, and from a real RTSP server."""

import io
import itertools
import signal
import time
from types import SimpleNamespace

import numpy as np
import pytest
from builders import scenario_of, site
from camera_scenes import Scene
from filmed_heads import streaming
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from real_components import RtspServer, library, pets_video
from toy_models import picture_of, write_video

from sensor_tasking.model.redaction import redact
from sensor_tasking.perception.errors import VideoError
from sensor_tasking.perception.video.files import VideoFile
from sensor_tasking.perception.video.live import LiveVideo
from sensor_tasking.perception.video.pictures import decode_message

cv2 = library("cv2")
COLOURS = np.random.default_rng(0).integers(30, 220, (3, 4, 3), dtype=np.uint8)
RGB = COLOURS.repeat(8, axis=0).repeat(8, axis=1)


def image(encoding, data, padding=3):
    rows = np.pad(data.view(np.uint8).reshape(len(data), -1), ((0, 0), (0, padding)))
    size = {"height": len(data), "width": data.shape[1], "step": rows.shape[1]}
    return SimpleNamespace(encoding=encoding, data=rows.tobytes(), is_bigendian=0, **size)


def compressed(kind):
    saved = io.BytesIO()
    Image.fromarray(RGB).save(saved, kind, quality=100, subsampling=0)
    return SimpleNamespace(format=f"rgb8; {kind} compressed bgr8", data=saved.getvalue())


def mosaic():
    rows, columns = np.indices(RGB.shape[:2]) % 2
    return np.take_along_axis(RGB, (rows + columns)[..., None], axis=2)


@pytest.mark.parametrize(
    "message",
    [
        image("rgb8", RGB),
        image("bgr8", cv2.cvtColor(RGB, cv2.COLOR_RGB2BGR)),
        image("bgra8", cv2.cvtColor(RGB, cv2.COLOR_RGB2BGRA)),
        image("yuv422", cv2.cvtColor(RGB, cv2.COLOR_RGB2YUV_UYVY)),
        image("yuv422_yuy2", cv2.cvtColor(RGB, cv2.COLOR_RGB2YUV_YUY2)),
        image("bayer_rggb8", mosaic()),
        compressed("jpeg"),
        compressed("png"),
    ],
    ids=lambda message: getattr(message, "encoding", None) or message.format,
)
def test_each_encoding_gives_the_same_colours(message):
    assert np.abs(decode_message(message).astype(int) - RGB).max() <= 4


def test_a_thermal_picture_that_uses_few_of_its_bits_is_not_black():
    pixels = decode_message(image("mono16", RGB[..., 0].astype("<u2") + 7000))
    assert (pixels.min(), pixels.max()) == (0, 255)


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (image("32FC1", np.zeros((4, 4), np.float32)), "'32FC1'"),
        (image("rgb8", RGB[..., 0].copy()), "too short"),
        (SimpleNamespace(**vars(image("rgb8", RGB)) | {"data": b""}), "not of the size"),
        (SimpleNamespace(format="jpeg", data=compressed("jpeg").data[:700]), "no whole JPEG"),
    ],
)
def test_a_bad_picture_is_refused_with_its_cause(message, expected):
    with pytest.raises(VideoError, match=expected):
        decode_message(message)


def test_the_pets_video_has_the_frames_that_opencv_reads():
    capture, video = cv2.VideoCapture(str(pets_video())), VideoFile(pets_video(), fps=7)
    for picture in video.pictures():
        assert capture.grab()
        if picture.number % 200 == 1:
            assert np.abs(capture.retrieve()[1][..., ::-1] - 1.0 * picture.pixels).mean() < 1
    assert (picture.number, video.count, picture.time) == (795, 795, 794 / 7)


def test_a_recording_that_was_cut_off_is_good_up_to_there(tmp_path):
    path = write_video(tmp_path / "v.avi", [np.roll(RGB, n, 1) for n in range(200)], 5)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    times = [picture.time for picture in VideoFile(path).pictures()]
    assert 50 < len(times) < 200 and times == pytest.approx(np.arange(len(times)) / 5)


@given(st.text("0189XYZ@#/:?&%! ", min_size=4).filter(lambda text: set(text) & set("XYZ")))
def test_no_password_in_an_address_survives(password):
    assert redact(f"rtsp://admin:{password}@camera/main") == "rtsp://***@camera/main"


def test_a_password_in_a_query_or_a_path_is_hidden():
    for address in ("http://c/video?user=a&pwd=XYZ&n=1", "rtsp://c/user=a_password=XYZ_channel=1"):
        assert "XYZ" not in redact(address)


def wait(condition):
    deadline = time.monotonic() + 90
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


@pytest.fixture
def watch(tmp_path):
    videos = []

    def start(**camera):
        (sensor,) = scenario_of(tmp_path, [], [Scene().keys(camera=camera)]).sensors
        videos.append(LiveVideo(sensor.camera, time.time))
        videos[-1].start()
        return videos[-1]

    yield start
    for video in videos:
        video.close()


def test_a_server_that_hangs_is_noticed_and_a_wrong_password_is_named(tmp_path, watch, monkeypatch):
    monkeypatch.setenv("CAMERA_PASSWORD", RtspServer.PASSWORD)
    with RtspServer(tmp_path, pets_video()) as server:
        video = watch(source=f"rtsp://{server.place}", username=server.USER)
        assert wait(lambda: video.newest).pixels.shape == (576, 768, 3)
        refused = watch(source=f"rtsp://{server.USER}:wr0ng@{server.place}")
        assert "check the login" in wait(lambda: refused.trouble) and "wr0ng" not in refused.trouble

        server.signal_server(signal.SIGSTOP)
        assert server.PASSWORD not in wait(lambda: video.trouble)
        server.kill()
        server.start()
        restarted = time.time()
        wait(lambda: video.newest.time > restarted and not video.trouble)
        assert video.connections >= 2


def test_a_slow_mjpeg_stream_is_stamped_as_it_arrives(tmp_path):
    """FFmpeg gives its pictures times at 25 a second, by which it would seem to fall ever farther behind."""
    with streaming(lambda _: picture_of(Scene(), None, 4), fps=5) as source:
        sensor = scenario_of(
            tmp_path, [site("a", 9, 0)], [Scene().keys(camera={"source": source})]
        ).sensors[0]
        ticks = itertools.count(1000, 1000)  # so that a stamp shows what was taken off it
        video = LiveVideo(sensor.camera, lambda: next(ticks))
        video.start()
        deadline = time.monotonic() + 60
        while not (video.newest and video.newest.number > 12):
            assert time.monotonic() < deadline, video.trouble
            time.sleep(0.05)
        video.close()
    assert video.newest.time % 1000 == 0 and video.connections == 1
