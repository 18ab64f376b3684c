"""The task of a scenario with `follow`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sensor_tasking.mission.policy import Policy
from sensor_tasking.mission.run_log import RunLog
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Duty, Kind
from sensor_tasking.model.tracks import FollowSettings
from sensor_tasking.parsing.schema import Option, number, positive, read_options
from sensor_tasking.tasks.base import ConcurrentTask, Figures, GroundTruth
from sensor_tasking.tasks.site_worth import NOT_ON_A_CHANNEL
from sensor_tasking.tasks.track.scoring import people_found

_STEP = 1.0  # s
FOLLOW = (
    Option(
        "weight",
        number(0),
        FollowSettings.weight,
        "What a second with one followed track in view is worth, where [tasks share sensors](sharing.md).",
        "nat/s",
    ),
    Option(
        "patience",
        positive(),
        FollowSettings.patience,
        "One who has stood still for this long is left to the watch, until seen to move.",
        "s",
    ),
    Option(
        "simulated_walk",
        number(0, 1e4),
        FollowSettings.simulated_walk,
        "In simulation, how long an occupant walks about after leaving its site.",
        "s",
    ),
)


class FollowTask(ConcurrentTask):
    """[Follow](follow.md) whoever raises an alarm, from head to head. `{}` takes the defaults."""

    name = "follow"
    rank = 3
    options = FOLLOW
    excludes = NOT_ON_A_CHANNEL
    baselines = ("auto-track",)
    averaged = ("followed_fraction",)
    is_checked_by_planning = False

    @classmethod
    def read(cls, sections: Mapping[str, Any], scenario: Scenario) -> Scenario:
        entry = sections[cls.name]
        if not any(s.kind is Kind.PAN_TILT and Duty.FOLLOW in s.duties for s in scenario.sensors):
            entry.fail(
                "no sensor can follow", "Add a pan_tilt head, with 'follow' among any 'tasks'."
            )
        return replace(scenario, follow=FollowSettings(**read_options(entry, FOLLOW)))

    def beside(self, others: Policy) -> Policy:
        from sensor_tasking.tasks.follow.policy import FollowPolicy

        return FollowPolicy(self.scenario, others)

    def baseline_beside(self, name: str, others: Policy) -> Policy:
        from sensor_tasking.tasks.follow.baselines import AutoTracking

        return AutoTracking(self.scenario, others)

    def figures(self, run_log: RunLog, truth: GroundTruth | None) -> Figures:
        """Of the seconds from each alarm until its person left, the share that brought a sighting."""
        seen = there = 0
        for name, tracks in people_found(run_log, truth).sightings.items() if truth else ():
            began = min((track.last_seen for track in tracks if track.alarm), default=run_log.time)
            steps = {(track.last_seen - began) // _STEP for track in tracks}
            for step, time in enumerate(np.arange(began, run_log.time - _STEP, _STEP).tolist()):
                if truth and name not in truth.people(time)[0]:
                    break
                seen, there = seen + (step in steps), there + 1
        return {"followed_fraction": seen / there if there else None}

    def headline(self, outcome: Figures) -> str:
        share = outcome["followed_fraction"]
        return "" if share is None else f"intruders seen {share:.0%} of the time after their alarms"

    def describe_summary(self, summary: Figures, usual_lines: list[str]) -> list[str]:
        if not (share := summary["followed_fraction"]):
            return usual_lines
        line = "Intruders seen after their alarms: {mean:.1%} of the time ({low:.1%} to {high:.1%})"
        return [*usual_lines, line.format(**share)]
