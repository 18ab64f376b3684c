"""Predicts how long each site of a watch goes unseen, by rehearsing the watch with nobody there."""

import math
from dataclasses import replace

import numpy as np

from sensor_tasking.mission.planner import Planner
from sensor_tasking.model.arming import Arming
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.sim.loop import Simulation
from sensor_tasking.solvers.tours.ordering import short_path

_SHORTEST, _LONGEST = 45.0, 300.0  # s for which it rehearses
_VISITS = 3  # to each site, after which it may stop
_EVIDENCE = 2.0  # times the miss rate's nats, which a vehicle is taken to gather at a stop


def longest_times_unseen(scenario: Scenario, planner: Planner) -> Floats:
    """For each site, with all armed. It is infinite for one that is never seen."""
    times = _by_cameras_in_place(scenario, planner)
    left = np.isinf(times)
    vehicles = [sensor for sensor in scenario.sensors if sensor.is_vehicle]
    rounds = [_by_vehicle(scenario, planner, sensor, left) for sensor in vehicles]
    for sensor, own in zip(vehicles, rounds, strict=True):
        is_alone = np.isfinite(rounds).sum(axis=0) == 1
        times = np.minimum(times, own + is_alone * _time_away(sensor))
    return times


def _by_cameras_in_place(scenario: Scenario, planner: Planner) -> Floats:
    sites, times = scenario.sites, np.full(len(scenario.sites), np.inf)
    sensors = tuple(s for s in scenario.sensors if not (s.is_vehicle or s.carrier))
    rows = sorted({row for sensor in sensors for row in planner.reach(sensor).views.site.tolist()})
    if not rows:
        return times
    cues = tuple(cue for cue in scenario.cues if cue.sensor in {sensor.id for sensor in sensors})
    simulation = Simulation(replace(scenario, sensors=sensors, arming=Arming(), cues=cues), 0)
    simulation.world.truth.is_empty = True
    seen, longest, visits = np.zeros((3, len(sites)))
    while (now := simulation.world.time) < _LONGEST and (
        now < _SHORTEST or visits[rows].min() < _VISITS
    ):
        for frame in simulation.step():
            own = [sites.index[site_id] for site_id in frame.site_ids]
            gaps, period = frame.time - seen[own], 1 / scenario.sensor(frame.sensor_id).rate_hz
            longest[own], seen[own] = np.maximum(longest[own], gaps), frame.time
            # A site that is always in view needs no more visits.
            visits[own] += np.where(gaps > 1.5 * period, 1.0, gaps / _SHORTEST * _VISITS * 2)
    return np.where(visits > 0, np.maximum(longest, now - seen), np.inf)


def _by_vehicle(scenario: Scenario, planner: Planner, sensor: Sensor, left: np.ndarray) -> Floats:
    """The wait for a site's next test, and a round of all the sites that are left to the vehicles."""
    assert scenario.watch is not None
    reach, times = planner.reach(sensor), np.full(len(left), np.inf)
    views, rates = reach.views, reach.views.rates[:, 0, 1:].min(axis=1)
    rows = np.unique(views.site[left[views.site]])
    if not len(rows):
        return times
    best = [int(np.argmax(rates * (views.site == row))) for row in rows]
    stops = np.unique(views.view[best]).tolist()
    between = reach.times_between(stops)
    order = short_path(reach.times(sensor.base_pose)[stops], between)
    nats = -_EVIDENCE * math.log(min(scenario.error_rates or scenario.posterior_errors))
    tour = between[order, np.roll(order, -1)].sum() + len(stops) * nats / np.median(rates[best])
    to_base = 2 * reach.times(sensor.base_pose)[stops].max() * bool(sensor.recharge)
    times[rows] = scenario.watch.revisit_after(scenario.sites.weights[rows]) + tour + to_base
    return times


def _time_away(sensor: Sensor) -> float:
    """For one that recharges. What a battery's change takes is not known."""
    if not sensor.recharge:
        return 0.0
    spent = sensor.recharge.resume_at - sensor.reserve / sensor.battery
    return spent * (sensor.recharge.time or sensor.battery)
