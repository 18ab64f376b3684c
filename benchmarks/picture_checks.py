"""How often the picture checks reject healthy video, and how often they catch a fault that is put into it.

It needs the PETS 2009 video of Debian's opencv-doc, and the `video` extra.
"""

import io
import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageFilter

from benchmarks.common import heading, in_parallel, row, scenario_from
from sensor_tasking.model.camera import Pose6D
from sensor_tasking.model.events import Frame
from sensor_tasking.perception.health.inspector import PictureInspector
from sensor_tasking.perception.video.files import VideoFile
from sensor_tasking.perception.video.pictures import Pixels

VIDEO, FPS = Path("/usr/share/doc/opencv-doc/examples/data/vtest.avi"), 7
_LIVE = 100  # frames
CAMERA = {"position": [-28.94, -19.53, 7.07], "yaw_deg": 35.65, "tilt_deg": 16.48, "roll_deg": 3.09}


def pets() -> Iterator[Pixels]:
    return (picture.pixels for picture in VideoFile(VIDEO, FPS).pictures())


def still(count: int = 400) -> Iterator[Pixels]:
    return itertools.repeat(next(pets()), count)


def lit(
    pictures: Iterable[Pixels], light: float, noise: float, glare: float = 0
) -> Iterator[Pixels]:
    random = np.random.default_rng(0)
    for pixels in pictures:
        grain = noise * random.standard_normal((*pixels.shape[:2], 1), dtype=np.float32)
        yield np.clip(np.float32(light) * pixels + grain + glare, 0, 255).astype(np.uint8)


def blurred(radius: float) -> Iterator[Pixels]:
    for pixels in itertools.islice(pets(), 0, None, 4):
        yield np.asarray(Image.fromarray(pixels).filter(ImageFilter.GaussianBlur(radius)))


def as_h264(pictures: Iterable[Pixels]) -> Iterator[Pixels]:
    """As a camera would send them, with a key frame every two seconds."""
    saved = io.BytesIO()
    with av.open(saved, "w", format="matroska") as container:
        options = {"crf": "26", "preset": "veryfast", "tune": "zerolatency", "g": str(2 * FPS)}
        stream = container.add_stream("libx264", rate=FPS, options=options)
        stream.width, stream.height = 768, 576
        for pixels in pictures:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, format="rgb24")))
        container.mux(stream.encode())
    with av.open(io.BytesIO(saved.getvalue())) as container:
        yield from (frame.to_ndarray(format="rgb24") for frame in container.decode(video=0))


def freezing() -> Iterator[Pixels]:
    live = list(itertools.islice(pets(), _LIVE))
    return as_h264([*live, *[live[-1]] * 400])


HEALTHY: dict[str, Callable[[], Iterable[Pixels]]] = {
    "as it is": pets,
    "30% of the light, noise 5": lambda: lit(pets(), 0.3, 5),
    "15% of the light, noise 8": lambda: lit(pets(), 0.15, 8),
    "10% of the light, noise 12": lambda: lit(pets(), 0.1, 12),
    "15% of the light, noise 8, as H.264": lambda: as_h264(lit(pets(), 0.15, 8)),
    "nothing moving, 15% of the light, noise 8, as H.264": lambda: as_h264(lit(still(), 0.15, 8)),
    "nothing moving, noise 2, as H.264": lambda: as_h264(lit(still(), 1, 2)),
}
FAULTY: dict[str, Callable[[], Iterable[Pixels]]] = {
    "frozen": still,
    "frozen from the start, and encoded as H.264": lambda: as_h264(still()),
    "frozen after 100 frames, which are not counted, and encoded as H.264": freezing,
    "2% of the light": lambda: lit(blurred(0), 0.02, 2),
    "covered": lambda: lit(blurred(0), 0, 3, glare=80),
    "dazzled": lambda: lit(blurred(0), 0.5, 2, glare=220),
    "blurred by 8 pixels": lambda: lit(blurred(8), 1, 2),
    "blurred by 4 pixels": lambda: lit(blurred(4), 1, 2),
}


def check(name: str) -> tuple[int, int, int, int, float]:
    """The frames and those rejected, the sites' values and those left out, and the seconds of checking."""
    places = itertools.product(range(-16, 0, 3), range(-12, 0, 3))
    scenario = scenario_from(
        sites=[{"id": f"{x} {y}", "position": [x, y]} for x, y in places],
        sensors=[
            {
                "id": "cam",
                "kind": "fixed",
                "fov_deg": 36,
                "range": 80,
                "camera": {"size": [768, 576]},
                **CAMERA,
            }
        ],
    )
    sensor, sites = scenario.sensors[0], scenario.sites
    assert sensor.camera is not None
    view = Pose6D.of(sensor.home, sensor.roll), sensor.camera.lens
    frame = Frame(0.0, "cam", sites.ids, np.zeros(len(sites)))
    frame = frame.only(view[1].project(view[0], sites.positions)[1].tolist())
    inspector, counts, seconds = (
        PictureInspector(sensor, is_live=False),
        np.zeros(4, dtype=int),
        0.0,
    )
    for number, pixels in enumerate((HEALTHY | FAULTY)[name]()):
        began = time.perf_counter()
        inspection = inspector.inspect(number / FPS, pixels)
        if FAULTY.get(name) is freezing and number < _LIVE:
            continue
        if inspection.fault:
            counts += 1, 1, 0, 0
        else:
            kept = inspector.without_hidden(frame, inspection, sites, *view)
            counts += 1, 0, len(frame.site_ids), len(frame.site_ids) - len(kept.site_ids)
        seconds += time.perf_counter() - began
    frames, rejected, values, left_out = counts.tolist()
    return frames, rejected, values, left_out, seconds


def main() -> None:
    results = dict(zip([*HEALTHY, *FAULTY], in_parallel(check, [*HEALTHY, *FAULTY]), strict=True))
    heading("Healthy video", "Frames rejected", "Sites left out of the other frames")
    for name in HEALTHY:
        frames, rejected, values, left_out, _ = results[name]
        row(name, f"{rejected} of {frames}", f"{left_out} of {values:,}")
    heading("Fault", "Frames rejected")
    for name in FAULTY:
        row(name, f"{results[name][1]} of {results[name][0]}")
    began = time.perf_counter()
    sum(1 for _ in pets())
    decoding, (frames, *_, seconds) = time.perf_counter() - began, results["as it is"]
    print(
        f"\nChecking takes {1e3 * seconds / frames:.1f} ms a frame, {seconds / decoding:.1f} times decoding."
    )


if __name__ == "__main__":
    main()
