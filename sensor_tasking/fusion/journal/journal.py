"""Keeps a fusion centre's journal, and resumes the centre from it."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from sensor_tasking.fusion.centre import FileEdits, FusionCentre
from sensor_tasking.fusion.journal.history import JournalContents, read_history
from sensor_tasking.fusion.journal.records import FORMAT, VERSION, Record, RecordWriter, encode
from sensor_tasking.fusion.sharding import Shard
from sensor_tasking.model.events import Decision
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.parsing.errors import InputError

_GROWTH = 4 * 2**20  # bytes past twice its size when last rewritten, at which it is rewritten again


def _identity(scenario: Scenario, shard: Shard, centre: FusionCentre) -> Record:
    """What the evidence and the decisions rest on. Of these only the sites may be changed."""
    places = sorted(
        (site.id, [round(x, 3) + 0.0 for x in site.position]) for site in scenario.sites.sites
    )
    sharing_noise = [sensor.id for sensor in scenario.sensors if scenario.noise_correlation]
    return {
        "shards": list(shard),
        "sites": hashlib.sha256(json.dumps(places).encode()).hexdigest()[:16],
        "hypotheses": list(scenario.labels),
        "errors": [list(scenario.error_rates), list(scenario.posterior_errors)],
        "budget": [not centre.is_sequential, sharing_noise],
    }


def _places(sites: SiteTable) -> Record:
    return {site.id: [*site.position, site.radius] for site in sites.sites}


def _edits_since(history: JournalContents, known: SiteTable, digest: str) -> FileEdits:
    """What was done on the topic `sites` stands, unless the file's entry for that site has changed."""
    then, now = history.file_sites, _places(known)
    untouched = {site_id for site_id, test in history.tests.items() if test["as_in_file"]}
    if then is None:  # the journal has only a digest of them
        is_same = history.heading["scenario"].get("sites") == digest
        edited = {*history.centre.get("removed", ()), *history.tests} - untouched
        then = {site_id: now[site_id] for site_id in now if is_same or site_id in edited}
    return FileEdits(
        [site for site in known.sites if site.id in untouched or now[site.id] != then.get(site.id)],
        sorted((untouched | then.keys()) - now.keys()),
    )


