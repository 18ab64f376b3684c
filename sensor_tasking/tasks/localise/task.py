"""The task of a scenario with `targets` or `pointing`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sensor_tasking.mission.policy import Policy
from sensor_tasking.mission.run_log import RunLog
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.scenario import PointingSettings, Scenario
from sensor_tasking.model.targets import Target
from sensor_tasking.parsing.schema import Option, read_section, switch
from sensor_tasking.tasks.base import ConcurrentTask, Figures, GroundTruth, Need
from sensor_tasking.tasks.localise.settings import POINTING, read_targets
from sensor_tasking.tasks.site_worth import NOT_ON_A_CHANNEL


class LocaliseTask(ConcurrentTask):
    """Points heads so as to estimate the targets' positions."""

    name = "localise"
    rank = 2
    excludes = NOT_ON_A_CHANNEL
    baselines = ("sweep", "nearest", "cycle")
    averaged = ("position_error",)
    single_plans = ("directions", "tours")
    is_checked_by_planning = False

    @classmethod
    def sections(cls) -> Sequence[Option]:
        pointing = "How heads are pointed at targets. With `{}` alone, the targets come on a topic."
        return [
            Option("targets", read_targets, (), "A list of targets to localise."),
            Option("pointing", switch, None, pointing),
        ]

    @classmethod
    def read(cls, sections: Mapping[str, Any], scenario: Scenario) -> Scenario:
        pointing = PointingSettings(**read_section(sections["pointing"], POINTING))
        return replace(scenario, targets=sections["targets"], pointing=pointing)

    @property
    def needs(self) -> Need:
        tracker = (
            Need.TARGET_TRACKER if self.scenario.pointing.tracker == "fusion" else Need.NOTHING
        )
        return Need.POSITION_FRAMES | Need.TARGET_PRIORS | tracker

    def beside(self, others: Policy) -> Policy:
        from sensor_tasking.tasks.localise.policy import LocalisePolicy

        return LocalisePolicy(self.scenario, others)

    def baseline_beside(self, name: str, others: Policy) -> Policy:
        """These have the heads to themselves."""
        from sensor_tasking.tasks.localise.baselines import CyclePolicy, NearestPolicy, SweepPolicy

        policies: dict[str, type[Policy]] = {
            "sweep": SweepPolicy,
            "nearest": NearestPolicy,
            "cycle": CyclePolicy,
        }
        return policies[name]()

    @property
    def duration(self) -> float | None:
        return super().duration or self.scenario.pointing.duration

    def is_finished(self, run_log: RunLog) -> bool:
        has_least_duration = not (run_log.endless or self.scenario.watch)
        return not has_least_duration or run_log.elapsed >= self.scenario.pointing.duration

    def figures(self, run_log: RunLog, truth: GroundTruth | None) -> Figures:
        """Each target's last estimate, and the mean distance from estimate to truth over the run."""
        targets, errors = [], []
        for history in run_log.estimates.values():
            last = described(history[-1]) | {"truth": None, "error": None}
            if truth:
                places = [_true_place(run_log, truth, estimate) for estimate in history]
                errors += [
                    math.dist(p[:2], t.mean[:2]) for p, t in zip(places, history, strict=True)
                ]
                last |= {"truth": places[-1].tolist(), "error": errors[-1]}
            targets.append(last)
        error = float(np.mean(errors)) if errors else None
        return {"position_error": error, "targets": targets}

    def headline(self, outcome: Figures) -> str:
        if not outcome["targets"]:
            return ""
        text = f"{len(outcome['targets'])} targets followed"
        if outcome["position_error"] is not None:
            text += f", {outcome['position_error']:.2f} m off on average"
        return text

    def table(self, outcome: Figures) -> list[dict[str, str]]:
        return [
            {
                "Target": target["id"],
                "x (m)": f"{target['position'][0]:.2f}",
                "y (m)": f"{target['position'][1]:.2f}",
                "Deviation (m)": f"{math.sqrt(np.trace(target['covariance'])):.2f}",
                "Error (m)": "" if target["error"] is None else f"{target['error']:.2f}",
            }
            for target in outcome["targets"]
        ]

    def page_data(self, run_log: RunLog, truth: GroundTruth | None) -> Figures:
        """Each row is a time, the mean, the covariance's xx, xy and yy, and the truth if it is known."""

        def row(target: Target) -> list[float]:
            real = _true_place(run_log, truth, target)[:2] if truth else ()
            spread = target.covariance[[0, 0, 1], [0, 1, 1]]
            cells = (target.time - run_log.began, *target.mean[:2], *spread, *real)
            return [round(float(cell), 4) for cell in cells]

        histories = run_log.estimates.items()
        return {"targets": [{"id": i, "track": list(map(row, each))} for i, each in histories]}

    def describe_summary(self, summary: Figures, usual_lines: list[str]) -> list[str]:
        if error := summary["position_error"]:
            line = "Mean position error: {mean:.2f} m ({low:.2f} to {high:.2f})".format(**error)
            return [*usual_lines, line]
        return usual_lines


def described(target: Target) -> Figures:
    return {
        "id": target.id,
        "position": [*target.mean[:2].tolist(), target.height],
        "velocity": target.mean[2:].tolist(),
        "covariance": target.covariance[:2, :2].tolist(),
    }


def _true_place(run_log: RunLog, truth: GroundTruth, estimate: Target) -> Floats:
    return truth.target_position(run_log.first_priors.get(estimate.id, estimate), estimate.time)
