"""Keeps alerts on disk until every receiver has them."""

import json
import sqlite3
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

VERSION = 1
KEPT_ALERTS = 10_000
_TABLES = f"""
create table if not exists alerts (
    number integer primary key autoincrement, id text unique, body text, picture text, notes text);
create table if not exists marks (key text primary key, value text);
create table if not exists receivers (name text primary key, number integer);
pragma user_version = {VERSION};
"""


class StoredAlert(NamedTuple):
    """An alert as it is sent, the name of its picture, and what a console knows of it."""

    body: dict[str, Any]
    picture: str = ""
    notes: Mapping[str, Any] = {}
    number: int = 0


class AlertStore:
    """An SQLite file, or with no `path` only memory. Threads may share it.

    If the file fails, alerts go on from memory, and `trouble` says so.
    """

    def __init__(self, path: Path | None) -> None:
        self._path, self._lock, self.trouble = path, threading.Lock(), ""
        try:
            self._database = _opened(path)
        except (OSError, sqlite3.OperationalError) as error:
            self._database = _opened(None)
            self._note_failure(error)
        except sqlite3.DatabaseError:
            assert path is not None
            aside = path.rename(f"{path}.damaged-{time.time():.0f}")
            self._database, self.trouble = _opened(path), f"{path} was damaged, and is now {aside}"

    def _note_failure(self, error: Exception) -> None:
        self.trouble = (
            f"{self._path} cannot be written ({error}): alerts go on, but a restart would lose those "
            "that wait. Make room, and restart"
        )

    def _write(self, change: Callable[[sqlite3.Connection], object]) -> None:
        with self._lock:
            try:
                with self._database:
                    change(self._database)
            except sqlite3.OperationalError as error:
                self._database.backup(memory := _opened(None))
                self._database.close()
                self._database = memory
                self._note_failure(error)
                with memory:
                    change(memory)

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._lock:
            return self._database.execute(query, values).fetchall()

    def _alerts(self, condition: str, *values: object) -> list[StoredAlert]:
        rows = self._rows(
            f"select body, picture, notes, number from alerts where {condition}", *values
        )
        return [StoredAlert(json.loads(b), p, json.loads(notes), n) for b, p, notes, n in rows]

    def marks(self) -> dict[str, Any]:
        return {key: json.loads(value) for key, value in self._rows("select * from marks")}

    def add(self, alerts: Sequence[StoredAlert], marks: Mapping[str, Any]) -> None:
        """All or nothing, so that a kill neither loses an alert nor makes it twice."""

        def change(database: sqlite3.Connection) -> None:
            database.executemany(
                "insert or ignore into alerts (id, body, picture, notes) values (?, ?, ?, ?)",
                [
                    (a.body["id"], json.dumps(a.body), a.picture, json.dumps(dict(a.notes)))
                    for a in alerts
                ],
            )
            for key, mark in marks.items():
                database.execute("delete from marks where key = ?", (key,))
                if mark:
                    database.execute("insert into marks values (?, ?)", (key, json.dumps(mark)))
            database.execute(
                "delete from alerts where number <= (select max(number) from alerts) - ? "
                "and json_extract(notes, '$.status') is not 'dismissed'",
                (KEPT_ALERTS,),
            )

        self._write(change)

    def enlist(self, receiver: str) -> None:
        """A new receiver gets no alert from before its time."""
        query = "insert or ignore into receivers select ?, coalesce(max(number), 0) from alerts"
        self._write(lambda database: database.execute(query, (receiver,)))

    def next_for(self, receiver: str) -> StoredAlert | None:
        condition = "number > (select number from receivers where name = ?) order by number limit 1"
        return next(iter(self._alerts(condition, receiver)), None)

    def waiting_for(self, receiver: str) -> int:
        query = "select count(*) from alerts where number > (select number from receivers where name = ?)"
        return int(self._rows(query, receiver)[0][0])

    def note_sent(self, receiver: str, alert: StoredAlert) -> None:
        query = "update receivers set number = ? where name = ?"
        self._write(lambda database: database.execute(query, (alert.number, receiver)))

    def alarms(self, count: int) -> list[StoredAlert]:
        """The newest first. Those that are dismissed are among them however old, so that it can be undone."""
        is_alarm = "json_extract(body, '$.event') = 'alarm'"
        newest = f"select number from alerts where {is_alarm} order by number desc"
        condition = f"number in ({newest} limit ?) or json_extract(notes, '$.status') = 'dismissed'"
        return self._alerts(f"{condition} order by number desc", count)

    def set_notes(self, alert_id: str, notes: Mapping[str, Any]) -> None:
        query = "update alerts set notes = ? where id = ?"
        self._write(lambda database: database.execute(query, (json.dumps(dict(notes)), alert_id)))


def _opened(path: Path | None) -> sqlite3.Connection:
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
    database = sqlite3.connect(path or ":memory:", check_same_thread=False)
    if database.execute("pragma user_version").fetchone()[0] > VERSION:
        raise ValueError(f"{path} is from a later release. Use that one, or move the file away.")
    database.executescript(_TABLES)
    return database
