"""Turns the sheets of an xlsx workbook into CSV text, so that one reader serves both."""

import csv
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sensor_tasking.parsing.archives import opened_archive
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.parsing.text import check_count

_MOST_CELLS = 3_000_000
_CURE = "Save it as an xlsx workbook, or export a table from it as CSV."


def read_sheets(path: Path) -> dict[str, str]:
    """The sheets that are shown and not empty, by name. A line of the text is a row of the sheet."""
    with opened_archive(path, _CURE) as archive:
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise InputError(path, "", "is an archive, and no xlsx workbook", _CURE)
    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")  # of styles and extensions that it does not know
            return {name: text for name, text in _sheets(path, file) if text.strip(',"\n')}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(path, "", f"cannot be read as a workbook ({error})", _CURE) from None


def _sheets(path: Path, file: Any) -> Iterator[tuple[str, str]]:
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
            check_count(path, count := count + len(cells) + 1, _MOST_CELLS, "cells")
            for cell, source in zip(cells, typed, strict=True):
                if source.data_type == "f" and cell.value is None and cell.data_type == "n":
                    place = f"sheet '{sheet.title}', cell {source.coordinate}"
                    cure = "Open the workbook in a spreadsheet, and save it again."
                    raise InputError(path, place, "the formula has no stored value", cure)
            writer.writerow(map(_text_of, cells))
        yield sheet.title, text.getvalue()


def _text_of(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, bool) or not isinstance(value, int | float):
        return " ".join(str("" if value is None else value).splitlines())
    if "%" in cell.number_format.partition('"')[0].replace("\\%", ""):
        return f"{100 * value:.15g}%"
    if set(cell.number_format) == {"0"} and not value % 1:  # as the id 007 is shown
        return str(int(value)).zfill(len(cell.number_format))
    return f"{value:.15g}"
