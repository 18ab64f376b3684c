"""A pan-tilt camera that stands in the PETS footage, written from the equations of a rotating pinhole.

The footage is taken for a picture of `FOOTAGE_FOV` degrees from a camera at `EYE` that looks along x.
It is dimmed, so that only a figure that a test draws is white.
"""

import bisect
import functools
import io
import itertools
import math
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler

import numpy as np
from onvif_cameras import MockCamera, on_loopback
from PIL import Image, ImageDraw
from real_components import pets_video

from sensor_tasking.perception.video.files import VideoFile

EYE, FOOTAGE_FOV, FOOTAGE_TILT = (0.0, 0.0, 6.0), 100, 15
SIZE = 320, 240
_COLOURS = [(255, 0, 0), (0, 255, 0), (0, 0, 255), (255, 0, 255), (0, 255, 255)]


@functools.cache
def footage(count=40):
    pictures = itertools.islice(VideoFile(pets_video(), None).pictures(), count)
    return [Image.fromarray((each.pixels * 0.65).astype(np.uint8)) for each in pictures]


def rotation(pan, tilt, roll=0.0):
    """In degrees: counter-clockwise, down, and clockwise from behind. Columns: ahead, left, up."""
    (cp, ct, cr), (sp, st, sr) = (f(np.radians([pan, tilt, roll])) for f in (np.cos, np.sin))
    about_z = np.array([[cp, -sp, 0], [sp, cp, 0], [0, 0, 1]])
    about_y = np.array([[ct, 0, st], [0, 1, 0], [-st, 0, ct]])
    return about_z @ about_y @ np.array([[1, 0, 0], [0, cr, -sr], [0, sr, cr]])


def projection(turn, fov, size):
    """From a direction to a pixel, counted from the picture's corner."""
    focal = size[0] / 2 / math.tan(math.radians(fov / 2))
    return np.array([[size[0] / 2, -focal, 0], [size[1] / 2, 0, -focal], [1, 0, 0]]) @ turn.T


def pixel_of(point, turn, fov, size=SIZE):
    """The middle of the top left pixel is (0, 0)."""
    column, row, depth = projection(turn, fov, size) @ np.subtract(point, EYE)
    return column / depth - 0.5, row / depth - 0.5


def film(turn, fov, number, figures=(), size=SIZE, noise=2.0, marks=()):
    """Picture `number`, with a white figure at each (x, y) of `figures`, and `marks` as dots."""
    frames = footage()
    source = frames[abs(number % (2 * len(frames) - 2) - len(frames) + 1)]
    warp = projection(rotation(0, FOOTAGE_TILT), FOOTAGE_FOV, source.size)
    warp = warp @ np.linalg.inv(projection(turn, fov, size))
    picture = source.transform(size, Image.PERSPECTIVE, (warp / warp[2, 2]).flat[:8], Image.BICUBIC)
    for x, y in figures:
        aside = np.array([-y, x, 0]) / math.hypot(x, y) / 4
        ends = [(x, y, z) + side * aside for side, z in ((1, 0), (1, 1.7), (-1, 1.7), (-1, 0))]
        ImageDraw.Draw(picture).polygon([pixel_of(end, turn, fov, size) for end in ends], "white")
    for point, colour in zip(marks, _COLOURS, strict=False):
        column, row = np.round(pixel_of(point, turn, fov, size))
        ImageDraw.Draw(picture).rectangle((column - 2, row - 2, column + 2, row + 2), colour)
    grain = np.random.default_rng(number).normal(0, noise, (size[1], size[0], 1))
    return np.clip(np.asarray(picture) + grain, 0, 255).astype(np.uint8)


def jpeg(pixels):
    saved = io.BytesIO()
    Image.fromarray(pixels).save(saved, "JPEG", quality=92)
    return saved.getvalue()


class Joints:
    """Values that go to their goals at a steady speed, and remember where they were."""

    def __init__(self, start, speed, clock=time.time):
        self._speed, self._clock, self._lock = (
            np.array(speed, dtype=float),
            clock,
            threading.RLock(),
        )
        self._times, self._moves = [-math.inf], [(np.array(start, dtype=float),) * 2]

    def go(self, goal):
        with self._lock:
            now = self._clock()
            self._moves.append((self.at(now), np.array(goal, dtype=float)))
            self._times.append(now)

    def at(self, moment):
        with self._lock:
            move = bisect.bisect_right(self._times, moment) - 1
            (start, goal), reach = self._moves[move], (moment - self._times[move]) * self._speed
        return start + np.clip(goal - start, -reach, reach)


def find_marks(path):
    """The pixel of each dot that is whole in a saved picture, by its number, as a user would find it."""
    pixels, found = np.asarray(Image.open(path)).astype(int), {}
    for number, colour in enumerate(_COLOURS):
        rows, columns = np.nonzero(np.abs(pixels - colour).max(axis=2) < 90)
        if len(rows) > 8 and 3 < columns.mean() < SIZE[0] - 4 and 3 < rows.mean() < SIZE[1] - 4:
            found[number] = [round(float(columns.mean())), round(float(rows.mean()))]
    return found


@contextmanager
def streaming(picture, fps):
    """Serves `picture(number)` as MJPEG on loopback, and yields the address."""
    closing, numbers = threading.Event(), itertools.count()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
            self.end_headers()
            with suppress(OSError):
                while not closing.wait(-time.time() % (1 / fps)):
                    data = jpeg(picture(next(numbers)))
                    head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(data)}\r\n\r\n"
                    self.wfile.write(head.encode() + data + b"\r\n")

        def log_message(self, *_):
            pass

    with on_loopback(Handler) as address:
        try:
            yield f"{address}/video"
        finally:
            closing.set()


class FilmedOnvifCamera(MockCamera):
    """Its pan runs the wrong way and over 300 degrees, and it is mounted askew. Its video is `DELAY` late."""

    DELAY, SLEW, FOVS = 0.6, 45, (50, 34)
    YAW, LEAN, DROOP = 8, (2, -1.5), 3

    def __init__(self):
        super().__init__("reversed")
        self._scale[0] = -150
        self._joints = Joints((*self.angles, 0), (self.SLEW, self.SLEW, 1))

    def GetStatus(self, body):
        *self.angles, self.zoom = self._joints.at(time.time())
        self.angles = np.array(self.angles)
        return super().GetStatus(body)

    def AbsoluteMove(self, body):
        super().AbsoluteMove(body)
        self._joints.go((*self.angles, self.zoom))

    def Stop(self, _):
        self._joints.go(self._joints.at(time.time()))

    def crawl(self):
        """From now on a move takes minutes."""
        self._joints = Joints(self._joints.at(time.time()), (0.02, 0.02, 1))

    def view(self, delay=0.0):
        """Its camera's rotation and its field of view."""
        right, up, zoom = self._joints.at(time.time() - delay)
        base = rotation(self.YAW, self.LEAN[1], self.LEAN[0])
        return base @ rotation(-right, self.DROOP - up), np.interp(zoom**2, (0, 1), self.FOVS)
