"""The task of a scenario that names no other."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sensor_tasking.mission.policy import Policy
from sensor_tasking.mission.run_log import RunLog
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.parsing.schema import Option
from sensor_tasking.tasks.base import Baseline, Figures, GroundTruth, Task, changes_of
from sensor_tasking.tasks.verify.watch_figures import (
    armed_parts,
    describe_watch,
    pooled,
    watch_figures,
)


class VerifyTask(Task):
    """Decides each site as clear or occupied: once, or again and again under a standing watch."""

    name = "verify"
    baselines = ("sequential-tour", "guard-tour")
    single_plans = ("tours",)
    is_checked_by_planning = False

    @classmethod
    def sections(cls) -> Sequence[Option]:
        return []

    @classmethod
    def read(cls, sections: Mapping[str, Any], scenario: Scenario) -> Scenario:
        return scenario

    def policy(self) -> Policy:
        from sensor_tasking.tasks.verify.attention import AttentionPolicy
        from sensor_tasking.tasks.verify.policy import VerifyPolicy
        from sensor_tasking.tasks.verify.revisit_policy import RevisitPolicy, gains_by_sweeping
        from sensor_tasking.tasks.verify.search_policy import SearchPolicy

        scenario, watch = self.scenario, self.scenario.watch
        policy: Policy = VerifyPolicy()
        if watch and scenario.has_alarm_budget:
            policy = SearchPolicy(policy, watch)
        # On a shared channel a head is heard only in its turn, so it must stay until then.
        elif not scenario.channel and any(map(gains_by_sweeping, scenario.sensors)):
            policy = RevisitPolicy(policy, list(scenario.sensors))
        if any(sensor.is_digital for sensor in scenario.sensors):
            from sensor_tasking.tasks.verify.digital_head_policy import DigitalHeadPolicy

            policy = DigitalHeadPolicy(policy, searches=scenario.has_alarm_budget)
        return AttentionPolicy(policy) if watch else policy

    def baseline(self, name: str) -> Baseline:
        """A tour has no budget of false alarms, but the rate of each test."""
        from sensor_tasking.tasks.verify.baselines import SequentialTour
        from sensor_tasking.tasks.verify.guard_tour import GuardTourCentre

        watch = self.scenario.watch and replace(self.scenario.watch, false_alarms_per_day=None)
        scenario = replace(self.scenario, watch=watch, cues=())
        # A view that has no more to give is left at once, though that brings no decision.
        has_caps = scenario.has_lasting_mistakes and name == "sequential-tour"
        tour = SequentialTour(0.2, scenario.second_view_wait) if has_caps else SequentialTour()
        centre = GuardTourCentre(scenario, tour) if name == "guard-tour" else None
        return Baseline(scenario, tour, centre)

    def is_finished(self, run_log: RunLog) -> bool:
        if self.scenario.watch and not run_log.endless:
            return run_log.elapsed >= self.scenario.watch.duration
        return run_log.sites_are_settled

    def figures(self, run_log: RunLog, truth: GroundTruth | None) -> Figures:
        if not (self.scenario.watch and truth):
            return {}
        histories = [
            part
            for site_id in run_log.sites.reported_ids
            for part in armed_parts(
                changes_of(truth, run_log.parts_of(site_id), run_log.time),
                run_log.verdicts[site_id],
                run_log.armings.get(site_id, []),
            )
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
