"""A digital head on the PETS video: the budget, a plain watch and guard tours, at equal false alarms.

Each policy is run over a range of its settings. For each number of false alarms, the table has its best
setting that raised no more. The head crops Faster R-CNN's recorded boxes, one crop to a frame.
"""

import itertools
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from benchmarks import pets
from benchmarks.common import heading, parser, row
from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.mission.planner import Planner
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.replay.loop import Replay
from sensor_tasking.replay.opening import FrameRange, Playback, open_input
from sensor_tasking.replay.scoring import TruthHistory
from sensor_tasking.replay.truth import open_truth
from sensor_tasking.tasks import task_of
from sensor_tasking.tasks.verify.digital_head_policy import crops_of

HEAD = {"kind": "pan_tilt", "fov_deg": 18, "rate_hz": pets.FPS, "driver": {"type": "digital"}}
TRIED = FrameRange(401)
CHANGE_TIME = 10  # s, as people keep walking
BUDGETS = (1e2, 3e3, 3e4)  # a day, which is 1,530 such clips
RATES = (1e-4, 1e-3, 1e-2)
TOURS = [(dwell, hits) for dwell in (1, 2, 3) for hits in range(1, dwell + 1)]
LIMITS = (0, 3, 10)  # false alarms in a clip

Verdict = tuple[str, float, int]  # a site, a time and a hypothesis


class Score(NamedTuple):
    false_alarms: int
    delays: list[float]  # for each stay. One that raised no alarm counts with its whole length.
    caught: int


def score(history: TruthHistory, verdicts: Iterable[Verdict]) -> Score:
    """An alarm counts when it begins, and it is false if its site has been clear for the last second."""
    sites, standing, begun = history.sites, dict[str, int](), defaultdict(list)
    false_alarms, second = 0, round(1 / history.frame_period)
    for site_id, time, hypothesis in verdicts:
        if hypothesis and not standing.get(site_id):
            frame = int(np.searchsorted(history.times, time - 1e-6))
            recent = history.truths[max(frame - second, 0) : frame + 1, sites.index[site_id]]
            false_alarms += not recent.any()
            begun[site_id].append(time)
        standing[site_id] = hypothesis
    delays, caught = [], 0
    for site_id, began, ended, _ in history.stays([]):
        # A box counts for a site a little before the labels have its person there.
        own = [time for time in begun[site_id] if began - 1 <= time <= ended + 1e-6]
        delays.append(max(min(own, default=ended) - began, 0.0))
        caught += bool(own)
    return Score(false_alarms, delays, caught)


def watch(path: Path, data: Path, **changes: Any) -> tuple[list[Verdict], TruthHistory | None]:
    keys = yaml.safe_load(path.read_text())
    keys["watch"]["change_time"] = CHANGE_TIME
    (changed := path.with_name("changed.yaml")).write_text(
        yaml.safe_dump(keys | {name: keys[name] | own for name, own in changes.items()})
    )
    scenario = load_scenario(changed)
    source = open_input(data / "detections.txt", scenario, scenario.sensors[0], [])
    replay = Replay(scenario, [source], TRIED, open_truth(data / "labels.txt", source))
    decisions = [test.decision for step in replay.steps() for test in step.tests]
    return [(d.site_id, d.time, d.hypothesis) for d in decisions], replay.history


def guard_tour(scenario: Scenario, data: Path, dwell: int, hits: int) -> Iterator[Verdict]:
    """It holds each crop for `dwell` frames, and alarms at the frame that brings the last of its `hits`."""
    (sensor,) = scenario.sensors
    views = Planner(scenario, task_of(scenario).policy()).reach(sensor).views
    crops = [views.poses[crop] for crop in crops_of(views).tolist()]
    playback = Playback(open_input(data / "detections.txt", scenario, sensor, []), TRIED)
    counts: dict[str, int] = {}
    for number, frame in enumerate(filter(playback.is_due, playback.frames())):
        reading = playback.read(frame, crops[number // dwell % len(crops)])
        assert reading is not None
        counts = counts if number % dwell else {}
        for site_id, value in zip(reading.frame.site_ids, reading.frame.values, strict=True):
            counts[site_id] = counts.get(site_id, 0) + (value > 0.5)
            if counts[site_id] >= hits or number % dwell == dwell - 1:
                yield site_id, frame.time, int(counts[site_id] >= hits)


def main() -> None:
    arguments = parser(__doc__, runs=2)
    pets.add_data(arguments)
    options = arguments.parse_args()
    random, data = np.random.default_rng(options.seed), options.data
    scores: dict[tuple[str, Any], list[Score]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(options.runs):
            grid = (*random.uniform(0, 2, 2).tolist(), 2)
            path, _ = pets.calibrated_scenario(Path(folder), data, grid, (1, TRIED.first - 1))
            pets.write_scenario(path, data, grid, {}, detector=f"{folder}/model.yaml", **HEAD)
            for budget in BUDGETS:
                verdicts, history = watch(path, data, watch={"false_alarms_per_day": budget})
                assert history is not None
                scores["The budget", budget].append(score(history, verdicts))
            for rate in RATES:
                verdicts, _ = watch(path, data, errors={"false_alarm": rate})
                scores["A plain watch", rate].append(score(history, verdicts))
            for tour in TOURS:
                verdicts = list(guard_tour(load_scenario(path), data, *tour))
                scores["A guard tour", tour].append(score(history, verdicts))

    heading("At most", "Policy", "Its setting", "False alarms a clip", "Stays caught", "Delay (s)")
    for limit, policy in itertools.product(LIMITS, dict.fromkeys(name for name, _ in scores)):
        rows = []
        for (name, setting), own in scores.items():
            false_alarms = np.mean([each.false_alarms for each in own])
            delays = [delay for each in own for delay in each.delays]
            caught = f"{sum(each.caught for each in own) / len(delays):.0%}"
            if name == policy and false_alarms <= limit:
                rows.append((round(np.mean(delays), 2), setting, f"{false_alarms:.1f}", caught))
        delay, *best = min(rows, default=("", "none", "", ""))
        row(limit, policy, *best, delay)


if __name__ == "__main__":
    main()
