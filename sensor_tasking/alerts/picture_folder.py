"""The pictures of decisions, as files that are bounded in age and in size."""

import contextlib
import os
import re
import time
from pathlib import Path

from sensor_tasking.alerts.episodes import identity
from sensor_tasking.model.alert_settings import AlertSettings

_KINDS = ("episode", "decision")  # the later is deleted first
_NAME = re.compile(r"(episode|decision)-[0-9a-f]{24}\.jpg")
_PRUNED_EVERY = 60.0  # s
_PRUNED_TO = 0.9  # of the size that is allowed


def beside(journal: str | Path) -> Path:
    """The folder of a run that keeps that journal."""
    return Path(f"{Path(journal).expanduser()}.pictures")


def picture_of(folder: Path, site_id: str, decided: float) -> Path | None:
    """A picture's name follows from its decision, so that any node and `audit` can find it."""
    paths = (folder / f"{kind}-{identity(site_id, float(decided))}.jpg" for kind in _KINDS)
    return next((path for path in paths if path.is_file()), None)


class PictureFolder:
    """Several nodes may share one. It touches no file that it would not have named so."""

    def __init__(self, path: Path, settings: AlertSettings) -> None:
        self.path, self._settings, self.trouble = path, settings, ""
        self._size, self._pruned = 0, -_PRUNED_EVERY

    def save(self, subject: str, decided: float, jpeg: bytes, is_of_episode: bool) -> str:
        """Gives its name, or nothing if it cannot be kept."""
        name = f"{_KINDS[not is_of_episode]}-{identity(subject, decided)}.jpg"
        fresh = self.path / f"{name}.{os.getpid()}"
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            fresh.write_bytes(jpeg)
            fresh.replace(self.path / name)
        except OSError as error:
            with contextlib.suppress(OSError):
                fresh.unlink()
            self.trouble = (
                f"{self.path} cannot be written ({error.strerror}), so alerts have no picture"
            )
            return ""
        self._size, self.trouble = self._size + len(jpeg), ""
        self.prune()
        return name

    def read(self, name: str) -> bytes | None:
        with contextlib.suppress(OSError):
            return (self.path / name).read_bytes() if _NAME.fullmatch(name) else None
        return None

    def prune(self) -> None:
        allowed = 1e6 * self._settings.picture_megabytes
        if self._size <= allowed and time.monotonic() - self._pruned < _PRUNED_EVERY:
            return
        self._pruned, files = time.monotonic(), []
        for path in self.path.glob("*.jpg"):
            with contextlib.suppress(OSError):
                if kind := _NAME.fullmatch(path.name):
                    status = path.stat()
                    files.append((_KINDS.index(kind[1]), -status.st_mtime, status.st_size, path))
        oldest, total, self._size = time.time() - 86_400 * self._settings.picture_days, 0, 0
        for _, written, size, path in sorted(files):
            total += size * (-written >= oldest)
            if -written >= oldest and total <= _PRUNED_TO * allowed:
                self._size = total
            else:
                with contextlib.suppress(OSError):
                    path.unlink()
