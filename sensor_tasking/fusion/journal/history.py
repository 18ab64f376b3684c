"""What a journal's records add up to."""

from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

from sensor_tasking.fusion.journal.records import Record, read_records
from sensor_tasking.parsing.errors import InputError

KEPT_DECISIONS = 10_000  # beside the latest of each site


@dataclass
class JournalContents:
    """The state that a journal's records add up to, with its recent decisions."""

    heading: Record
    centre: Record = field(default_factory=dict)
    file_sites: Record | None = None  # the place of each site that the scenario had
    tests: dict[str, Record] = field(default_factory=dict)
    latest: dict[str, Record] = field(default_factory=dict)
    recent: deque[Record] = field(default_factory=lambda: deque(maxlen=KEPT_DECISIONS))
    actions: dict[str, Record] = field(default_factory=dict)  # operators', by their ids

    def note_action(self, action: Record) -> None:
        self.actions[action["id"]] = action
        while len(self.actions) > KEPT_DECISIONS:
            del self.actions[next(iter(self.actions))]

    def note_decision(self, decision: Record) -> None:
        self.latest[decision["site_id"]] = decision
        self.recent.append(decision)

    @property
    def decisions(self) -> list[Record]:
        by_number = {
            decision["number"]: decision for decision in (*self.latest.values(), *self.recent)
        }
        return [by_number[number] for number in sorted(by_number)]


def read_history(path: Path, warnings: list[str]) -> JournalContents:
    records = read_records(path, warnings)
    history = JournalContents(next(records))
    try:
        for record in records:
            history.centre = record.get("centre", history.centre)
            history.file_sites = record.get("file_sites", history.file_sites)
            history.tests |= {test["id"]: test for test in record.get("tests", ())}
            for decision in record.get("decisions", ()):
                history.note_decision(decision)
            for action in record.get("actions", ()):
                history.note_action(action)
    except (KeyError, TypeError) as error:
        raise InputError(
            path, "", f"a record lacks {error}", "Restore the journal from a copy."
        ) from None
    return history
