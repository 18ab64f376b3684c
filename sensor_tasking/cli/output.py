"""What the verbs print: results on standard output, and progress on standard error."""

import argparse
import json
import time
from pathlib import Path

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.mission.run_log import RunLog
from sensor_tasking.model.events import Activity
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.report.outcome import qualifier, whereabouts
from sensor_tasking.tasks import task_of
from sensor_tasking.tasks.base import Figures, GroundTruth, Task

# Without markup, a site called "[red]" is printed as it was typed.
results = Console(markup=False, emoji=False, highlight=False)
log = Console(markup=False, emoji=False, highlight=False, stderr=True, soft_wrap=True)


def open_scenario(name: str) -> Scenario:
    scenario = load_scenario(name)
    for warning in scenario.warnings:
        log.print(f"Warning: {warning}")
    return scenario


def printable(text: str) -> str:
    """A device's or a user's own words must not start a line or steer the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def table(*headings: str, numeric: tuple[str, ...] = ()) -> Table:
    made = Table(box=None, pad_edge=False, header_style="bold")
    for heading in headings:
        made.add_column(heading, justify="right" if heading in numeric else "left", overflow="fold")
    return made


def write_file(path: Path, content: str | bytes) -> None:
    try:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise InputError(
            path, "", f"cannot be written ({error.strerror})", "Choose another."
        ) from None
    log.print(f"Wrote {path}")


def write_report(
    arguments: argparse.Namespace, run_log: RunLog, outcome: Figures, truth: GroundTruth | None
) -> None:
    if arguments.report:
        from sensor_tasking.report.page import render_page

        write_file(arguments.report, render_page(run_log, outcome, truth))


def conclude(
    arguments: argparse.Namespace, run_log: RunLog, outcome: Figures, truth: GroundTruth | None
) -> None:
    if arguments.json:
        print_json(outcome)
    else:
        _print_outcome(task_of(run_log.scenario), outcome)
    write_report(arguments, run_log, outcome, truth)


def _print_outcome(task: Task, outcome: Figures) -> None:
    labels = outcome["hypotheses"]
    made = table(
        "Site", "Decision", "Truth", "Time (s)", "Frames", "", numeric=("Time (s)", "Frames")
    )
    for site in outcome["sites"]:
        truth = "unknown" if site["truth"] is None else labels[site["truth"]]
        if site["decision"] is None:
            state, style = ("disarmed", "dim") if site["disarmed"] else ("undecided", "yellow")
            made.add_row(site["id"], state, truth, "", "", site["reason"], style=style)
            continue
        decision = Text(
            labels[site["decision"]] + whereabouts(site["places"]),
            "red" if site["decision"] else "green",
        )
        if site["stale"]:
            made.add_row(
                site["id"],
                f"was {decision}",
                truth,
                f"{site['time']:.1f}",
                "",
                site["reason"],
                style="yellow",
            )
            continue
        wrong = site["truth"] not in (None, site["decision"])
        note = Text("WRONG", "bold red") if wrong else site["reason"]
        made.add_row(site["id"], decision, truth, f"{site['time']:.1f}", str(site["samples"]), note)
    if outcome["sites"]:
        results.print(made)
    if rows := task.table(outcome):
        made = table(*rows[0], numeric=tuple(rows[0])[1:])
        for row in rows:
            made.add_row(*row.values())
        results.print("", made)
    transport = "over ROS 2" if outcome["transport"] == "ros2" else "in-process"
    results.print(f"\n{task.headline(outcome)} ({transport}).", soft_wrap=True)


class Progress:
    """Shows a running mission: a live panel on a terminal, and elsewhere a line for each decision."""

    def __init__(self, run_log: RunLog) -> None:
        self._run_log = run_log
        self._live = Live(console=log, auto_refresh=False, transient=True, redirect_stdout=False)
        self._shown = 0.0
        self._told: dict[str, float] = {}
        self._told_lapsed: set[tuple[str, str]] = set()

    def __enter__(self) -> "Progress":
        if log.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._tell_decisions()
        self._live.stop()

    def update(self) -> None:
        if time.monotonic() - self._shown < 0.15:
            return
        self._shown = time.monotonic()
        self._tell_decisions()
        if log.is_terminal:
            self._live.update(self._panel(), refresh=True)

    def _tell_decisions(self) -> None:
        run_log = self._run_log
        for site_id, decision in run_log.reported.items():
            # On a terminal the panel counts them, and only what needs attention is spelt out.
            if self._told.get(site_id) != decision.time and (
                decision.hypothesis or not log.is_terminal
            ):
                self._told[site_id] = decision.time
                label = run_log.scenario.labels[decision.hypothesis] + whereabouts(decision.places)
                label += qualifier(decision.meets_error_rate, decision.error_rate)
                log.print(f"{max(decision.time - run_log.began, 0):7.1f} s  {site_id}: {label}")
        lapsed = {(s, "stale"): why for s, why in run_log.stale.items()}
        lapsed |= {(s, "disarmed"): why for s, why in run_log.disarmed.items()}
        earlier, self._told_lapsed = self._told_lapsed, set(lapsed)
        for (site_id, state), reason in lapsed.items():
            if (site_id, state) not in earlier and not run_log.is_cell(site_id):
                log.print(f"{run_log.elapsed:7.1f} s  {site_id}: {state}: {reason}")

    def _panel(self) -> Group:
        run_log = self._run_log
        made = table("Sensor", "Doing", "For")
        for sensor in run_log.scenario.sensors[:20]:
            activity = run_log.activities.get(sensor.id, Activity())
            doing = (
                "lost" if sensor.id in run_log.gaps.lost_sensors else activity.phase.name.lower()
            )
            made.add_row(sensor.id, doing.ljust(8), ", ".join(activity.site_ids[:4]))
        title = Text(f"\n{run_log.elapsed:.1f} s: {task_of(run_log.scenario).progress(run_log)}")
        bar = [ProgressBar(len(run_log.sites.reported_ids), len(run_log.reported), width=40)]
        return Group(title, *bar * bool(run_log.sites), Text(), made)
