"""The task of a scenario with a `patrol`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sensor_tasking.mission.policy import Policy
from sensor_tasking.mission.run_log import RunLog
from sensor_tasking.model.patrol import Patrol
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Kind
from sensor_tasking.model.targets import PositionNoise
from sensor_tasking.parsing.schema import Option, keep
from sensor_tasking.tasks.base import ConcurrentTask, Figures, GroundTruth, Need
from sensor_tasking.tasks.patrol.settings import read_patrol
from sensor_tasking.tasks.site_worth import NOT_ON_A_CHANNEL
from sensor_tasking.tasks.track.scoring import people_found


class PatrolTask(ConcurrentTask):
    """Patrols a region, to detect as many as possible of the intruders who cross it."""

    name = "patrol"
    rank = 1
    excludes = NOT_ON_A_CHANNEL
    baselines = ("posts", "perimeter")
    averaged = ("detected_fraction",)

    @classmethod
    def sections(cls) -> Sequence[Option]:
        return [replace(section, read=keep) for section in super().sections()]

    @classmethod
    def read(cls, sections: Mapping[str, Any], scenario: Scenario) -> Scenario:
        patrol = read_patrol(sections["patrol"], scenario.map, scenario.wall_height)
        for item, sensor in zip(sections["sensors"].items(), scenario.sensors, strict=True):
            if sensor.kind is Kind.UAV and not sensor.footprint_radius:
                item.fail("its range does not reach the ground", "Give a range above its altitude.")
        # Every sensor reports where it finds intruders.
        sensors = tuple(replace(s, noise=s.noise or PositionNoise()) for s in scenario.sensors)
        return replace(
            scenario, patrol=patrol, map=patrol.walls, obstacles=patrol.obstacles, sensors=sensors
        )

    @property
    def needs(self) -> Need:
        return Need.POSITION_FRAMES | Need.POSITIONS_IN_PLANNER | Need.INTENSITY_MAP

    @property
    def intruders(self) -> Patrol:
        assert self.scenario.patrol is not None
        return self.scenario.patrol

    def beside(self, others: Policy) -> Policy:
        from sensor_tasking.tasks.patrol.planner import PatrolPlanner
        from sensor_tasking.tasks.patrol.policy import PatrolPolicy

        # A plan that is thrown away, so that the loops are compiled before the mission starts.
        homes = [(sensor, sensor.home) for sensor in self.scenario.sensors if sensor.is_vehicle][:1]
        PatrolPlanner(self.scenario, self.intruders).update(0.0, homes, [False] * len(homes))
        return PatrolPolicy(self.scenario, others, PatrolPlanner)

    def baseline_beside(self, name: str, others: Policy) -> Policy:
        from sensor_tasking.tasks.patrol.baselines import FixedPosts, PerimeterSweep
        from sensor_tasking.tasks.patrol.planner import PatrolPlanner
        from sensor_tasking.tasks.patrol.policy import PatrolPolicy

        router = partial(FixedPosts if name == "posts" else PerimeterSweep, self.intruders)
        return PatrolPolicy(self.scenario, others, partial(PatrolPlanner, router=router))

    @property
    def duration(self) -> float:
        patrol = self.intruders
        return patrol.warm_up + patrol.duration + patrol.longest_crossing

    def is_finished(self, run_log: RunLog) -> bool:
        return not run_log.endless and run_log.elapsed >= self.duration

    def figures(self, run_log: RunLog, truth: GroundTruth | None) -> Figures:
        """They count the intruders who entered after the warm-up, each followed until it left."""
        patrol, rates = self.intruders, list(run_log.plan_figures.get("source_rates", ()))
        counts = {"intruders": None, "detected": run_log.intruder_count, "source_rates": rates}
        if not truth:
            return {"patrol": counts}
        # If the run was cut short, taking those that happen to have left would favour short crossings.
        last = min(patrol.warm_up + patrol.duration, run_log.time - patrol.longest_crossing + 1e-6)
        ids, _ = truth.crossings(patrol.warm_up, last)
        found = run_log.intruders.keys() | people_found(run_log, truth).first_times.keys()
        detected = sum(name in found for name in ids)
        return {
            "detected_fraction": detected / len(ids) if ids else None,
            "patrol": counts | {"intruders": len(ids), "detected": detected},
        }

    def progress(self, run_log: RunLog) -> str:
        return f"{run_log.intruder_count} intruders detected"

    def headline(self, outcome: Figures) -> str:
        counts, share = outcome["patrol"], outcome["detected_fraction"]
        if counts["intruders"] is None:
            return f"{counts['detected']} intruders detected"
        if share is None:
            return "No intruder was followed to its end"
        return f"{counts['detected']} of {counts['intruders']} intruders detected: {share:.1%}"

    def page_data(self, run_log: RunLog, truth: GroundTruth | None) -> Figures:
        """Each intruder is its origin, its velocity, and when it came, went and was detected."""
        patrol, intruders = self.intruders, []
        if truth:
            ids, crossings = truth.crossings(0.0, run_log.time)
            rows = np.column_stack(crossings[1:]).round(2).tolist()
            times = run_log.intruders | people_found(run_log, truth).first_times
            intruders = [[*row, times.get(i)] for i, row in zip(ids, rows, strict=True)]
        sources = [(source.start, source.end) for source in patrol.sources]
        return {"patrol": {"region": patrol.region, "sources": sources, "intruders": intruders}}

    def describe_summary(self, summary: Figures, usual_lines: list[str]) -> list[str]:
        if not (share := summary["detected_fraction"]):
            return usual_lines
        detected = "{mean:.1%} (95%: {low:.1%} to {high:.1%})".format(**share)
        if len(usual_lines) == 1:
            return [f"{usual_lines[0]} Detected: {detected}"]
        return [*usual_lines, f"Intruders detected: {detected}"]
