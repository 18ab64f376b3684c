"""Opens the ZIP archives that workbooks and KMZ files are."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sensor_tasking.parsing.errors import InputError
from sensor_tasking.parsing.text import LARGEST_FILE, check_count


def is_archive(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except (OSError, ValueError):
        return False


@contextmanager
def opened_archive(path: Path, cure: str) -> Iterator[zipfile.ZipFile]:
    """Its pictures are never read, so they do not count toward its size."""
    try:
        with zipfile.ZipFile(path) as archive:
            texts = (e for e in archive.infolist() if e.filename.lower().endswith(("xml", "kml")))
            check_count(path, sum(e.file_size for e in texts), LARGEST_FILE, "bytes of text")
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(path, "", f"cannot be unpacked ({error})", cure) from None
