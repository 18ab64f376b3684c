"""Declarations of settings. One declaration both validates a key and documents it."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from sensor_tasking.model.geometry import LARGEST_COORDINATE
from sensor_tasking.parsing.errors import closest, suggestion
from sensor_tasking.parsing.yaml_document import Entry

REQUIRED: Any = object()
Reader = Callable[[Entry], Any]
_FEW = 100  # items, up to which an example shows how long a list may be


@dataclass(frozen=True)
class Option:
    """The declaration of one key: how to read it, its default, and its description in the manual."""

    key: str
    read: Reader
    default: Any
    description: str
    unit: str = ""


def number(low: float = -LARGEST_COORDINATE, high: float = LARGEST_COORDINATE) -> Reader:
    """Reads a number from `low` to `high`, both allowed."""

    def read(entry: Entry) -> float:
        value = entry.number()
        if not low <= value <= high:
            entry.fail(f"{value:g} is out of range", f"Give a number from {low:g} to {high:g}.")
        return value

    return read


def positive(high: float = LARGEST_COORDINATE) -> Reader:
    def read(entry: Entry) -> float:
        value = entry.number()
        if not 1e-300 < value <= high:
            limit = f" and at most {high:g}" if value > 0 or high < LARGEST_COORDINATE else ""
            entry.fail(f"{value:g} is out of range", f"Give a number above 0{limit}.")
        return value

    return read


def whole(low: int, high: int = 10**8) -> Reader:
    def read(entry: Entry) -> int:
        value = number(low, high)(entry)
        if value % 1:
            entry.fail(f"{value:g} is not a whole number", "Give one.")
        return int(value)

    return read


def _refuse_decimal_commas(items: Sequence[Entry]) -> None:
    """To YAML, [12,5, 4] is three numbers. Only the uneven spaces show that two may have been meant."""
    pairs = [(a, b, b.node.start_mark.index - a.node.end_mark.index) for a, b in pairwise(items)]
    if any(gap > 1 for *_, gap in pairs):
        for first, second, gap in pairs:
            if gap == 1 and re.fullmatch(
                r"[+-]?\d+,\d+", text := f"{first.node.value},{second.node.value}"
            ):
                cure = (
                    "Write decimals with a point, and put a space after each comma between numbers."
                )
                first.fail(f"'{text}' could be one number or two", cure)


def several(read_item: Reader, fewest: int = 1, most: float = math.inf, like: str = "") -> Reader:
    """Reads a list into a tuple. Where one item is enough, the brackets may be left out."""

    def read(entry: Entry) -> tuple[Any, ...]:
        items = [entry] if fewest <= 1 and not entry.is_list else entry.items()
        _refuse_decimal_commas(items)
        if len(items) > most > _FEW:
            entry.fail(f"the list has {len(items):,} values", f"Give at most {most:,}.")
        if not fewest <= len(items) <= most:
            cure = f"Write it like {like}." if like else f"Give at least {fewest}."
            entry.fail(f"the list has {len(items)} value{'s' * (len(items) != 1)}", cure)
        return tuple(read_item(item) for item in items)

    return read


def interval(low: float, high: float) -> Reader:
    def read(entry: Entry) -> tuple[float, float]:
        first, last = several(number(low, high), 2, 2, "[lowest, highest]")(entry)
        if last - first < 0.2:
            entry.fail("the second limit is not above the first", "Write [lowest, highest].")
        return first, last

    return read


def choice(*words: str) -> Reader:
    def read(entry: Entry) -> str:
        word = entry.text()
        if word.lower() not in words:
            entry.fail(f"'{word}' is not known", suggestion(word, words))
        return word.lower()

    return read


FLAGS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "0"), False
)


def flag(entry: Entry) -> bool:
    if entry.text().lower() not in FLAGS:
        entry.fail(f"'{entry.text()}' is not true or false", "Give one of the two.")
    return FLAGS[entry.text().lower()]


def spread(values: tuple[float, ...], count: int) -> tuple[float, ...]:
    """One value stands for `count` of them."""
    return values * count if len(values) == 1 else values


def version(known: int) -> Option:
    def read(entry: Entry) -> int:
        if entry.number() != known:
            cure = f"This release reads version {known}; a later version needs a later release."
            entry.fail(f"version {entry.text()} is not known", cure)
        return known

    return Option("version", read, REQUIRED, f"The format's version, which is {known}.")


def keep(entry: Entry) -> Entry:
    """Leaves a value to be read once the rest of its mapping is known."""
    return entry


def switch(entry: Entry) -> Entry:
    """As `keep`, for a section that `{}` switches on. To give it no value at all is an error."""
    return entry


probability = number(0, 1)
position = several(number(), 2, 3, "[x, y] or [x, y, z], with decimal points")


def read_options(
    entry: Entry, options: Sequence[Option], owner: str = "", ignore_others: bool = False
) -> dict[str, Any]:
    """The value of every option of a mapping. `owner` names the mapping in messages."""
    fields = entry.fields()
    known = [option.key for option in options]
    for name, (key, _) in fields.items():
        if name in known or ignore_others:
            continue
        if name.isdigit():
            key.fail(f"'{name}' stands alone", "Write decimals with a point, not a comma.")
        if ":" in name:
            key.fail(f"'{name}' is read as one word", "Put a space after the colon.")
        key.fail(f"unknown key '{name}'{owner and f' for {owner}'}", suggestion(name, known))
    values = {}
    for option in options:
        value = fields[option.key][1] if option.key in fields else None
        if value is not None and option.read is switch and value.node.value == "":
            cure = f"Write '{option.key}: {{}}' to switch it on, or remove it."
            fields[option.key][0].fail(f"'{option.key}' has no value", cure)
        if value is not None and not (value.is_empty and option.default is not REQUIRED):
            values[option.key] = option.read(replace(value, unit=option.unit))
        elif option.default is REQUIRED:
            entry.fail(f"'{option.key}' is missing", f"Add it. {option.description}")
        else:
            values[option.key] = option.default
    return values


def read_section(entry: Entry | None, options: Sequence[Option], owner: str = "") -> dict[str, Any]:
    """As `read_options`, for a mapping that may be left out altogether."""
    if entry is None:
        return {option.key: option.default for option in options}
    return read_options(entry, options, owner)


def read_selector(entry: Entry, option: Option) -> str:
    """The one option of a mapping that says which others it may have."""
    fields = entry.fields()
    if option.key not in fields:
        for name, (key, _) in fields.items():
            if closest(name, [option.key]):
                key.fail(f"unknown key '{name}'", suggestion(name, [option.key]))
    return str(read_options(entry, [option], ignore_others=True)[option.key])


def markdown_table(options: Sequence[Option]) -> str:
    rows = ["| Key | Default | Unit | Meaning |", "|---|---|---|---|"]
    for option in options:
        if option.default is REQUIRED:
            default = "required"
        elif isinstance(option.default, tuple):
            default = f"`[{', '.join(map(str, option.default))}]`" if option.default else ""
        else:
            shown = (
                str(option.default).lower() if isinstance(option.default, bool) else option.default
            )
            default = "" if shown in (None, "") else f"`{shown}`"
        rows.append(f"| `{option.key}` | {default} | {option.unit} | {option.description} |")
    return "\n".join(rows)
