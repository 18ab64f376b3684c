"""The policy for a patrol: its planner's paths and aims, for the sensors that are worth most there."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sensor_tasking.mission.policy import (
    PARKED,
    LookRequest,
    PlanningInput,
    Policy,
    PolicyOutput,
    SensorState,
)
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.events import Look, Phase
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.patrol import Patrol
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.solvers.patrol.best_response import TimedPath
from sensor_tasking.tasks.patrol.planner import PatrolPlanner

_SENT_LEGS = 8
_KEPT_BY = 1.5  # times its worth to the patrol, at which another task keeps a sensor that it has


class PatrolPolicy:
    """Turns a patrol planner's paths and aims into looks. `others` keeps the sensors that it outbids."""

    def __init__(
        self,
        scenario: Scenario,
        others: Policy,
        make_planner: Callable[[Scenario, Patrol], PatrolPlanner],
    ) -> None:
        assert scenario.patrol is not None
        self._scenario, self._patrol = scenario, scenario.patrol
        self._others, self._make_planner = others, make_planner
        self.patrol_planner = make_planner(scenario, self._patrol)
        self._step = self.patrol_planner.leg / 2
        self.period = min(self._step, others.period) if len(scenario.sites) else self._step
        self._sent: dict[str, tuple[TimedPath, Look]] = {}
        self._catches: dict[str, float] = {}
        self._lent: set[str] = set()  # the sensors that another task has
        self._stepped, self._has_recalled, self._team = -math.inf, False, set[str]()
        # A source is known by what the scenario says of it, so one that is edited starts afresh.
        self._names = [
            str([*s.start, *s.end, s.rate, round(s.heading, 6), round(s.spread, 6)])
            for s in self._patrol.sources
        ]

    def plan(self, inputs: PlanningInput) -> PolicyOutput:
        self._advance(inputs)
        patrol_planner, states = self.patrol_planner, inputs.sensors
        own = {s: LookRequest(aim, PARKED) for s, aim in patrol_planner.aims.items()}
        for sensor_id, course in patrol_planner.courses.items():
            if self._sent.get(sensor_id, (None,))[0] is not course:
                self._sent[sensor_id] = course, self._look(states[sensor_id], course)
            own[sensor_id] = LookRequest(self._sent[sensor_id][1], PARKED)
        output = self._others.plan(inputs)
        looks, worths, lent = dict(output.looks), dict(output.worths), set[str]()
        is_alone = not worths and len(self._scenario.concurrent_tasks) == 1
        for sensor_id, look in own.items():
            if sensor_id not in self._catches and not is_alone:
                state = states[sensor_id]
                self._catches[sensor_id] = patrol_planner.catch(state.sensor, state.pose)
            worth = self._patrol.weight * self._catches.get(sensor_id, 0.0)
            if worths.get(sensor_id, 0.0) * _KEPT_BY ** (sensor_id in self._lent) > worth:
                lent.add(sensor_id)
            else:
                looks[sensor_id], worths[sensor_id] = [look], worth
        self._lent, intensity = lent, patrol_planner.intensity
        figures = {"intensity": intensity.grid(40), "source_rates": intensity.rates.tolist()}
        learnt = {"sources": dict(zip(self._names, intensity.learnt.T.tolist(), strict=True))}
        return output._replace(
            looks=looks, worths=worths, figures={**output.figures, **figures}, learnt=learnt
        )

    def _advance(self, inputs: PlanningInput) -> None:
        """It keeps its own pace, however often the other tasks plan."""
        if inputs.walls is not self._scenario.map:
            learnt = self.patrol_planner.intensity.learnt
            self._scenario = replace(self._scenario, map=inputs.walls)
            self._patrol = replace(self._patrol, walls=inputs.walls)
            self.patrol_planner = self._make_planner(self._scenario, self._patrol)
            self.patrol_planner.intensity.recall(learnt)
            self._stepped = -math.inf
        patrol_planner, states = self.patrol_planner, inputs.sensors
        if not self._has_recalled:
            self._has_recalled = True
            patrol_planner.intensity.recall(self._recalled(inputs.learnt))
        for position_frame in inputs.position_frames:
            patrol_planner.note_positions(position_frame, inputs.targets)
        if states.keys() == self._team and abs(inputs.time - self._stepped) < self._step - 1e-6:
            return
        self._stepped, self._team, self._catches = inputs.time, set(states), {}
        patrol_planner.note_tracks(inputs.tracks)
        poses = [(state.sensor, state.pose) for state in states.values()]
        looking = [
            not a.sensor.needs_stillness or a.activity.phase is Phase.DWELLING
            for a in states.values()
        ]
        patrol_planner.update(inputs.time, poses, looking)

    def _recalled(self, learnt: Mapping[str, Any]) -> Floats:
        """What is not two sound numbers counts as nothing learnt."""
        sources, rows = learnt.get("sources"), []
        for name in self._names:
            pair = sources.get(name) if isinstance(sources, dict) else None
            is_sound = isinstance(pair, list) and len(pair) == 2
            is_sound = is_sound and all(
                isinstance(n, int | float) and 0 <= n < 1e12 for n in pair or ()
            )
            rows.append(pair if is_sound else [0.0, 0.0])
        return np.array(rows, dtype=float).T

    def _look(self, state: SensorState, course: TimedPath) -> Look:
        """The start of a course as one stop, whose way has a speed for each leg."""
        sensor = state.sensor
        count = _SENT_LEGS + 1 if self._patrol.method == "auto" else len(course.times)
        times, places = course.times[:count], course.places[:count]
        speeds = [
            sensor.speed,
            *(np.linalg.norm(np.diff(places, axis=0), axis=1) / np.diff(times)).tolist(),
        ]
        points = [(x, y, sensor.base_pose.position[2]) for x, y in places.tolist()]
        # Its own place is no corner, unless it has first to get back onto free ground.
        skip = int(len(points) > 1 and math.dist(places[0], state.pose.position[:2]) < 1e-6)
        heading = math.atan2(*(places[-1] - places[max(len(places) - 2, 0)])[::-1])
        slowest = 0.05 * sensor.speed
        return Look(
            (),
            Pose(points[-1], heading, sensor.tilt),
            PARKED,
            tuple(points[skip:-1]),
            tuple(max(v, slowest) for v in speeds[skip:]),
        )
