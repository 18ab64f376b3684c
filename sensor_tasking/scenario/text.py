"""Turns files into text, and text into numbers, however they were saved or typed."""

import codecs
import math
import re
import unicodedata
from pathlib import Path

from sensor_tasking.scenario.errors import InputError

LARGEST_FILE = 64 * 2**20

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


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

    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:200]:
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
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\u00a0", " ")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def check_count(path: Path, count: float, most: int, what: str) -> None:
    if count > most:
        raise InputError(
            path,
            "",
            f"has more than {most:,} {what}",
            "Check that this is the right file, or split it.",
        )


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-").removeprefix("'")
    return re.sub(r"(?<=\d)[ _'\u2019](?=\d{3}(\D|$))", "", text)


def decimal_mark(text: str) -> str | None:
    """The decimal mark that a number shows, if it shows one beyond doubt."""
    text = _tidy(text).rstrip("% ")
    marks = re.findall(r"[.,]", text)
    if not marks or _EITHER_WAY.fullmatch(text):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return str(marks[-1])


def parse_number(text: str, mark: str | None = None) -> float:
    """A finite number. `mark` is the decimal mark of its file, where other numbers showed it."""
    tidy, scale = _tidy(text), 1.0
    if tidy.endswith("%"):
        tidy, scale = tidy[:-1].rstrip(), 100.0
    mark = decimal_mark(tidy) or mark
    if mark is None and _EITHER_WAY.fullmatch(tidy) and "," in tidy:
        raise ValueError(
            f"'{text}' could be {tidy.replace(',', '.')} or {tidy.replace(',', '')}",
        )
    grouping = "." if mark == "," else ","
    if re.match(rf"[+-]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(?![\d{grouping}])", tidy):
        tidy = tidy.replace(grouping, "")
    if mark == ",":
        tidy = tidy.replace(",", ".")
    if not _PLAIN.fullmatch(tidy) or not math.isfinite(float(tidy)):
        raise ValueError(f"'{text}' is not a finite number")
    return float(tidy) / scale
