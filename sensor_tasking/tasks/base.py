"""The interface of a task. `docs/extending.md` builds one step by step."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import Flag, auto
from itertools import groupby
from typing import Any, ClassVar, NamedTuple, Protocol

from sensor_tasking.fusion.centre import FusionCentre
from sensor_tasking.fusion.watch.centre import WatchCentre
from sensor_tasking.fusion.watch.quickest_change import QuickestChangeCentre
from sensor_tasking.mission.policy import IdlePolicy, Policy
from sensor_tasking.mission.run_log import RunLog
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.patrol import Crossings, Patrol
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sites import Site
from sensor_tasking.model.targets import Target
from sensor_tasking.parsing.schema import Option, read_options, switch

OWN_POLICY = "adaptive"  # what `--policy` calls a task's own policy

Figures = dict[str, Any]  # plain data, as `--json` prints it


class Need(Flag):
    """What a task needs beyond frames of sites. The nodes and the simulator are wired from this."""

    NOTHING = 0
    POSITION_FRAMES = auto()  # the drivers pass on the positions that their sensors measure
    POSITIONS_IN_PLANNER = auto()  # the policy and the run log get those frames as they are
    TARGET_PRIORS = auto()  # targets can be added and changed on a topic
    TARGET_TRACKER = auto()  # fusion estimates the targets from the position frames
    COMMON_START = auto()  # no frame counts, and no time passes, until the first plan
    INTENSITY_MAP = auto()  # the planner publishes a plan's `intensity` as a grid
    TRACKS = auto()  # fusion makes tracks of the scans


class GroundTruth(Protocol):
    """What is really there in a simulation. Only a task's figures may use it, never its policy."""

    def of(self, site: Site, time: float) -> int: ...

    def changes(self, site: Site, until: float) -> list[tuple[float, int]]: ...

    def target_position(self, target: Target, time: float) -> Floats: ...

    def crossings(self, start: float, end: float) -> tuple[list[str], Crossings]: ...

    def people(self, time: float) -> tuple[list[str], Floats]: ...


def truth_at(truth: GroundTruth, parts: Sequence[Site], time: float) -> int:
    """That of a site, or of an area from its cells'."""
    return max(truth.of(part, time) for part in parts)


def changes_of(truth: GroundTruth, parts: Sequence[Site], until: float) -> list[tuple[float, int]]:
    """As `GroundTruth.changes`, for an area too."""
    times = sorted({time for part in parts for time, _ in truth.changes(part, until)})
    states = ((time, truth_at(truth, parts, time)) for time in times)
    return [next(same) for _, same in groupby(states, key=lambda each: each[1])]


class Baseline(NamedTuple):
    """A simpler way to do a task, which `simulate` runs for comparison."""

    scenario: Scenario
    policy: Policy
    fusion_centre: FusionCentre | None = None  # by default, that of the scenario's task


