"""Turns the sheets of an xlsx workbook into CSV text, so that one reader serves both."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sensor_tasking.parsing.archives import opened_archive
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.parsing.text import check_count

_MOST_CELLS = 3_000_000
_CURE = "Save it as an xlsx workbook, or export a table from it as CSV."
_HEAD = 200  # rows, among which is the header
_SHARED = "xl/sharedStrings.xml"
_SHARED_TEXT = re.compile(rb'(t="s"[^>]*><v>)(\d+)')
_NUMBER = re.compile(rb'<c(?: [rs]="\w+"| t="n")*><v>')


def read_sheets(path: Path) -> dict[str, str]:
    """The sheets that are shown and not empty, by name. A line of the text is a row of the sheet."""
    with opened_archive(path, _CURE) as archive:
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise InputError(path, "", "is an archive, and no xlsx workbook", _CURE)
    with path.open("rb") as file:
        return {name: text for name, _, text in _read(path, file) if text.strip(',"\n')}


def read_heads(path: Path, most_rows: int) -> list[tuple[str, int]]:
    """The first rows of each sheet that is shown, and how many of its later rows hold a number.

    It gives none unless some sheet has more than `most_rows`, and refuses a sheet of too many cells.
    """
    with opened_archive(path, _CURE) as archive:
        parts = {n: archive.read(n) for n in archive.namelist() if n.endswith((".xml", ".rels"))}
    sheets = {name: xml for name, xml in parts.items() if name.startswith("xl/worksheets/")}
    cells = {name: xml.count(b"<c ") + xml.count(b"<c>") for name, xml in sheets.items()}
    if all(
        xml.count(b"</row>") <= most_rows and cells[n] <= _MOST_CELLS for n, xml in sheets.items()
    ):
        return []
    # A copy without the later rows, and with only the texts that the first ones use, is quick to open.
    later, used = {}, dict[int, int]()
    for name, xml in sheets.items():
        if len(rows := xml.split(b"</row>")) > _HEAD + 1:
            later[name] = sum(map(bool, map(_NUMBER.search, rows[_HEAD:])))
            xml = b"</row>".join([*rows[:_HEAD], rows[-1]])
        parts[name] = _SHARED_TEXT.sub(
            lambda c: b"%s%d" % (c[1], used.setdefault(int(c[2]), len(used))), xml
        )
    start, *texts = re.split(rb"<si\b", parts.get(_SHARED, b"").replace(b"</sst>", b""))
    if max(used, default=-1) >= len(texts):
        return []
    if texts:
        parts[_SHARED] = b"<si".join([start, *(texts[number] for number in used)]) + b"</sst>"
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, xml)
    try:
        heads = _read(path, copy)
    except InputError:  # the workbook itself is then read, and says what is wrong
        return []
    for _, part, _ in heads:
        check_count(path, cells.get(part, 0), _MOST_CELLS, "cells")
    return [(text, later.get(part, 0)) for _, part, text in heads]


def _read(path: Path, file: Any) -> list[tuple[str, str, str]]:
    """The name of each sheet that is shown, its part of the archive, and its text."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that it does not know
            return list(_sheets(path, file))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(path, "", f"cannot be read as a workbook ({error})", _CURE) from None


def _sheets(path: Path, file: Any) -> Iterator[tuple[str, str, str]]:
    import openpyxl

    values, formulas = (
        openpyxl.load_workbook(file, read_only=True, data_only=flag).worksheets
        for flag in (True, False)
    )
    for sheet, as_typed in zip(values, formulas, strict=True):
        if sheet.sheet_state != "visible":
            continue
        text, count = io.StringIO(), 0
        writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
        for each in (sheet, as_typed):
            each.reset_dimensions()  # some programs state too few rows
        for cells, typed in zip(sheet.iter_rows(), as_typed.iter_rows(), strict=True):
            check_count(path, count := count + max(len(cells), 1), _MOST_CELLS, "cells")
            for cell, source in zip(cells, typed, strict=True):
                if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                    place = f"sheet '{sheet.title}', cell {source.coordinate}"
                    cure = "Open the workbook in a spreadsheet, and save it again."
                    raise InputError(path, place, "the formula has no stored value", cure)
            writer.writerow(map(_text_of, cells))
        yield sheet.title, getattr(sheet, "_worksheet_path", ""), text.getvalue()


def _text_of(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, bool) or not isinstance(value, int | float):
        return " ".join(str("" if value is None else value).splitlines())
    if "%" in cell.number_format.partition('"')[0].replace("\\%", ""):
        return f"{100 * value:.15g}%"
    if set(cell.number_format) == {"0"} and not value % 1:  # as the id 007 is shown
        return str(int(value)).zfill(len(cell.number_format))
    return f"{value:.15g}"
