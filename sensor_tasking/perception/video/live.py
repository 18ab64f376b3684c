"""Keeps the newest picture of a stream, a device, or a file that is played at its own pace."""

import itertools
import math
import os
import threading
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

from sensor_tasking.model.camera_settings import CameraSettings
from sensor_tasking.model.redaction import redact
from sensor_tasking.perception.errors import VideoError
from sensor_tasking.perception.video.files import VideoFile, picture_of, pyav
from sensor_tasking.perception.video.pictures import Picture

_OPEN_TIMEOUT, _READ_TIMEOUT = 10.0, 5.0  # s
_FIRST_RETRY, _LONGEST_RETRY = 0.5, 5.0  # s
_REFUSED_RETRY = 30.0  # s. Cameras lock an account that is tried too often.
_DRIFT = 1e-3  # by which a camera's clock may run slower than ours
_MOST_BEHIND = 5.0  # s, after which a stream is opened afresh to drop its backlog
# Over UDP a lost packet smears the picture, in which a detector then finds nobody.
_STREAM_OPTIONS = {"rtsp_transport": "tcp", "analyzeduration": "1000000", "fpsprobesize": "0"}


class LiveVideo:
    """Keeps the newest picture of a stream or a device.

    Decodes on a thread of its own, and reconnects by itself. `clock` gives the time for stamps.

    A file that cannot be opened raises VideoError at once. For the rest there is `trouble`.
    """

    def __init__(
        self,
        settings: CameraSettings,
        clock: Callable[[], float],
        find_address: Callable[[], str] | None = None,
    ) -> None:
        """`find_address` is for a camera that must be asked where its stream is."""
        self._settings, self._clock, self._find_address = settings, clock, find_address
        self._password = password_of(settings)
        self.name = redact(settings.source, self._password)
        self.newest: Picture | None = None
        self.trouble, self.connections = "", 0
        self._numbers, self._closing = itertools.count(1), threading.Event()
        pyav()
        is_file = settings.source_kind == "file"
        self._file = VideoFile(settings.source, settings.fps) if is_file else None
        self._thread = threading.Thread(target=self._play if is_file else self._keep_connected)
        self._thread.daemon = True

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(1.0)  # a read that is blocked ends with its timeout

    def _play(self) -> None:
        assert self._file is not None
        self.connections, began = 1, self._clock()
        try:
            for picture in self._file.pictures():
                picture.time += began
                while (wait := picture.time - self._clock()) > 0:
                    if self._closing.wait(min(wait, 0.05)):
                        return
                if self._closing.is_set():
                    return
                self.newest = picture
            # Played again, the same looks would count as new evidence.
            self.trouble = f"the video {self.name} has ended"
        except VideoError as error:
            self.trouble = str(error)

    def _keep_connected(self) -> None:
        wait = _FIRST_RETRY
        while not self._closing.is_set():
            before = self.newest
            try:
                with self._open() as container:
                    self.connections += 1
                    cause = self._read(container)
            except Exception as error:  # whatever a decoder meets, the camera is tried again
                # PyAV's own text of the error holds the whole address.
                cause = getattr(error, "strerror", None) or type(error).__name__
            wait = _FIRST_RETRY if self.newest is not before else min(2 * wait, _LONGEST_RETRY)
            is_refused = any(sign in cause for sign in ("401", "403", "refuses the login"))
            cure = "the login" if is_refused else "the address, and that the camera is on"
            cause = redact("no answer" if "exit requested" in cause else cause, self._password)
            self.trouble = (
                f"no video from {self.name} ({cause}), which is tried again: check {cure}"
            )
            self._closing.wait(_REFUSED_RETRY if is_refused else wait)

    def _open(self) -> Any:
        settings = self._settings
        if settings.source_kind == "device":
            size = f"{settings.lens.width}x{settings.lens.height}"
            options = {"video_size": size} if settings.size_is_known else {}
            return pyav().open(settings.source, format="v4l2", options=options)
        try:
            address = self._find_address() if self._find_address else settings.source
        except Exception as error:
            raise OSError(0, str(error)) from None
        address = _with_login(address, settings.username, self._password)
        timeouts = _OPEN_TIMEOUT, _READ_TIMEOUT
        return pyav().open(
            address, options=_STREAM_OPTIONS, timeout=timeouts, metadata_errors="ignore"
        )

    def _read(self, container: Any) -> str:
        """Returns why it stopped."""
        if not container.streams.video:
            return "it sends no pictures"
        stream, delays, is_whole = container.streams.video[0], _Delays(), False
        # Threads that each decode a frame would hold as many frames back.
        stream.thread_type = "SLICE"
        for frame in container.decode(stream):
            if self._closing.is_set():
                break
            # Until a key frame has come, a decoder shows grey with a few moving edges.
            is_whole = (is_whole or frame.key_frame) and not frame.is_corrupt
            # JPEGs in a row have no times of their own, and FFmpeg makes some up at 25 a second.
            behind = delays.behind(None if "jpeg" in container.format.name else frame.time)
            if behind > _MOST_BEHIND:
                return "it has fallen behind, as the network or this computer is too slow for it"
            if is_whole:
                self.newest = picture_of(frame, next(self._numbers), self._clock() - behind)
                self.trouble = ""
        return "the stream has ended"


class _Delays:
    """Tells by a stream's own times how much later a frame came than the promptest did."""

    def __init__(self) -> None:
        self._least, self._last = math.inf, -math.inf
        self._heard = time.monotonic()

    def behind(self, stated: float | None) -> float:
        now = time.monotonic()
        if stated is None:
            return 0.0
        if stated <= self._last:  # its times have started again
            self._least = math.inf
        self._least = min(self._least + _DRIFT * (now - self._heard), now - stated)
        self._last, self._heard = stated, now
        return now - stated - self._least


def password_of(settings: CameraSettings) -> str:
    if not settings.password_file:
        return os.environ.get(settings.password_env, "") if settings.username else ""
    try:
        return settings.password_file.read_text("utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or "it is not UTF-8 text"
        raise VideoError(f"{settings.password_file} cannot be read ({cause}). Check it.") from None


def _with_login(address: str, username: str | None, password: str) -> str:
    scheme, _, rest = address.partition("://")
    login, _, place = rest.rpartition("@")
    if username:
        return f"{scheme}://{quote(username, safe='')}:{quote(password, safe='')}@{place}"
    # A password is pasted as it is, and a # or a / in it would make the rest of it the host's name.
    return f"{scheme}://{quote(login, safe='%:')}@{place}" if ":" in login else address
