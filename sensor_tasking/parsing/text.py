"""Turns files into text, however they were saved."""

import codecs
import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from sensor_tasking.parsing.errors import InputError

LARGEST_FILE = 64 * 2**20

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: Path, warnings: list[str]) -> str:
    """The text of a file, with its line ends as newlines."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(path, "", f"cannot be read ({reason})", "Check the path.") from None
    if len(data) > LARGEST_FILE:
        problem = f"is larger than {LARGEST_FILE >> 20} MiB"
        raise InputError(path, "", problem, "Check that this is the right file.")

    if data.startswith(_WORKBOOKS):
        raise InputError(
            path, "", "is a workbook or an archive", "Save it as xlsx, or export it as CSV."
        )
    data = data.removeprefix(codecs.BOM_UTF8)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    # UTF-16 has a zero byte in each line end and each separator, which a stray one does not match.
    if encoding == "utf-8" and b"\0" in data[:200] and data.count(0) > max(data.count(b"\n"), 1):
        odd, even = data[1:200:2].count(0), data[0:200:2].count(0)
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(path, "", "is not text", "Save it as UTF-8 text.") from None
        text = data.decode("cp1252", errors="replace")
        line = data[: error.start].count(b"\n") + 1
        warnings.append(
            f"{path}, line {line}: not UTF-8, so it was read as Windows-1252. "
            "If its names look wrong, save it as UTF-8."
        )
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\u00a0" in text:  # pasted from a web page. Inside a name it stays.
        text = re.sub(r"(?<!\w)\u00a0|\u00a0(?!\w)", " ", text)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (zero := text.find("\0")) >= 0:
        line = text.count("\n", 0, zero) + 1
        raise InputError(path, f"line {line}", "holds a zero byte", "Save it again as UTF-8 text.")
    return text


def is_text(path: Path) -> bool:
    """Also true of a workbook or a missing file, for which `read_text` has the better advice."""
    try:
        read_text(path, [])
    except InputError as error:
        return "workbook" in error.parts[2] or not path.is_file()
    return True


def check_count(path: Path, count: float, most: int, what: str) -> None:
    if count > most:
        raise InputError(
            path,
            "",
            f"has more than {most:,} {what}",
            "Check that this is the right file, or split it.",
        )


def outside_quotes(data: bytes) -> bytes:
    """Of each text in double quotes, only the closing quote is left."""
    if b'"' not in data:
        return data
    codes = np.frombuffer(data, np.uint8)
    return codes[~np.logical_xor.accumulate(codes == ord('"'))].tobytes()


@contextmanager
def collection_paused() -> Iterator[None]:
    """The garbage collector goes through a growing tree again and again, which takes most of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def is_writable(text: str) -> bool:
    """An escape in YAML or JSON can make half a character, which no file or message can hold."""
    return not re.search("[\0\ud800-\udfff]", text)