class Journal:
    """Saves a fusion centre's tests to a file, and resumes the centre from it.

    `trouble` says why the last write failed. Each later `save` then tries to write all of it anew.
    """

    def __init__(
        self,
        path: Path,
        scenario: Scenario,
        shard: Shard,
        centre: FusionCentre,
        warnings: list[str],
    ) -> None:
        self._path, self._scenario, self._centre, self.trouble = path, scenario, centre, ""
        self._sensors = {s.id: s.fingerprint + s.views_fingerprint for s in scenario.sensors}
        heading = {
            "format": FORMAT,
            "version": VERSION,
            "scenario": _identity(scenario, shard, centre),
        }
        self._history, self._limit = JournalContents(heading), 0
        self._saved: tuple[SiteTable, np.ndarray] | None = None
        try:
            self._writer = RecordWriter(path)
        except OSError as error:
            raise InputError(
                path,
                "",
                f"cannot be written ({error.strerror})",
                "Name a file in a folder that can be.",
            ) from None
        try:
            if path.exists() and path.stat().st_size:
                self._resume(read_history(path, warnings), warnings)
            self.save()
        except BaseException:
            self._writer.close()
            raise

    def _resume(self, history: JournalContents, warnings: list[str]) -> None:
        heading = self._history.heading
        for name, value in heading["scenario"].items():
            if name != "sites" and history.heading["scenario"].get(name) != value:
                raise InputError(
                    self._path,
                    "",
                    f"the journal is from another scenario, which differs in its {name}",
                    "Name a new journal, or the scenario that this one was kept for.",
                )
        edits = _edits_since(history, self._scenario.sites, heading["scenario"]["sites"])
        self._centre.resume(history.centre, list(history.tests.values()), edits)
        if history.heading["scenario"].get("sites") != heading["scenario"]["sites"]:
            warnings.append(
                "The scenario's sites have changed since the journal was written. The tests of "
                "those that have not moved are kept."
            )
        self._history, history.heading, history.tests = history, heading, {}
        earlier = history.centre.get("sensors", {})
        if changed := [s for s, then in earlier.items() if self._sensors.get(s) != then]:
            self._discard_evidence(history.centre["time"])
            warnings.append(
                f"These sensors have changed or gone since the journal was written: "
                f"{', '.join(changed)}. Its alarms stand, and every other site is tested again."
            )
        self._centre.areas.resume(self.standing)

    def _discard_evidence(self, time: float) -> None:
        """It is not known whose frames a test rests on, and a corrected sensor may have seen nothing."""
        centre = self._centre
        if centre.tests.changes:
            centre.tests.changes.forget_history()
        for site_id, verdict in zip(centre.sites.ids, centre.tests.verdicts.tolist(), strict=True):
            if verdict <= 0:
                centre.reopen(time, site_id)

    @property
    def standing(self) -> list[Decision]:
        """The decisions that still hold."""
        sites, verdicts = self._centre.sites, self._centre.tests.verdicts

        def holds(site_id: str, hypothesis: int) -> bool:
            own = verdicts[sites.rows_of(site_id)]
            return bool((own > 0).any() if hypothesis else len(own) and (own == 0).all())

        return [
            Decision(
                d["time"],
                site_id,
                d["hypothesis"],
                tuple(d["posterior"]),
                d["samples"],
                d["meets_error_rate"],
                error_rate=d.get("error_rate"),
                reason=d.get("reason", ""),
                places=tuple(map(tuple, d.get("places", ()))),
            )
            for site_id, d in self._history.latest.items()
            if holds(site_id, d["hypothesis"])
        ]

    def note(self, decisions: Sequence[Decision]) -> None:
        """To be called before they are published."""
        centre, history, records = self._centre, self._history, []
        thresholds = centre.thresholds()
        rows = [self._deciding_row(decision) for decision in decisions]
        for decision, row in zip(decisions, rows, strict=True):
            own = centre.tests.evidence[row, decision.hypothesis]
            limits = thresholds[row, decision.hypothesis]
            rival = int(
                np.argmin(
                    np.where(np.arange(len(own)) == decision.hypothesis, np.inf, own - limits)
                )
            )
            record = asdict(decision) | {
                "number": history.recent[-1]["number"] + 1 if history.recent else 1,
                "label": self._scenario.labels[decision.hypothesis],
                "opened": float(centre.tests.opened[row]),
                "rival": self._scenario.labels[rival],
                "evidence": float(own[rival]),
                "threshold": float(limits[rival]) if math.isfinite(limits[rival]) else None,
            }
            if not decision.places:
                del record["places"]
            history.note_decision(record)
            records.append(record)
        if not self.trouble:
            try:
                self._writer.append(encode(self._state(rows) | {"decisions": records}))
            except OSError as error:
                self._fail(error)

    def note_action(self, action: Record) -> None:
        """What an operator did. One that it has already is passed over."""
        if action["id"] in self._history.actions:
            return
        self._history.note_action(action)
        if not self.trouble:
            try:
                self._writer.append(encode({"actions": [action]}))
            except OSError as error:
                self._fail(error)

    def _deciding_row(self, decision: Decision) -> int:
        """For an area, that of the cell which was the last to be decided so."""
        tests = self._centre.tests
        return max(
            self._centre.sites.rows_of(decision.site_id),
            key=lambda row: (tests.verdicts[row] == decision.hypothesis, tests.decided[row]),
        )

    def save(self) -> None:
        """Writes the tests that have changed."""
        tests, saved = self._centre.tests, self._saved
        marks = np.column_stack([tests.samples, tests.verdicts, tests.opened, tests.decided])
        try:
            if (
                self.trouble
                or not saved
                or saved[0] is not tests.sites
                or self._writer.size > self._limit
            ):
                self._rewrite()
            elif len(rows := np.flatnonzero((marks != saved[1]).any(axis=1))):
                self._writer.append(encode(self._state(rows.tolist())))
            self._writer.sync()
        except OSError as error:
            self._fail(error)
        else:
            self._saved, self.trouble = (tests.sites, marks), ""

    def close(self) -> None:
        self.save()
        self._writer.close()

    def _state(self, rows: Sequence[int]) -> Record:
        centre = self._centre.state() | {"sensors": self._sensors}
        return {"centre": centre, "tests": self._centre.tests.saved(rows)}

    def _rewrite(self) -> None:
        history, sites = self._history, self._centre.sites
        history.latest = {
            site_id: d for site_id, d in history.latest.items() if sites.rows_of(site_id)
        }
        whole: Record = {
            "decisions": history.decisions,
            "file_sites": _places(self._scenario.sites),
        }
        whole |= {"actions": list(history.actions.values())} if history.actions else {}
        # An empty record comes last, so that the state is never the record that is taken for torn.
        self._writer.replace(
            map(
                encode,
                (
                    history.heading,
                    self._state(range(len(sites))) | whole,
                    {"tests": []},
                ),
            )
        )
        self._limit = 2 * self._writer.size + _GROWTH

    def _fail(self, error: OSError) -> None:
        self.trouble = (
            f"the journal {self._path} cannot be written ({error.strerror}): fusion goes on, but a "
            "restart would lose what is new. Make room, and it catches up"
        )