class Task(ABC):
    """One kind of mission: its settings, what it needs, how it plans, when it ends, and its figures.

    The nodes, the simulator, the report and the command line ask the task, and never test its kind.
    Every node loads every task, so a task imports its solvers only when it is asked for its policy.
    """

    name: ClassVar[str]  # its section in a scenario file
    options: ClassVar[Sequence[Option]] = ()  # the keys of that section
    excludes: ClassVar[Mapping[str, str]] = {}  # sections that cannot stand beside it, and why
    baselines: Sequence[str] = ()
    averaged: Sequence[str] = ()  # the figures that a summary of many runs averages
    single_plans: Sequence[str] = ()  # what `plan` can make: "tours" or "directions"
    needs_detectors: ClassVar[bool] = True  # whether every sensor must have a detector model
    has_fixed_time = False  # whether sites are decided by the clock, not the evidence
    is_checked_by_planning = True  # whether `check` tries a first plan

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    @classmethod
    def sections(cls) -> Sequence[Option]:
        """The keys that it adds to a scenario file. A scenario that has one of them has this task."""
        return [Option(cls.name, switch, None, (cls.__doc__ or "").partition("\n")[0])]

    @classmethod
    def read(cls, sections: Mapping[str, Any], scenario: Scenario) -> Scenario:
        """Adds its settings to a scenario, given the file's top-level entries."""
        return replace(scenario, task_settings=read_options(sections[cls.name], cls.options))

    @property
    def needs(self) -> Need:
        return Need.NOTHING

    @property
    def intruders(self) -> Patrol | None:
        """The intruders that a simulator must play, and the region that RViz outlines."""
        return None

    @abstractmethod
    def policy(self) -> Policy:
        """A new policy, which says where the sensors look."""

    def baseline(self, name: str) -> Baseline:
        """The one of `baselines` with that name."""
        raise ValueError(f"the task {self.name} has no baseline {name}")

    def fusion_centre(self, time: float = 0.0, seed: int = 0) -> FusionCentre:
        kind = WatchCentre if self.scenario.watch else FusionCentre
        kind = QuickestChangeCentre if self.scenario.has_alarm_budget else kind
        return kind(self.scenario, time, seed)

    def is_finished(self, run_log: RunLog) -> bool:
        return run_log.sites_are_settled

    def figures(self, run_log: RunLog, truth: GroundTruth | None) -> Figures:
        """Its own part of a run's outcome. There is no truth in a run on real devices."""
        return {}

    def progress(self, run_log: RunLog) -> str:
        return f"{len(run_log.reported)} of {len(run_log.sites.reported_ids)} sites decided"

    @property
    def duration(self) -> float | None:
        """The mission time that a simulated run takes at least, if that is known beforehand."""
        return self.scenario.watch.duration if self.scenario.watch else None

    def headline(self, outcome: Figures) -> str:
        """A run's outcome in one line."""
        text = f"{outcome['decided']} of {len(outcome['sites'])} sites decided"
        if outcome["decided"]:
            text += f" in {outcome['time_to_clear']:.1f} s of mission time"
            text += "" if outcome["wrong"] is None else f", {outcome['wrong']} wrongly"
        text += f", {outcome['weaker']} at a weaker rate" if outcome["weaker"] else ""
        return text + (f", {outcome['guessed']} by a guess" if outcome["guessed"] else "")

    def table(self, outcome: Figures) -> list[dict[str, str]]:
        """Rows to print after the sites' table, each by its headings: a name, and then figures."""
        return []

    def page_data(self, run_log: RunLog, truth: GroundTruth | None) -> Figures:
        """What the HTML report draws beside the sites and the sensors."""
        return {}

    def summary(self, outcomes: Sequence[Figures]) -> Figures:
        """Its own part of the summary of many runs, beyond the means of `averaged`."""
        return {}

    def describe_summary(self, summary: Figures, usual_lines: list[str]) -> list[str]:
        return usual_lines


class ConcurrentTask(Task):
    """A task that shares the sensors with the one that decides the sites, and with others like it.

    Its policy gets the looks of the tasks of lower rank, and takes the sensors that are worth more to it.
    """

    rank: ClassVar[int]
    needs_detectors = False

    @classmethod
    def is_implied(cls, scenario: Scenario) -> bool:
        """Whether a scenario has it without its section, once the tasks of lower rank are read."""
        return False

    @abstractmethod
    def beside(self, others: Policy) -> Policy:
        """A new policy, which leaves to `others` the sensors that it does not take."""

    def baseline_beside(self, name: str, others: Policy) -> Policy:
        raise ValueError(f"the task {self.name} has no baseline {name}")

    def policy(self) -> Policy:
        return self.beside(IdlePolicy())

    def is_finished(self, run_log: RunLog) -> bool:
        return True

    def progress(self, run_log: RunLog) -> str:
        return ""

    def headline(self, outcome: Figures) -> str:
        return ""
