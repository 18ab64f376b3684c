"""Reads tables, in CSV files and workbooks, as spreadsheets and people write them."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from sensor_tasking.parsing.archives import is_archive
from sensor_tasking.parsing.csv_headings import (
    Column,
    HeadingError,
    Layout,
    Match,
    match_headings,
    places_of,
)
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.parsing.numerals import column_marks, is_number, parse_number, split_unit
from sensor_tasking.parsing.text import check_count, collection_paused, outside_quotes, read_text
from sensor_tasking.parsing.workbook import read_heads, read_sheets

_HEADER_WITHIN = 100  # lines that are not empty
_MOST_LINES, _MOST_CELLS = 2_000_000, 10_000_000
_MOST_IGNORED = 30  # columns that are warned of
_TOTALS = ("total", "totals", "grand total", "sum", "summe", "gesamt", "somme", "totale")


class HeaderError(InputError):
    """A table has no row with all the headings that are required. `headings` are its likeliest."""

    headings: Sequence[str] = ()


@dataclass(frozen=True)
class Row:
    """One row of a CSV table.

    `marks` has each column's decimal mark, where that is known.
    """

    path: Path
    place: str
    cells: Mapping[str, str]
    matches: Mapping[str, Match]
    marks: Mapping[str, str]

    def fail(self, column: str, problem: str, cure: str) -> NoReturn:
        place = f"{self.place}, column '{column}'" if column else self.place
        raise InputError(self.path, place, problem, cure)

    def text(self, column: str) -> str:
        if column not in self.matches:
            self.fail("", f"no column is headed '{column}'", "Add it.")
        if not self.cells.get(column):
            self.fail(column, "the cell is empty", "Fill it in.")
        return self.cells[column]

    def number(self, column: str) -> float:
        """In metres, seconds or shares of one, whatever unit the cell or its heading names."""
        (text, own), match = split_unit(self.text(column)), self.matches[column]
        if own and own not in match.units:
            cure = f"Use one of: {', '.join(match.units)}." if match.units else "Leave it out."
            self.fail(column, f"'{self.text(column)}' has a unit that does not fit", cure)
        times, over = (1, 1) if text.endswith("%") else match.units.get(own, match.unit)
        try:
            return parse_number(text, self.marks.get(column)) * times / over
        except ValueError as error:
            self.fail(column, str(error), "Write a plain number with a decimal point, such as 2.5.")

    def optional_number(self, column: str) -> float | None:
        return self.number(column) if self.cells.get(column) else None


class _Header(NamedTuple):
    delimiter: str
    line: int
    offset: int  # in the text


def read_headings(
    path: Path, place: str, headings: Sequence[str], layout: Layout, warnings: list[str]
) -> dict[str, Match]:
    ignored: list[str] = []
    try:
        matches = match_headings(headings, layout, ignored)
    except HeadingError as error:
        raise InputError(path, place, *error.args) from None
    known = ", ".join(column.name for column in layout.columns)
    for heading in ignored[:_MOST_IGNORED]:
        warning = f"{path}: the column '{heading}' is ignored. These are read: {known}."
        if layout.unused is not None:
            warning += " Map it to one of them under 'columns', or list it there as 'unused'."
        warnings += [warning] * (warning not in warnings)
    return matches


@collection_paused()
def read_table(
    path: Path, layout: Layout, warnings: list[str], most_rows: int = 1_000_000
) -> list[Row]:
    """The rows under the header. Columns with other headings are the user's own, and ignored."""
    columns = layout.columns
    required = [column for column in columns if column.required]
    if is_archive(path):
        _check_sheet_rows(path, required, most_rows)
    text, header = _find_table(path, required, warnings)
    _check_size(path, text[header.offset :], header.delimiter, most_rows)
    records = _records(path, text, header)
    headings, place = next(records)[1], f"line {header.line}"
    matches = read_headings(path, place, headings, layout, warnings)

    found = []
    for line, cells in records:
        if cells[: len(headings)] == headings[: len(cells)] or _is_comment(cells):
            continue
        if cells[0].startswith("# "):
            warnings.append(f"{path}, line {line}: this row is read, though it begins with '#'.")
        if any(cells[len(headings) :]):
            cure = "Put quotes round a value that holds the separator, such as a decimal comma."
            raise InputError(path, f"line {line}", "there are more cells than headings", cure)
        found.append(
            (line, {n: cells[m.place] for n, m in matches.items() if m.place < len(cells)})
        )
        check_count(path, len(found), most_rows, "rows")
        label = next(filter(None, cells))
    if not found:
        raise InputError(path, place, "there are no rows under the header", "Add the rows.")
    if label.casefold().rstrip(":") in _TOTALS:
        place = f"line {found[-1][0]}"
        raise InputError(path, place, "the last row is a total", "Remove it, or rename it.")

    numeric = [column.name for column in columns if column.units is not None]
    marks = column_marks(
        {name: {split_unit(cells.get(name, ""))[0] for _, cells in found} for name in numeric},
        header.delimiter,
    )
    return [Row(path, f"line {line}", cells, matches, marks) for line, cells in found]


