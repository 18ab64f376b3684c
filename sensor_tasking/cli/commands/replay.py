"""`sensor-tasking replay`"""

import argparse
from collections import Counter
from pathlib import Path
from typing import Any

from sensor_tasking.cli import INTERRUPTED, output
from sensor_tasking.cli.frame_progress import FrameProgress
from sensor_tasking.model.occupants import floors_of
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.parsing.errors import InputError, suggestion
from sensor_tasking.replay.loop import Replay, ReplayStep
from sensor_tasking.replay.opening import FrameRange, open_input
from sensor_tasking.replay.truth import open_truth
from sensor_tasking.report.alarm_pictures import draw_alarm
from sensor_tasking.report.outcome import qualifier
from sensor_tasking.report.replay import decision_data, describe_score, score_data
from sensor_tasking.report.replay_page import render_replay
from sensor_tasking.tasks.track.task import track_data

_MOST_PICTURES = 2000


def sensor_named(scenario: Scenario, sensor_id: str | None, flag: str) -> Sensor:
    """Without an id, the scenario's only sensor."""
    known = [sensor.id for sensor in scenario.sensors]
    if sensor_id is None and len(known) == 1:
        return scenario.sensors[0]
    if sensor_id is None or sensor_id not in known:
        problem = f"there is no sensor '{sensor_id}'" if sensor_id else "the sensor is not named"
        raise InputError(scenario.path or "", flag, problem, suggestion(sensor_id or "-", known))
    return scenario.sensor(sensor_id)


def main(arguments: argparse.Namespace) -> int:
    scenario, warnings = output.open_scenario(arguments.scenario), list[str]()
    if not (scenario.sites or scenario.tracking):
        cure = "Add 'sites', or 'tracking: {}' for tracks alone."
        raise InputError(arguments.scenario, "", "has no sites to decide", cure)
    sensors = [sensor_named(scenario, sensor_id, "--input") for sensor_id, _ in arguments.input]
    for sensor_id, count in Counter(sensor.id for sensor in sensors).items():
        if count > 1:
            problem = f"'{sensor_id}' has {count} inputs"
            raise InputError(arguments.scenario, "--input", problem, "Give each sensor one.")
    inputs = [
        open_input(path, scenario, sensor, warnings)
        for sensor, (_, path) in zip(sensors, arguments.input, strict=True)
    ]
    truth = open_truth(arguments.truth, inputs[0]) if arguments.truth else None
    replay = Replay(scenario, inputs, FrameRange(*arguments.frames or ()), truth)
    pictures, status = _Pictures(scenario), 0
    lengths = [playback.length or 0 for playback in replay.playbacks]
    try:
        with FrameProgress(sum(lengths) if all(lengths) else None) as progress:
            for step in replay.steps():
                progress.advance()
                if arguments.report:
                    pictures.note(step)
    except KeyboardInterrupt:
        warnings.append("The replay was interrupted, and these are its results so far.")
        status = INTERRUPTED

    result = _result_of(replay, Path(arguments.scenario).stem, warnings)
    for warning in warnings:
        output.log.print(f"Warning: {warning}")
    lines = _describe(result, is_watch=scenario.watch is not None)
    if arguments.json:
        output.print_json(result)
    else:
        _print_sites(result, scenario)
        _print_tracks(result["tracks"])
        output.results.print("", *lines, sep="\n", soft_wrap=True)
    if arguments.report:
        output.write_file(arguments.report, render_replay(result, lines + warnings, pictures.saved))
    return status


class _Pictures:
    """Keeps the picture of each alarm that is not a repeat, by its place among the decisions."""

    def __init__(self, scenario: Scenario) -> None:
        self.saved: dict[int, bytes] = {}
        self._sites, self._count = scenario.sites, 0
        self._latest: dict[str, int] = {}

    def note(self, step: ReplayStep) -> None:
        sensor, reading = step.source.sensor, step.reading
        for number, (decision, *_) in enumerate(step.tests, self._count):
            is_news = decision.hypothesis not in (0, self._latest.get(decision.site_id))
            self._latest[decision.site_id] = decision.hypothesis
            if is_news and reading and reading.exposure and len(self.saved) < _MOST_PICTURES:
                rows = self._sites.rows_of(decision.site_id)
                at_places = (
                    r for r in rows if self._sites.sites[r].position in decision.places[:1]
                )
                row = next(at_places, rows[0])
                feet = floors_of(self._sites.positions[[row]], sensor.occupant)[0]
                radius = self._sites.radii(sensor.site_radius)[row]
                self.saved[number] = draw_alarm(
                    step.source.pixels(step.frame), reading, feet, radius
                )
        self._count += len(step.tests)


def _result_of(replay: Replay, name: str, warnings: list[str]) -> dict[str, Any]:
    scenario, history = replay.scenario, replay.history
    decided = {test.decision.site_id for test in replay.tests}
    return {
        "scenario": name,
        "hypotheses": list(scenario.labels),
        "frames": {each.source.sensor.id: each.counted for each in replay.playbacks},
        "decisions": [decision_data(test, scenario, history) for test in replay.tests],
        "undecided": {
            site_id: replay.why_undecided(site_id)
            for site_id in scenario.sites.reported_ids
            if site_id not in decided
        },
        "score": history and score_data(replay.tests, scenario, history),
        "tracks": [track_data(each, 0.0) for each in replay.track_log.histories.values()],
        "warnings": warnings,
    }


def _describe(result: dict[str, Any], is_watch: bool) -> list[str]:
    decisions = result["decisions"]
    alarms = sum(decision["decision"] > 0 for decision in decisions)
    line = (
        f"Frames: {sum(result['frames'].values())}. Decisions: {len(decisions)}. Alarms: {alarms}."
    )
    line += f" Tracks: {len(result['tracks'])}." * bool(result["tracks"])
    line += f" Sites never decided: {len(result['undecided'])}." * bool(result["undecided"])
    return [line, *(describe_score(result["score"], is_watch) if result["score"] else ())]


def _print_sites(result: dict[str, Any], scenario: Scenario) -> None:
    figures = ("Time (s)", "Tests", "Alarms")
    made = output.table("Site", "Last decision", *figures, "", numeric=figures)
    by_site: dict[str, list[dict[str, Any]]] = {
        site_id: [] for site_id in scenario.sites.reported_ids
    }
    for decision in result["decisions"]:
        by_site[decision["site"]].append(decision)
    for site_id, own in by_site.items():
        if not own:
            made.add_row(
                site_id, "undecided", "", "", "", result["undecided"][site_id], style="yellow"
            )
            continue
        last, alarms = own[-1], [each for each in own if each["decision"]]
        note = f"first alarm at {alarms[0]['time']:.1f} s" if alarms and len(own) > 1 else ""
        label = scenario.labels[last["decision"]] + qualifier(
            last["meets_error_rate"], last["error_rate"]
        )
        cells = f"{last['time']:.1f}", str(len(own)), str(len(alarms)), note
        made.add_row(site_id, label, *cells, style="red" if last["decision"] else None)
    if by_site:
        output.results.print(made)


def _print_tracks(tracks: list[dict[str, Any]]) -> None:
    times = "From (s)", "Until (s)"
    made = output.table("Track", *times, "Last place (m)", "State", numeric=times)
    for track in tracks:
        place = "[{1:.1f}, {2:.1f}]".format(*track["path"][-1])
        cells = f"{track['began']:.1f}", f"{track['last_seen']:.1f}", place, track["state"]
        made.add_row(track["id"], *cells)
    if tracks:
        output.results.print(made)
