"""What a policy is told, and what it answers."""

import math
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

import numpy as np

from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.events import Activity, Look, Phase, PositionFrame
from sensor_tasking.model.geometry import Point, Pose
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.model.targets import Target
from sensor_tasking.model.tracks import Track
from sensor_tasking.visibility.travel_times import ReachableViews
from sensor_tasking.visibility.views import Views

PARKED = 3600.0  # s, as the duration of a wait at base


@dataclass(frozen=True, eq=False)
class OpenTests:
    """What the open tests still need.

    A test ends when its leading hypothesis has been separated from every rival. Each such pair is a
    comparison, so with two hypotheses a site has one.
    """

    leaders: Ints  # [site]
    pending: Bools  # [site, rival]
    posteriors: Floats  # [site, hypothesis]
    needs: Floats  # [site, k, j]: nats that k still needs against j

    def seconds(self, sites: Ints, rates: Floats) -> Floats:
        """The expected dwell to finish each comparison of each sighting: shape [sighting, rival].

        Infinite where there is no such comparison, or the sighting says nothing about it.
        """
        rows, leaders = np.arange(len(sites)), self.leaders[sites]
        times = self.needs[sites] / np.maximum(rates, 1e-12)
        chances = self.posteriors[sites]
        leading = chances[rows, leaders, None]
        expected = leading * times[rows, leaders] + chances * times[rows, :, leaders]
        return np.where(self.pending[sites], expected / (leading + chances), np.inf)


@dataclass(frozen=True, eq=False)
class SensorState:
    """A sensor that can be given work: where it is, what it can see, and how long each look takes."""

    reach: ReachableViews
    pose: Pose
    planned: tuple[int, ...]  # the views of its last schedule
    dwelling: bool
    travel: Floats  # [view]: seconds until frames would count there
    seconds: Floats  # [sighting, rival]: as OpenTests.seconds, and infinite where it must not go
    activity: Activity
    battery: float  # seconds that a plan may use, the way back to base included
    current: int  # the view of that schedule that its driver has got to, or -1
    looked: Floats  # [site]: when it last dwelt on each
    is_allowed: Bools  # [sighting]: it may take that look, whether or not a test there is open
    is_heard: bool  # its pose has been reported, and is not only assumed
    # [sighting, rival]: which part of the comparison it can do, if that needs several views.
    parts: Ints | None = None

    @property
    def sensor(self) -> Sensor:
        return self.reach.sensor

    @property
    def views(self) -> Views:
        return self.reach.views

    @property
    def is_on_current(self) -> bool:
        return self.activity.phase is Phase.DWELLING

    @property
    def view(self) -> int:
        """The view that it is in or making for, or -1."""
        return self.planned[0] if self.planned else -1


@dataclass(frozen=True, eq=False)
class PlanningInput:
    """Everything that a policy is told when it is asked for a plan."""

    time: float
    sites: SiteTable
    weights: Floats  # [site]: under a standing watch, they grow with the age of the decision
    open_tests: OpenTests
    sensors: Mapping[str, SensorState]
    waited: Floats  # [site]: seconds since its test began
    ratios: Floats  # [site]: under a budget, the squared signal-to-noise ratio gathered
    targets: Mapping[str, Target]
    position_frames: Sequence[PositionFrame] = ()  # in a patrol: the detections since the last plan
    alarms: Mapping[str, float] = field(default_factory=dict)  # the time of each site's latest
    cued: Sequence[int] = ()  # the sites whose cues stand, the oldest first
    cued_place: Point | None = None  # that of a cue where there is no site
    standing_alarms: Set[str] = frozenset()  # the sites whose last decision was one
    tracks: Sequence[Track] = ()
    walls: OccupancyMap | None = None
    learnt: Mapping[str, Any] = field(default_factory=dict)  # as an earlier planner left it

    @cached_property
    def is_alarming(self) -> Bools:
        return np.array([site_id in self.standing_alarms for site_id in self.sites.ids], dtype=bool)

    @cached_property
    def levels(self) -> Floats:
        """Each site's odds of an occupant who has not been found, over its prior odds."""
        chances, priors = self.open_tests.posteriors, self.sites.watched_priors
        odds = chances[:, 1:] / np.maximum(chances[:, :1], 1e-100)
        return np.asarray((odds * priors[:, :1] / priors[:, 1:]).max(axis=1) * ~self.is_alarming)


class LookRequest(NamedTuple):
    """A look that a policy asks for. The planner works out the way there, and makes a `Look` of it."""

    # A view of sites by its number; or, for none, a head's aim or a vehicle's way.
    view: int | Pose | Look
    duration: float
    sites: tuple[int, ...] | None = None  # what it is for, if not all that is open in the view
    # If a head is to go on to its next look as soon as some sites are decided: those sites.
    until: tuple[int, ...] = ()


class PolicyOutput(NamedTuple):
    """A policy's answer: the looks that each sensor should take, in order."""

    looks: Mapping[str, Sequence[LookRequest]]
    warning: str = ""  # what had to be given up
    missed_sites: Mapping[str, str] = MappingProxyType(
        {}
    )  # that it will not serve, with the reasons
    figures: Mapping[str, Any] = MappingProxyType({})  # the task's own, about this plan
    # Where tasks share sensors: what each one's looks are worth, in nats a second.
    worths: Mapping[str, float] = MappingProxyType({})
    learnt: Mapping[str, Any] = MappingProxyType({})  # plain data that should outlive a restart
    keeps: float = 0.0  # seconds for which a decision calls for a repair, and not for a new plan


class Policy(Protocol):
    """The interface of a method that decides where the sensors look."""

    @property
    def period(self) -> float:
        """Seconds after which it wants to plan again, if nothing has happened."""

    def plan(self, inputs: PlanningInput) -> PolicyOutput: ...


class IdlePolicy:
    """Sends no sensor anywhere."""

    period = math.inf

    def plan(self, inputs: PlanningInput) -> PolicyOutput:
        return PolicyOutput({})
