"""`sensor-tasking audit`"""

import argparse
import csv
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from sensor_tasking.alerts.picture_folder import beside, picture_of
from sensor_tasking.cli.output import log, print_json
from sensor_tasking.fusion.journal.history import read_history
from sensor_tasking.parsing.errors import InputError

_COLUMNS = (
    "number",
    "time",
    "opened",
    "site_id",
    "hypothesis",
    "label",
    "meets_error_rate",
    "probability",
    "samples",
    "last_sensor",
    "rival",
    "evidence",
    "threshold",
    "error_rate",
    "reason",
)


def _cell(value: object) -> object:
    """A spreadsheet would take some names for formulas."""
    return (
        f"'{value}"
        if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@"))
        else value
    )


def _print(records: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> None:
    table = csv.writer(sys.stdout, lineterminator="\n")
    table.writerow(columns)
    table.writerows([_cell(record.get(name)) for name in columns] for record in records)


def main(arguments: argparse.Namespace) -> int:
    warnings: list[str] = []
    history = read_history(arguments.journal, warnings)
    decisions, folder = history.decisions, arguments.pictures or beside(arguments.journal)
    if decisions and (gone := decisions[-1]["number"] - len(decisions)):
        warnings.append(f"{gone:,} older decisions have left the journal, which is bounded.")
    if arguments.pictures and not folder.is_dir():
        raise InputError(folder, "", "this is not a folder", "Name the one that has the pictures.")
    for warning in warnings:
        log.print(f"Warning: {warning}")
    for decision in decisions if folder.is_dir() else ():
        picture = picture_of(folder, decision["site_id"], decision["time"])
        decision["picture"] = picture and str(picture)
    actions = list(history.actions.values())
    if arguments.json:
        print_json(actions if arguments.actions else decisions)
    elif arguments.actions:
        _print(actions, ("time", "origin", "action", "subject", "result"))
    else:
        rows = [d | {"probability": d["posterior"][d["hypothesis"]]} for d in decisions]
        _print(rows, [*_COLUMNS, *["picture"] * folder.is_dir()])
    return 0
