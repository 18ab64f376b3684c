"""Several tasks in one mission."""

import operator
from collections.abc import Iterable, Sequence
from functools import reduce

from sensor_tasking.fusion.centre import FusionCentre
from sensor_tasking.mission.policy import Policy
from sensor_tasking.mission.run_log import RunLog
from sensor_tasking.model.patrol import Patrol
from sensor_tasking.tasks.base import Baseline, ConcurrentTask, Figures, GroundTruth, Need, Task
from sensor_tasking.tasks.site_worth import SiteBids


class CombinedTask(Task):
    """The task that decides the sites, and those that share the sensors with it, by their ranks."""

    def __init__(self, main: Task, others: Sequence[ConcurrentTask]) -> None:
        super().__init__(main.scenario)
        self._main, self._others, self._parts = main, others, [main, *others]
        self.baselines = [name for part in self._parts for name in part.baselines]
        self.averaged = [name for part in self._parts for name in part.averaged]
        self.single_plans = [name for part in self._active for name in part.single_plans]
        self.has_fixed_time = main.has_fixed_time
        self.is_checked_by_planning = any(part.is_checked_by_planning for part in self._parts)

    @property
    def _active(self) -> Sequence[Task]:
        return self._parts if len(self.scenario.sites) else self._others

    @property
    def needs(self) -> Need:
        return reduce(operator.or_, (part.needs for part in self._parts))

    @property
    def intruders(self) -> Patrol | None:
        return next(filter(None, (part.intruders for part in self._parts)), None)

    @property
    def duration(self) -> float | None:
        return max(filter(None, (part.duration for part in self._parts)), default=None)

    def policy(self) -> Policy:
        return self._with_baseline("")

    def baseline(self, name: str) -> Baseline:
        """A baseline for the sites has the sensors to itself. Any other takes its own task's place."""
        if name in self._main.baselines:
            return self._main.baseline(name)
        return Baseline(self.scenario, self._with_baseline(name))

    def _with_baseline(self, name: str) -> Policy:
        policy: Policy = SiteBids(self.scenario, self._main.policy(), self.has_fixed_time)
        for task in self._others:
            policy = (
                task.baseline_beside(name, policy)
                if name in task.baselines
                else task.beside(policy)
            )
        return policy

    def fusion_centre(self, time: float = 0.0, seed: int = 0) -> FusionCentre:
        return self._main.fusion_centre(time, seed)

    def is_finished(self, run_log: RunLog) -> bool:
        return all(part.is_finished(run_log) for part in reversed(self._parts))

    def figures(self, run_log: RunLog, truth: GroundTruth | None) -> Figures:
        return _merged(part.figures(run_log, truth) for part in self._parts)

    def progress(self, run_log: RunLog) -> str:
        texts = [part.progress(run_log) for part in self._active]
        return "; ".join(filter(None, texts)) or self._main.progress(run_log)

    def headline(self, outcome: Figures) -> str:
        texts = [
            part.headline(outcome) for part in (self._parts if outcome["sites"] else self._others)
        ]
        return "; ".join(filter(None, texts)) or self._main.headline(outcome)

    def table(self, outcome: Figures) -> list[dict[str, str]]:
        return next(filter(None, (part.table(outcome) for part in self._parts)), [])

    def page_data(self, run_log: RunLog, truth: GroundTruth | None) -> Figures:
        return _merged(part.page_data(run_log, truth) for part in self._parts)

    def summary(self, outcomes: Sequence[Figures]) -> Figures:
        return _merged(part.summary(outcomes) for part in self._parts)

    def describe_summary(self, summary: Figures, usual_lines: list[str]) -> list[str]:
        lines = self._main.describe_summary(summary, usual_lines)
        lines = lines if len(self.scenario.sites) else [f"{summary['runs']} runs."]
        for task in self._others:
            lines = task.describe_summary(summary, lines)
        return lines


def _merged(parts: Iterable[Figures]) -> Figures:
    return {key: value for part in parts for key, value in part.items()}
