"""Small files in which a node keeps what must outlive it: a pause, a hand-over, a battery's age."""

import contextlib
import hashlib
import json
import os
from pathlib import Path
from typing import Any

from sensor_tasking.model.sensors import ros_name

FORMAT, VERSION = "sensor_tasking state", 1
_LARGEST = 2**24  # bytes


class StateError(ValueError):
    """A state file cannot be read or written, so the node cannot be sure what it may move."""


def default_folder(scenario: Path, namespace: str) -> Path:
    """Each scenario file has its own, in each ROS domain and namespace."""
    home = Path(os.path.expanduser(os.environ.get("ROS_HOME") or "~/.ros"))
    domain = os.environ.get("ROS_DOMAIN_ID", "").strip().lstrip("0")
    identity = os.fsencode(f"{scenario.resolve()}\n{domain}\n{namespace}")
    name = f"{ros_name(scenario.stem)[:40]}-{hashlib.sha256(identity).hexdigest()[:12]}"
    return home / "sensor_tasking" / name


class StateFile:
    """One JSON object on disk. With no `path`, nothing is kept."""

    def __init__(self, path: Path | None) -> None:
        self.path = path

    def read(self, **types: Any) -> dict[str, Any] | None:
        """The saved keys, which must be of these types, or None if nothing was ever saved."""
        if self.path is None:
            return None
        try:
            with self.path.open("rb") as file:
                saved = json.loads(file.read(_LARGEST))
        except FileNotFoundError:
            return None
        except OSError as error:
            raise StateError(f"{self.path} cannot be read ({error.strerror})") from None
        except (ValueError, RecursionError):
            saved = None
        if isinstance(saved, dict) and saved.get("format") == FORMAT:
            if saved.get("version") != VERSION:
                raise StateError(f"{self.path} is from a later release")
            if all(isinstance(saved.get(key), kind) for key, kind in types.items()):
                return saved
        raise StateError(f"{self.path} is damaged")

    def write(self, **keys: Any) -> None:
        """Returns once it is on the disk. At any moment the file is the old one or the new, whole."""
        if self.path is None:
            return
        fresh = Path(f"{self.path}.{os.getpid()}")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with fresh.open("w") as file:
                json.dump({"format": FORMAT, "version": VERSION, **keys}, file, allow_nan=False)
                file.flush()
                os.fsync(file.fileno())
            fresh.replace(self.path)
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        except OSError as error:
            with contextlib.suppress(OSError):
                fresh.unlink()
            # Even a full disk allows this, and the next start then does not trust the old content.
            with contextlib.suppress(OSError):
                os.truncate(self.path, 0)
            raise StateError(f"{self.path} cannot be written ({error.strerror})") from None
