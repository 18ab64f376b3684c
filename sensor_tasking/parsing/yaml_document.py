"""A YAML file as entries that know their place in it.

Values are read from the text as typed, not from YAML's guess at their type: the id `007` stays
`007`, the id `no` is not false, and `1e-3` is a number.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NoReturn

import yaml

from sensor_tasking.parsing.errors import InputError
from sensor_tasking.parsing.numerals import parse_number, split_unit
from sensor_tasking.parsing.text import check_count, collection_paused, is_writable, read_text
from sensor_tasking.parsing.yaml_outline import YamlOutline

_DEEPEST = 40
_CUT_SHORT = re.compile(r"^[ -]*id: [^'\"#\n]*[^'\"#\s] #\w", re.MULTILINE)  # id: Gate #1
MOST_VALUES = 1_000_000  # of which the keys of mappings are none
_VALUES = "values, with its aliases written out"
_OUTLINED = (2**23, 2**25)  # characters that are counted, of which the first mostly settles it
_SHORT = 20_000  # characters, which the parser reads at once
_SPELLINGS = {
    **dict.fromkeys(("deg", "degree", "degrees"), "°"),
    **dict.fromkeys(("metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("sec", "secs", "second", "seconds"), "s"),
    "fps": "hz",
}


@dataclass(frozen=True)
class Entry:
    """A value in a YAML file, which knows its place there and can name it in an error."""

    path: Path
    node: yaml.Node
    trail: str = ""  # such as sensors[2].detector
    unit: str = field(default="", kw_only=True)  # of its numbers, which may be typed with it

    def fail(self, problem: str, cure: str) -> NoReturn:
        place = f"line {self.node.start_mark.line + 1}"
        raise InputError(
            self.path, f"{place} ({self.trail})" if self.trail else place, problem, cure
        )

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, yaml.MappingNode)

    @property
    def is_empty(self) -> bool:
        return self.node.tag.endswith(":null")

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode):
            self.fail("this is a list or a mapping", "Give a single value.")
        if not self.node.value.strip():
            self.fail("the value is empty", "Give a value.")
        if not is_writable(self.node.value):
            self.fail(
                "the value holds an escape that is no character", "Type the character itself."
            )
        return str(self.node.value).strip()

    def number(self) -> float:
        text, unit = split_unit(self.text())
        if unit and _plain_unit(unit) != _plain_unit(self.unit):
            cure = f"Give it in {self.unit}." if self.unit else "Give a plain number."
            self.fail(f"'{self.text()}' has a unit that does not fit", cure)
        try:
            return parse_number(text)
        except ValueError as error:
            self.fail(str(error), "Write a plain number with a decimal point, such as 2.5.")

    def items(self) -> list["Entry"]:
        if not self.is_list:
            self.fail("this is not a list", "Write [a, b], or start each item with '- '.")
        return [
            Entry(self.path, node, f"{self.trail}[{i}]", unit=self.unit)
            for i, node in enumerate(self.node.value)
        ]

    def fields(self, depth: int = 0) -> dict[str, tuple["Entry", "Entry"]]:
        """The key and the value of each field, with `<<` merges applied."""
        if not self.is_mapping:
            self.fail("this is not a mapping", "Write it as 'key: value' pairs.")
        if depth > 4:
            self.fail("'<<' merges are nested too deeply", "Merge from plain mappings.")
        merged: dict[str, tuple[Entry, Entry]] = {}
        own: dict[str, tuple[Entry, Entry]] = {}
        for key_node, value_node in self.node.value:
            key = Entry(self.path, key_node, self.trail)
            name = key.text()
            if name == "<<":
                sources = value_node.value if Entry(self.path, value_node).is_list else [value_node]
                for source in dict.fromkeys(sources):
                    merged = Entry(self.path, source, self.trail).fields(depth + 1) | merged
            elif name in own:
                key.fail(f"'{name}' is given twice", "Remove one.")
            else:
                own[name] = key, Entry(self.path, value_node, f"{self.trail}.{name}".lstrip("."))
        return merged | own

    def path_only(self) -> Path:
        """A path, relative to the file that names it, that need not exist on this machine."""
        return (self.path.parent / Path(self.text()).expanduser()).absolute()

    def file(self) -> Path:
        """A path, taken relative to the file that names it."""
        name = self.text()
        for spelling in (name, name.replace("\\", "/")):
            try:
                path = self.path.parent / Path(spelling).expanduser()
                if path.is_file():
                    return path
            except (OSError, RuntimeError):
                break
        self.fail(f"there is no file '{name}'", f"Give its path from {self.path.parent}/.")


def _plain_unit(unit: str) -> str:
    parts = unit.casefold().replace("²", "2").removeprefix("1").split("/")
    return "/".join(_SPELLINGS.get(part, part) for part in parts)


def _check_size(path: Path, events: Iterable[Any]) -> None:
    """Before any node is built: the C parser does that by recursion, and would overflow the stack."""
    count, sizes, opened = 0, dict[str | None, int](), list[tuple[str | None, int, bool | None]]()
    # In a mapping, every other node is a key. In a list, `turn` stays at None.
    turn: bool | None = None
    for event in events:
        if isinstance(event, yaml.CollectionEndEvent):
            anchor, before, turn = opened.pop()
            sizes[anchor] = count - before
        elif isinstance(event, yaml.NodeEvent):
            is_key, turn = turn, turn if turn is None else not turn
            if isinstance(event, yaml.CollectionStartEvent):
                opened.append((event.anchor, count, turn))
                count, turn = count + 1, isinstance(event, yaml.MappingStartEvent) or None
            elif isinstance(event, yaml.AliasEvent):
                count += sizes.get(event.anchor, 1)
            elif not is_key:
                count += 1
        check_count(path, count, MOST_VALUES, _VALUES)
        if len(opened) > _DEEPEST:
            raise InputError(
                path,
                "",
                f"is nested more than {_DEEPEST} deep",
                "Check that this is the right file.",
            )


def _check_outline(path: Path, text: str, longest: Mapping[str, int]) -> None:
    for length in _OUTLINED:
        # A start of the text has no more than the whole. It is cut where no quote is likely to be open.
        end = (
            max(0, *(text.rfind(mark, 0, length) for mark in "\n,")) if len(text) > length else None
        )
        outline = YamlOutline(text[:end], longest)
        check_count(path, outline.values(), MOST_VALUES, _VALUES)
        for key, most in longest.items():
            check_count(path, outline.items(key), most, key)
        if end is None:
            return


def read_document(
    path: Path, warnings: list[str], longest: Mapping[str, int] | None = None
) -> Entry:
    """`longest` has the most items under some keys, so that a list that is too long need not be parsed.

    The reader of such a key must still count them.
    """
    text = read_text(path, warnings)
    if len(text) > _SHORT:
        _check_outline(path, text, longest or {})
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        with collection_paused():
            _check_size(path, yaml.parse(text, loader))
            node = yaml.compose(text, loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line if mark else 0
        cure = "Check the indentation, brackets and quotes on that line and the one before."
        if "\t" in "".join(text.split("\n")[line : line + 1]):
            cure = "Replace the tab on that line with spaces."
        elif "double-quoted" in str(error) or "quoted scalar" in str(error):
            cure += " A Windows path needs single quotes, or none."
        raise InputError(
            path, f"line {line + 1}", f"not valid YAML: {error.problem}", cure
        ) from None
    except yaml.YAMLError:
        found = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, found.start() if found else 0)
        cure = "Remove it, and check that this is a YAML file."
        raise InputError(path, f"line {line + 1}", "a character is not text", cure) from None
    for found in islice(_CUT_SHORT.finditer(text), 10):
        line = text.count("\n", 0, found.start())
        warnings.append(f"{path}, line {line + 1}: '#' begins a comment. Put the id in quotes.")
    if node is None:
        raise InputError(path, "", "is empty", "Check that this is the right file.")
    return Entry(path, node)
