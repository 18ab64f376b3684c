"""Matches a table's headings to the columns that a reader wants, however they were typed."""

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

# Each unit as its size in the plain one. A fraction's two parts keep 20 % exactly 0.2.
Units = Mapping[str, tuple[float, float]]
LENGTH: Units = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), (1, 1)),
    **dict.fromkeys(("ft", "feet"), (3048, 10_000)),
    "km": (1000, 1),
    "cm": (1, 100),
    "mm": (1, 1000),
}
TIME: Units = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), (1, 1)),
    **dict.fromkeys(("us", "\u03bcs"), (1, 1e6)),
    "min": (60, 1),
    "ms": (1, 1e3),
    "ns": (1, 1e9),
}
SHARE: Units = {"%": (1, 100), "percent": (1, 100), "0_1": (1, 1)}
DEGREES: Units = dict.fromkeys(("°", "deg", "degrees", "dd", "wgs84", "wgs_84"), (1, 1))
PLAIN: Units = {}

_BRACKETS = re.compile(r"(.*?)_?[(\[]_?([^()\[\]]*?)_?[)\]]")
_LONGEST = 200  # characters of a heading that are looked at


@dataclass(frozen=True)
class Column:
    """A column that a reader wants from a table.

    `units` is None for text.
    """

    name: str
    units: Units | None = None
    required: bool = False
    aliases: tuple[str, ...] = ()
    is_mapped: bool = False  # the user has named its heading, which is its one alias


class Layout(NamedTuple):
    """The columns that a reader wants.

    `unused` are headings to pass over. Unless it is None, each other that is not read is warned of.
    """

    columns: Sequence[Column]
    unused: frozenset[str] | None = None

    @classmethod
    def mapped(
        cls, columns: Sequence[Column], headings: Mapping[str, str], unused: Iterable[str]
    ) -> "Layout":
        """`headings` are the user's own for some of the columns, by name."""
        taken, kept = set(map(plain_name, headings.values())), []
        for column in columns:
            if column.name in headings:
                alias = _name_and_unit(headings[column.name], column)[0]
                kept.append(replace(column, required=True, aliases=(alias,), is_mapped=True))
            elif column.required or column.name not in taken:
                kept.append(
                    replace(column, aliases=tuple(a for a in column.aliases if a not in taken))
                )
        return cls(kept, frozenset(map(plain_name, unused)))


class Match(NamedTuple):
    """The heading that was found for a column, with its position and its unit."""

    place: int
    heading: str
    unit: tuple[float, float]
    units: Units  # that a cell may name for itself


class HeadingError(ValueError):
    """A table's headings cannot be matched to the columns that are wanted.

    Its arguments are the problem and the cure.
    """


def plain_name(heading: str) -> str:
    """'  Prior Person ' as `prior_person`."""
    return re.sub(r"[\s_-]+", "_", heading[:_LONGEST].strip().lstrip("#").strip().casefold())


def _name_and_unit(heading: str, column: Column) -> tuple[str, str]:
    name = plain_name(heading)
    if name in (column.name, *column.aliases):
        return name, ""
    if found := _BRACKETS.fullmatch(name):
        return found[1], found[2]
    stem, _, unit = name.rpartition("_")
    return (stem, unit) if unit in (column.units or ()) else (name, "")


def places_of(column: Column, headings: Sequence[str]) -> list[int]:
    """The headings that bear its name, or failing that one of its aliases."""
    names = [heading and _name_and_unit(heading, column)[0] for heading in headings]
    own = [
        place for place, name in enumerate(names) if name == column.name and not column.is_mapped
    ]
    return own or [place for place, name in enumerate(names) if name in column.aliases]


def is_slip(typed: str, known: str) -> bool:
    """Whether a slip of the keys explains it. 'height' is no slip for 'weight', nor 'size' for 'site'."""
    if len(known) < 4 or typed[:1] != known[0] or abs(len(typed) - len(known)) > 1:
        return False
    likeness = difflib.SequenceMatcher(None, typed, known).ratio()
    return likeness > 0.8 or sorted(typed) == sorted(known)


def match_headings(headings: Sequence[str], layout: Layout, ignored: list[str]) -> dict[str, Match]:
    """Other headings are the user's own. Those that should be warned of join `ignored`."""
    headings = [text * (plain_name(text) not in (layout.unused or ())) for text in headings]
    columns, matches = layout.columns, {}
    for column in columns:
        places = places_of(column, headings)
        if len(places) > 1:
            first, second = (headings[place] for place in places[:2])
            problem = f"the two columns '{first}' and '{second}' could each be '{column.name}'"
            raise HeadingError(problem, "Remove one, or rename it.")
        for place in places:
            unit, units = _name_and_unit(headings[place], column)[1], column.units or PLAIN
            if unit and units and unit not in units:
                problem = f"the unit of '{headings[place]}' is not known"
                raise HeadingError(problem, f"Use one of: {', '.join(units)}.")
            matches[column.name] = Match(place, headings[place], units.get(unit, (1, 1)), units)

    taken = {match.place for match in matches.values()}
    others = [heading for place, heading in enumerate(headings) if heading and place not in taken]
    ignored += others * (layout.unused is not None)
    for column in (column for column in columns if column.name not in matches):
        for heading in others:
            name = _name_and_unit(heading, column)[0]
            if any(is_slip(name, known) for known in (column.name, *column.aliases)):
                cure = f"Did you mean '{column.name}'? If not, give it a name less like that."
                raise HeadingError(f"unknown column '{heading}'", cure)
            if column.name in name.split("_") and heading not in ignored:
                ignored.append(heading)
    return matches
