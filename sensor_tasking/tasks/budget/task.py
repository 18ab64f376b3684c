"""The task of a scenario with a `budget`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from sensor_tasking.fusion.centre import FusionCentre
from sensor_tasking.fusion.fixed_time_centre import FixedTimeCentre
from sensor_tasking.mission.policy import Policy
from sensor_tasking.model.scenario import BudgetSettings, Scenario
from sensor_tasking.parsing.schema import Option, keep
from sensor_tasking.tasks.base import Baseline, Need, Task
from sensor_tasking.tasks.budget.settings import read_budget
from sensor_tasking.tasks.verify.task import VerifyTask


class BudgetTask(Task):
    """Spends a fixed time as well as possible, and decides every site at its end."""

    name = "budget"
    excludes: ClassVar[Mapping[str, str]] = {
        "deadline": "every test ends with the budget",
        "watch": "a budget decides each site once, at its end",
        "channel": "its plan takes every sensor to be heard all the time",
    }
    baselines = VerifyTask.baselines
    single_plans = ("tours",)
    has_fixed_time = True

    @classmethod
    def sections(cls) -> Sequence[Option]:
        return [replace(section, read=keep) for section in super().sections()]

    @classmethod
    def read(cls, sections: Mapping[str, Any], scenario: Scenario) -> Scenario:
        budget = read_budget(sections["budget"], scenario.sites.ids, scenario.sensors)
        return replace(scenario, budget=budget)

    @property
    def _budget(self) -> BudgetSettings:
        assert self.scenario.budget is not None
        return self.scenario.budget

    @property
    def needs(self) -> Need:
        return Need.COMMON_START

    def policy(self) -> Policy:
        from sensor_tasking.tasks.budget.policy import BudgetPolicy

        return BudgetPolicy(self._budget)

    def baseline(self, name: str) -> Baseline:
        """The baselines have no budget, and run until every site is decided."""
        return VerifyTask(replace(self.scenario, task=VerifyTask.name, budget=None)).baseline(name)

    def fusion_centre(self, time: float = 0.0, seed: int = 0) -> FusionCentre:
        return FixedTimeCentre(self.scenario, self._budget, time)