def _check_size(path: Path, table: str, delimiter: str, most_rows: int) -> None:
    """Refuses a table that is too large sooner than reading its rows would."""
    lines = table.count("\n") + 1
    if table.count(delimiter) + lines > _MOST_CELLS:
        check_count(path, _count_cells(table, delimiter), _MOST_CELLS, "cells")
    if lines > most_rows + 1:
        rows = csv.reader(io.StringIO(table), delimiter=delimiter, skipinitialspace=True)
        with suppress(csv.Error):  # which reading the rows will report, with its line
            # Any row may be a comment or the header again, unless it begins otherwise.
            others = ("", "#", next(rows)[0].strip())
            firsts = (cells[0].strip() for cells in rows if cells)
            count = sum(first not in others and first[0] != "#" for first in firsts)
            check_count(path, count, most_rows, "rows")


def _count_cells(table: str, delimiter: str) -> int:
    """An empty line has none."""
    data, mark = table.encode("ascii", "replace"), delimiter.encode()
    marks = outside_quotes(data)
    # A quote within a cell, as in 12", opens nothing. In such a table every separator is counted.
    if data.count(b'"') % 2 or re.search(rb'"(?<=\w")', marks):
        marks = data
    ends = np.frombuffer(marks + b"\n", np.uint8) == ord("\n")
    return marks.count(mark) + int(np.count_nonzero(ends[1:] & ~ends[:-1]))


def _check_sheet_rows(path: Path, required: Sequence[Column], most_rows: int) -> None:
    """By the head of each sheet, as reading all the rows of a large one takes many seconds."""
    for text, later in read_heads(path, most_rows):
        with suppress(HeaderError):
            header = _find_header(path, text, required)
            rows = list(_records(path, text, header))[1:]
            check_count(
                path,
                later + sum(any(map(is_number, cells)) for _, cells in rows),
                most_rows,
                "rows",
            )
            return


def _find_table(path: Path, required: Sequence[Column], warnings: list[str]) -> tuple[str, _Header]:
    """In a workbook, that is the first sheet which has those columns."""
    sheets = read_sheets(path) if is_archive(path) else {"": read_text(path, warnings)}
    found, errors = {}, []
    for name, text in (sheets or {"": ""}).items():
        # A spreadsheet may write every empty row down to the end of its sheet.
        if (end := text.find("\n", len(text.rstrip(",;\t| \n")))) >= 0:
            text = text[:end]
        check_count(path, text.count("\n") + 1, _MOST_LINES, "lines")
        try:
            found[name] = text, _find_header(path, text, required)
        except HeaderError as error:
            errors.append(error)
    if not found:
        raise max(errors, key=lambda error: len(error.headings))
    first, *others = found
    warnings += [f"{path}: the sheet '{first}' is read, and '{name}' is not." for name in others]
    return found[first]


def _find_header(path: Path, text: str, required: Sequence[Column]) -> _Header:
    start = text[: 2**18]
    best, most, headings = _Header(",", 1, 0), 0, list[str]()
    for line in islice(re.finditer(r"^.*\w", start, re.MULTILINE), _HEADER_WITHIN):
        for delimiter in ",;\t|":
            # Each line is tried by itself, so that a stray quote in a title does no harm.
            rest = io.StringIO(start[line.start() : line.start() + 2**16])
            cells = next(csv.reader(rest, delimiter=delimiter, skipinitialspace=True))
            count = sum(bool(places_of(column, cells)) for column in required)
            if (count, len(cells) * (not most)) > (most, len(headings) * (not most)):
                number = start.count("\n", 0, line.start()) + 1
                best, most, headings = _Header(delimiter, number, line.start()), count, cells
            if count == len(required):
                return best
    names = {c.name: c.aliases[0] if c.is_mapped else c.name for c in required}
    missing = " or ".join(f"'{names[c.name]}'" for c in required if not places_of(c, headings))
    cure = f"The table needs a header row with the columns {', '.join(names.values())}."
    error = HeaderError(path, f"line {best.line}", f"no column is headed {missing}", cure)
    error.headings = headings
    raise error


def _records(path: Path, text: str, header: _Header) -> Iterator[tuple[int, list[str]]]:
    """The header and each row after it that is not empty, with the line where it begins."""
    delimiter, line, width = header.delimiter, header.line, 0
    body = re.sub(rf'" +(?=[{delimiter}\n]|$)', '"', text[header.offset :])
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True, strict=True)
    cure = "Close the quote that opens there. A quote inside a quoted value is written twice."
    try:
        for cells in reader:
            after = header.line + reader.line_num
            width = width or len(cells)
            if after > line + 1 and any(_holds_a_row(cell, delimiter, width) for cell in cells):
                raise InputError(path, f"line {line}", "a quote takes in the rows after it", cure)
            if any(stripped := [cell.strip() for cell in cells]):
                yield line, stripped
            line = after
    except csv.Error as error:
        raise InputError(path, f"line {line}", f"not valid CSV ({error})", cure) from None


def _holds_a_row(cell: str, delimiter: str, width: int) -> bool:
    """Two ditto marks are valid CSV for one long cell."""
    return any(line.count(delimiter) == width - 1 for line in cell.split("\n")[1:])


def _is_comment(cells: Sequence[str]) -> bool:
    """'#1' may well be an id."""
    looks_like_one = cells[0].startswith("# ") or (cells[0][:1] == "#" and not any(cells[1:]))
    return looks_like_one and not any(map(is_number, cells))
