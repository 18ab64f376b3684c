"""Reads boxes in MOTChallenge's text format, which holds detections and labels alike.

A line is: frame, id, left, top, width, height, and then optionally a score. Labels have a flag in
the score's place, which is 0 for a box to ignore, and since MOT16 a class and a visibility after it.
"""

import configparser
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.parsing.numerals import is_number, parse_number
from sensor_tasking.parsing.text import read_text

_FIELDS = ("frame", "id", "left", "top", "width", "height", "score", "class")
_FORMAT = "Each line is: frame, id, left, top, width, height, score."
_LAST_FRAME = 10**8
_WITH_CLASSES = (8, 9)  # fields. With ten, the last three are a place in the world.


@dataclass(frozen=True, eq=False)
class MotBoxes:
    """The boxes of a MOTChallenge file, sorted by frame."""

    frames: Ints
    places: Floats  # the middle and the size, in pixels
    scores: Floats  # 1 where the file gives none
    classes: Ints  # -1 where the file gives none

    def rows_of(self, frame: int) -> slice:
        return slice(*np.searchsorted(self.frames, (frame, frame + 1)).tolist())


class SequenceInfo(NamedTuple):
    """The picture size, length and frame rate that a MOTChallenge sequence states."""

    size: tuple[int, int] | None = None
    length: int | None = None
    fps: float | None = None


def looks_like_mot(path: Path) -> bool:
    """Whether the file is text that has a box near its start, and no heading of a table of truths."""
    try:
        lines = _lines("\n".join(read_text(path, [])[: 2**18].split("\n")[:5000]))
    except InputError:
        return False
    for _, fields in lines[:10]:
        if re.search("truth|label", " ".join(fields), re.IGNORECASE):
            return False
        if len(fields) >= 6 and sum(map(is_number, fields[:6])) >= 5:
            return True
    return False


def read_mot(path: Path, warnings: list[str]) -> MotBoxes:
    lines = _lines(read_text(path, warnings))
    lines = lines[1:] if lines and _is_heading(lines[0][1]) else lines
    if not lines:
        raise InputError(path, "", "holds no box", _FORMAT)
    count = len(lines[0][1])
    rows = np.array([_read_line(path, number, fields, count) for number, fields in lines])
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    if rows[0, 0] == 0:
        rows[:, 0] += 1
        warnings.append(f"{path} counts its frames from 0, so each was taken to be one later.")
    scores = rows[:, 6] if count > 6 and (rows[:, 6] != -1).any() else np.ones(len(rows))
    classes = rows[:, 7] if count in _WITH_CLASSES else np.full(len(rows), -1)
    places = np.hstack([rows[:, 2:4] + rows[:, 4:6] / 2, rows[:, 4:6]])
    return MotBoxes(rows[:, 0].astype(int), places, scores, classes.astype(int))


def read_sequence_info(path: Path) -> SequenceInfo:
    """From the `seqinfo.ini` that MOTChallenge keeps beside the folders `det` and `gt`."""
    folder = path.absolute().parent
    file = (folder.parent if folder.name in ("det", "gt") else folder) / "seqinfo.ini"
    if not file.is_file():
        return SequenceInfo()
    parser = configparser.ConfigParser(interpolation=None)
    try:
        parser.read_string(read_text(file, []))
        keys = parser["Sequence"]
        width, height, length = (int(keys[key]) for key in ("imWidth", "imHeight", "seqLength"))
        if min(width, height, length) < 1 or length > _LAST_FRAME:
            raise ValueError("a size is out of range")
        return SequenceInfo((width, height), length, keys.getfloat("frameRate"))
    except (configparser.Error, KeyError, ValueError) as error:
        cause = " ".join(str(error).split())
        cure = "It needs imWidth, imHeight and seqLength under [Sequence]."
        raise InputError(file, "", f"cannot be read ({cause})", cure) from None


def _lines(text: str) -> list[tuple[int, list[str]]]:
    """The number and the fields of each line that is not blank or a comment."""
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1)]
    lines = [(n, line) for n, line in lines if line.strip(',;"\t ') and line[0] != "#"]
    lines = lines[1:] if lines and re.fullmatch("sep=.", lines[0][1]) else lines
    separator = next((mark for mark in ";\t," if lines and mark in lines[len(lines) // 2][1]), None)
    return [
        (n, [field.strip(' "\t') for field in line.rstrip(",;").split(separator)])
        for n, line in lines
    ]


def _is_heading(fields: list[str]) -> bool:
    return (
        len(fields) >= 6
        and "frame" in fields[0].casefold()
        and bool(re.search(r"(^|[\W_])w", fields[4].casefold()))
        and not any(map(is_number, fields))
    )


def _read_line(path: Path, number: int, fields: list[str], count: int) -> list[float]:
    place = f"line {number}"
    if len(fields) < 6:
        raise InputError(path, place, f"has only {len(fields)} of a box's 6 fields", _FORMAT)
    if len(fields) != count:
        problem = f"has {len(fields)} fields, and the first line has {count}"
        raise InputError(path, place, problem, "Check that the file is whole.")
    values = []
    for name, field in zip(_FIELDS, fields, strict=False):
        try:
            # No number here has its thousands grouped, so a comma in one is a decimal mark.
            values.append(_number(field.replace(",", ".")))
        except ValueError:
            raise InputError(
                path, place, f"the {name} '{field[:20]}' is no number", _FORMAT
            ) from None
    if values[0] % 1 or not 0 <= values[0] <= _LAST_FRAME:
        raise InputError(path, place, f"{fields[0]} is not a frame's number", _FORMAT)
    if min(values[4:6]) <= 0:
        raise InputError(path, place, "the box has no width or no height", _FORMAT)
    return values


def _number(text: str) -> float:
    if abs(value := parse_number(text, ".")) > 1e9:
        raise ValueError(text)
    return value
