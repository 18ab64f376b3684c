"""Turns text into numbers, however they were typed."""

import math
import re
import unicodedata
from collections.abc import Mapping, Set

UNSURE = "?"  # as a decimal mark: 1.200 may be either

_LONGEST = 400  # characters
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"\d[.,]\d{3}[.,]\d")
_ANGLE_MARKS = str.maketrans(",\u2212\u00ba\u2032\u2019\u2033\u201d\u00a0", ".-°''\"\" ")
_WITH_UNIT = re.compile(r"(.*[\d.])\s*((?:°|[^\W\d_])(?:[^\W\d_]|[°/²]|\^?2|\^-?\d)*|/\s*[a-z]+)")
_SEXAGESIMAL = re.compile(
    r"([+-]?[\d.]+) ?[°d: ]? ?(?:([\d.]+) ?[':m ]? ?(?:([\d.]+) ?(?:\"|'')?)?)?"
)


def split_unit(text: str) -> tuple[str, str]:
    """'90 m' as its number and its unit, which is empty if there is none."""
    found = len(text) <= _LONGEST and _WITH_UNIT.fullmatch(text.replace("\u00ba", "°"))
    if not (found and is_number(found[1])) or found[2][0].isdigit():
        return text, ""
    return found[1], found[2].casefold().replace(" ", "").replace("^", "").replace("²", "2")


def parse_degrees(text: str, hemispheres: str) -> float:
    """A latitude or a longitude. `hemispheres` are the letters of the positive one and the other."""
    tidy = text[:_LONGEST].translate(_ANGLE_MARKS).strip()
    if is_number(tidy) and "%" not in tidy:
        return parse_number(tidy, ".")
    letters = [letter for letter in (tidy[:1], tidy[-1:]) if letter.upper() in set(hemispheres)]
    found = _SEXAGESIMAL.fullmatch(tidy.strip("".join(letters) + " "))
    parts = [part for part in found.groups() if part] if found else []
    is_signed = tidy.lstrip("".join(letters) + " ").startswith("-")
    if not parts or not all(map(is_number, parts)) or len(letters) + is_signed > 1:
        raise ValueError(f"'{text[:40]}' is not an angle in degrees")
    if any(float(part) >= 60 for part in parts[1:]) or any("." in part for part in parts[:-1]):
        raise ValueError(f"'{text[:40]}' is not degrees, minutes and seconds")
    angle = sum(abs(float(part)) / 60**place for place, part in enumerate(parts))
    return -angle if is_signed or "".join(letters).upper() == hemispheres[1] else angle


def _tidy(text: str) -> str:
    if text.isascii() and _PLAIN.fullmatch(text):
        return text
    # Wide digits and narrow spaces become plain ones. A raised digit is a power, and stays.
    if not any(unicodedata.category(character) == "No" for character in text):
        text = unicodedata.normalize("NFKC", text)
    text = re.sub("[\u2212\u2013]", "-", text.strip()).removeprefix("'")
    return re.sub(r"(?<=\d)[ _'\u2019](?=\d{3}(\D|$))", "", text)


def _decimal_mark(text: str) -> str | None:
    """The decimal mark that a tidy number shows, if it shows one beyond doubt."""
    marks = re.findall(r"[.,]", text)
    if not marks or _EITHER_WAY.fullmatch(text):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    return str(marks[-1])


def column_marks(columns: Mapping[str, Set[str]], delimiter: str) -> dict[str, str]:
    """The decimal mark of each column that has numbers such as 1.200, which could be read two ways.

    A column's own numbers are the best witness. Another column's are believed less readily, as the
    one may have been pasted and the other typed.
    """
    tidy = {n: {_tidy(c[:_LONGEST]).rstrip("% ") for c in cells} for n, cells in columns.items()}
    shown = {name: set(filter(None, map(_decimal_mark, cells))) for name, cells in tidy.items()}
    anywhere = set().union(*shown.values())
    groups = any(_GROUPED.search(cell) for cells in tidy.values() for cell in cells)
    marks = {}
    for name, cells in tidy.items():
        doubtful = {cell[-4] for cell in cells if _EITHER_WAY.fullmatch(cell)}
        witnesses = shown[name] or anywhere
        if len(witnesses) == 1:
            (mark,) = witnesses
            believed = shown[name] or groups or doubtful == {mark} or mark + delimiter == ".,"
            marks[name] = mark if believed else UNSURE
        elif witnesses or (delimiter == ";" and any(c.lstrip("-").isdigit() for c in cells)):
            marks[name] = UNSURE  # 950 beside 1.200, from a spreadsheet that has decimal commas
    return marks


def parse_number(text: str, mark: str | None = None) -> float:
    """A finite number. `mark` is the decimal mark of its column, where other numbers showed it."""
    if len(text) > _LONGEST:
        raise ValueError(f"'{text[:20]}...' is not a finite number")
    tidy, scale = _tidy(text), 1.0
    if tidy.endswith("%"):
        tidy, scale = tidy[:-1].rstrip(), 100.0
    mark = _decimal_mark(tidy) or mark
    if _EITHER_WAY.fullmatch(tidy) and (mark == UNSURE or (mark is None and "," in tidy)):
        whole, part = tidy[:-4], tidy[-3:]
        raise ValueError(f"'{text}' could be {whole}.{part}0 or {whole}{part}")
    grouping = "." if mark == "," else ","
    if re.match(rf"[+-]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(?![\d{grouping}])", tidy):
        tidy = tidy.replace(grouping, "")
    if mark == ",":
        tidy = tidy.replace(",", ".")
    if not _PLAIN.fullmatch(tidy) or not math.isfinite(float(tidy)):
        raise ValueError(f"'{text}' is not a finite number")
    return float(tidy) / scale


def is_number(text: str) -> bool:
    try:
        parse_number(text, ".")
    except ValueError:
        return False
    return True
