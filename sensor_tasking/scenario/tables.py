"""Reads CSV tables as spreadsheets and people write them."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NoReturn

from sensor_tasking.scenario.errors import InputError, closest
from sensor_tasking.scenario.text import check_count, decimal_mark, parse_number, read_text

_HEADER_WITHIN = 20  # rows
_MOST_LINES, _MOST_CELLS = 2_000_000, 10_000_000
_NO_ALIASES: Mapping[str, str] = {}


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    cells: dict[str, str]
    mark: str | None

    def fail(self, column: str, problem: str, cure: str) -> NoReturn:
        place = f"line {self.line}, column '{column}'" if column else f"line {self.line}"
        raise InputError(self.path, place, problem, cure)

    def text(self, column: str) -> str:
        if not self.cells.get(column):
            self.fail(column, "the cell is empty", "Fill it in.")
        return self.cells[column]

    def number(self, column: str) -> float:
        text = self.text(column)
        try:
            return parse_number(text, self.mark)
        except ValueError as error:
            self.fail(column, str(error), "Write a plain number with a decimal point, such as 2.5.")

    def optional_number(self, column: str) -> float | None:
        return self.number(column) if self.cells.get(column) else None


def column_name(heading: str, aliases: Mapping[str, str] = _NO_ALIASES) -> str:
    """'  Prior Person ' and 'x (m)' as `prior_person` and `x`."""
    bare = re.sub(r"\s*[(\[](m|s)[)\]]$", "", heading.strip().lstrip("#").strip().casefold())
    name = re.sub(r"[\s_-]+", "_", bare)
    return aliases.get(name, name)


def _records(path: Path, text: str, delimiter: str, most: int) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = ((reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
        return list(islice(((line, cells) for line, cells in rows if any(cells)), most))
    except csv.Error as error:
        place = f"line {reader.line_num}"
        raise InputError(path, place, f"not valid CSV ({error})", "Check its quotes.") from None


def _find_header(
    path: Path, text: str, required: Sequence[str], aliases: Mapping[str, str]
) -> tuple[str, int]:
    """The delimiter and the index of the record that holds the headings."""
    start = text[:65536]
    found = [
        (
            len(set(required) & {column_name(cell, aliases) for cell in cells}),
            -index,
            delimiter,
            line,
            cells,
        )
        for delimiter in ",;\t|"
        for index, (line, cells) in enumerate(_records(path, start, delimiter, _HEADER_WITHIN))
    ]
    count, index, delimiter, line, cells = max(found, default=(0, 0, ",", 1, []))
    if count < len(required):
        missing = [
            name for name in required if name not in [column_name(c, aliases) for c in cells]
        ]
        problem = f"no column is headed {' or '.join(repr(name) for name in missing)}"
        cure = f"The table needs a header row with the columns {', '.join(required)}."
        raise InputError(path, f"line {line}", problem, cure)
    return delimiter, -index


def read_table(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str],
    numeric: Sequence[str],
    warnings: list[str],
    aliases: Mapping[str, str] = _NO_ALIASES,
    most_rows: int = 1_000_000,
) -> list[Row]:
    """The rows under the header. Columns with other headings are the user's own, and ignored."""
    text = read_text(path, warnings)
    delimiter, header_index = _find_header(path, text, required, aliases)
    check_count(path, text.count("\n"), _MOST_LINES, "lines")
    check_count(path, text.count(delimiter), _MOST_CELLS, "cells")
    (header_line, headings), *body = _records(path, text, delimiter, header_index + most_rows + 2)[
        header_index:
    ]
    check_count(path, len(body), most_rows, "rows")
    names = [column_name(heading) for heading in headings]
    names = [name if aliases.get(name) in names else aliases.get(name, name) for name in names]
    place = f"line {header_line}"
    for heading, name in zip(headings, names, strict=True):
        if name in (*required, *optional):
            if names.count(name) > 1:
                raise InputError(path, place, f"two columns are headed '{name}'", "Remove one.")
        elif match := closest(name, [known for known in optional if known not in names]):
            cure = f"Did you mean '{match}'? If not, give it a name less like that."
            raise InputError(path, place, f"unknown column '{heading}'", cure)

    records = []
    for line, cells in body:
        is_comment = cells[0].startswith("#") and not any(map(_is_number, cells))
        if is_comment or cells == headings:
            continue
        if any(cells[len(names) :]):
            cure = "Put quotes round a value that holds the separator, such as a decimal comma."
            raise InputError(path, f"line {line}", "there are more cells than headings", cure)
        records.append((line, dict(zip(names, cells, strict=False))))

    if not records:
        raise InputError(path, place, "there are no rows under the header", "Add the rows.")
    line, last = records[-1]
    if last.get(names[0], "").casefold().rstrip(":") in ("total", "totals", "sum", "grand total"):
        raise InputError(
            path, f"line {line}", "the last row is a total", "Remove it, or rename it."
        )

    marks = {decimal_mark(cells.get(name, "")) for _, cells in records for name in numeric} - {None}
    mark = marks.pop() if len(marks) == 1 else None
    return [Row(path, line, cells, mark) for line, cells in records]


def _is_number(cell: str) -> bool:
    try:
        parse_number(cell, ".")
    except ValueError:
        return False
    return True
