"""The task of a scenario that names no other."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from sensor_tasking.mission.policy import Policy
from sensor_tasking.mission.run_log import RunLog
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.parsing.schema import Option
from sensor_tasking.tasks.base import Baseline, Figures, GroundTruth, Task
from sensor_tasking.tasks.verify.watch_figures import describe_watch, pooled, watch_figures


class VerifyTask(Task):
    """Decides each site as clear or occupied: once, or again and again under a standing watch."""

    name = "verify"
    baselines: ClassVar[Sequence[str]] = ("sequential-tour", "guard-tour")
    single_plans: ClassVar[Sequence[str]] = ("tours",)
    is_checked_by_planning = False

    @classmethod
    def sections(cls) -> Sequence[Option]:
        return []

    @classmethod
    def read(cls, sections: Mapping[str, Any], scenario: Scenario) -> Scenario:
        return scenario

    def policy(self) -> Policy:
        from sensor_tasking.tasks.verify.policy import VerifyPolicy
        from sensor_tasking.tasks.verify.revisit_policy import RevisitPolicy, gains_by_sweeping

        policy: Policy = VerifyPolicy()
        # On a shared channel a head is heard only in its turn, so it must stay until then.
        if not self.scenario.channel and any(map(gains_by_sweeping, self.scenario.sensors)):
            policy = RevisitPolicy(policy, list(self.scenario.sensors))
        if not any(sensor.is_digital for sensor in self.scenario.sensors):
            return policy
        from sensor_tasking.tasks.verify.digital_head_policy import DigitalHeadPolicy

        return DigitalHeadPolicy(policy)

    def baseline(self, name: str) -> Baseline:
        from sensor_tasking.tasks.verify.baselines import SequentialTour
        from sensor_tasking.tasks.verify.guard_tour import GuardTourCentre

        # A view that has no more to give is left at once, though that brings no decision.
        has_caps = self.scenario.has_lasting_mistakes and name == "sequential-tour"
        tour = SequentialTour(0.2, self.scenario.second_view_wait) if has_caps else SequentialTour()
        centre = GuardTourCentre(self.scenario, tour) if name == "guard-tour" else None
        return Baseline(self.scenario, tour, centre)

    def is_finished(self, run_log: RunLog) -> bool:
        if self.scenario.watch and not run_log.endless:
            return run_log.elapsed >= self.scenario.watch.duration
        return run_log.sites_are_settled

    def figures(self, run_log: RunLog, truth: GroundTruth | None) -> Figures:
        if not (self.scenario.watch and truth):
            return {}
        histories = [
            (truth.changes(run_log.first_seen[site_id], run_log.time), run_log.verdicts[site_id])
            for site_id in run_log.sites.ids
        ]
        return {"watch": watch_figures(histories, run_log.elapsed)}

    def headline(self, outcome: Figures) -> str:
        stale = f". Stale sites: {outcome['stale']}" if outcome["stale"] else ""
        if outcome["watch"]:
            return describe_watch(outcome["watch"]).removesuffix(".") + stale
        return super().headline(outcome) + stale

    def summary(self, outcomes: Sequence[Figures]) -> Figures:
        return {"watch": outcomes[0]["watch"] and pooled([each["watch"] for each in outcomes])}

    def describe_summary(self, summary: Figures, usual_lines: list[str]) -> list[str]:
        return (
            [usual_lines[0], describe_watch(summary["watch"])] if summary["watch"] else usual_lines
        )
