"""The policy when there are targets: each head looks where it gains most, at targets or at sites."""

import math
from functools import partial

import numpy as np

from sensor_tasking.mission.policy import (
    PARKED,
    LookRequest,
    PlanningInput,
    Policy,
    PolicyOutput,
    SensorState,
)
from sensor_tasking.model.arrays import Bools, Floats
from sensor_tasking.model.geometry import Pose, wrap
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Duty, Kind
from sensor_tasking.solvers.pointing.solve import warm_up
from sensor_tasking.tasks.localise.head_angles import HeadChoices, aim_heads
from sensor_tasking.tasks.localise.information_gain import InformationModel
from sensor_tasking.tasks.localise.search import TargetSearch
from sensor_tasking.tasks.site_worth import PATIENCE, dwell_times

_PERIOD = 0.6  # s


class LocalisePolicy:
    """Points each head where it gains the most information, at targets or at sites.

    `others` says what else each sensor could do. A head goes if that beats the targets.
    """

    def __init__(
        self, scenario: Scenario, others: Policy, seed: int = 0, time_limit: float | None = None
    ) -> None:
        self._settings, self._others = scenario.pointing, others
        self._seed, self._time_limit = seed, time_limit
        self.period = min(others.period, _PERIOD)
        self._search = TargetSearch(self._settings.samples, seed)
        self._goals: dict[str, Floats] = {}
        warm_up()

    def plan(self, inputs: PlanningInput) -> PolicyOutput:
        output = self._others.plan(inputs)
        states = {s: a for s, a in inputs.sensors.items() if a.sensor.noise}
        self._search.update(inputs, inputs.targets, self.period)
        if not (inputs.targets and states):
            self._goals = {}
            return output

        scene = self._search.samples.scene(inputs.time + self._settings.horizon / 2)
        heads = []
        for state in states.values():
            information_model = InformationModel(
                state.sensor, state.pose, scene, self._search.fan(state), self._settings.horizon
            )
            heads.append(self._head(information_model, state, output, inputs))
        found = aim_heads(heads, scene, self._settings, self._seed, self._time_limit)

        self._goals, looks, worths = {}, dict(output.looks), dict(output.worths)
        for (sensor_id, state), head, aim in zip(states.items(), heads, found.aims, strict=True):
            if head.price is None:
                continue
            # The very aim that it had, so that its driver sees nothing new.
            aim = head.offered[0] if _same(aim[None], head.offered[0])[0] else aim
            self._goals[sensor_id] = aim
            if len(head.offered) == 1 or not _same(aim[None], head.offered[1])[0]:
                looks[sensor_id] = [LookRequest(Pose(state.pose.position, *aim.tolist()), PARKED)]
                worths[sensor_id] = max(found.gain, 0.0) / len(heads) / self._settings.horizon
        figures = {**output.figures, "gain": found.gain, "bound": found.bound}
        return output._replace(looks=looks, worths=worths, figures=figures)

    def _head(
        self,
        information_model: InformationModel,
        state: SensorState,
        output: PolicyOutput,
        inputs: PlanningInput,
    ) -> HeadChoices:
        sensor, pose = state.sensor, state.pose
        present = np.array([[pose.pan, pose.tilt]])
        looks, worth = output.looks.get(sensor.id), output.worths.get(sensor.id, 0.0)
        if (
            sensor.kind is not Kind.PAN_TILT
            or Duty.TARGETS not in sensor.duties
            or worth == math.inf
        ):
            return HeadChoices(information_model, present)
        offered, reward = information_model.within_stops(present), 0.0
        if sensor.id in self._goals:
            kept = self._goals[sensor.id][None]
            offered = kept if _same(information_model.within_stops(kept), kept[0])[0] else offered
        if looks and isinstance(view := looks[0].view, int):
            goal = state.views.poses[view]
            offered = np.vstack([offered, [goal.pan, goal.tilt]])
            reward = self._reward(state, view, inputs)
        elif looks and isinstance(aim := looks[0].view, Pose):
            offered = np.vstack([offered, [aim.pan, aim.tilt]])
            reward = worth * self._settings.horizon
        return HeadChoices(
            information_model, offered, partial(self._prices, information_model, offered, reward)
        )

    def _reward(self, state: SensorState, view: int, inputs: PlanningInput) -> float:
        """Nats for the share of its sites' tests that a look of one horizon would do."""
        sightings = state.views.sightings(view)
        sites, longest = state.views.site[sightings], dwell_times(state)[sightings]
        shares = (longest > 0) * np.minimum(self._settings.horizon / np.maximum(longest, 1e-9), 1.0)
        worths = inputs.weights[sites] * (1 + inputs.waited[sites] / PATIENCE)
        return float(self._settings.site_weight * shares @ worths)

    def _prices(
        self, information_model: InformationModel, offered: Floats, reward: float, aims: Floats
    ) -> Floats:
        moving = ~_same(aims, offered[0])
        prices = (
            self._settings.slew_cost * information_model.move_times(aims)
            + self._settings.dead_band * moving
        )
        if len(offered) == 1:
            return prices
        # A site is work that has to be done, so no dead band holds a head back from it.
        return np.where(
            _same(aims, offered[1]), prices - self._settings.dead_band * moving - reward, prices
        )


def _same(aims: Floats, aim: Floats) -> Bools:
    return np.asarray(np.abs(wrap(aims - aim)).max(axis=1) < 1e-9)
