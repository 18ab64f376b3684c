"""Each kind of mission, when the clock of all its parts is set midway."""

from dataclasses import replace

import pytest
from builders import DETECTOR, head, scenario_of, sensor, site

from sensor_tasking.control.schedule_follower import ScheduleFollower
from sensor_tasking.model.events import Look
from sensor_tasking.model.geometry import Pose
from sensor_tasking.sim.loop import Simulation

SITES = [site(f"s{i}", 20, 6 * i - 21, prior=i % 2) for i in range(8)]
STRICT = {"false_alarm": 1e-6, "miss": 1e-6}
JUMPS = [-5000.003, -20.003, -1.503, 4.003, 5000.003]
MISSIONS = {
    "a sensor dies": ([head("a", fails_at=2.5), head("b", 40)], {}),
    "a vehicle": ([sensor("uav", "a", fov_deg=30, altitude=10, battery=500)], {}),
    "correlated frames": ([head(detector=DETECTOR | {"correlation_time": 0.2})], {}),
    "a deadline": ([head()], {"deadline": 100}),
    "a shared channel": ([head("a"), head("b", 40)], {"channel": {}}),
    "a budget": ([head(rate_hz=20)], {"budget": {"seconds": 25}}),
    "targets too": ([head()], {"targets": [{"id": "t", "position": [9, 9], "deviation": 1}]}),
}


class Offset:
    """A world whose stamps are off by `seconds`."""

    def __init__(self, world, seconds):
        self.inner, self.seconds, self.selection = world, seconds, None

    def __getattr__(self, name):
        return getattr(self.inner, name)

    @property
    def time(self):
        return self.inner.time + self.seconds

    def _shifted(self, events, sign=1):
        return [replace(event, time=event.time + sign * self.seconds) for event in events]

    def step(self):
        if self.selection and self.selection.turn != self.inner.selection.turn:
            (self.inner.selection,) = self._shifted([self.selection], -1)
        return self._shifted(self.inner.step())

    def position_frames(self, frames):
        return self._shifted(self.inner.position_frames(self._shifted(frames, -1)))


def run_across(scenario, jump, done):
    simulation = Simulation(scenario, seed=1)
    world = simulation.world = Offset(simulation.world, 10_000)
    while world.inner.time < 3:
        simulation.step()
    assert not done(simulation.run_log)
    world.seconds += jump
    while not done(simulation.run_log) and world.inner.time < 200:
        simulation.step()
    return simulation.run_log, world.inner.time


@pytest.mark.parametrize("kind", MISSIONS)
def test_the_mission_ends_rightly_and_hardly_later(tmp_path, kind):
    sensors, keys = MISSIONS[kind]
    scenario = scenario_of(tmp_path, SITES, sensors, errors=STRICT, **keys)
    runs = [run_across(scenario, jump, lambda r: len(r.decisions) == 8) for jump in [0, *JUMPS]]
    for jump, (run_log, seconds) in zip(JUMPS, runs[1:], strict=True):
        found = {s: (d.hypothesis, d.meets_error_rate) for s, d in run_log.decisions.items()}
        assert found == {s["id"]: (s["prior"], True) for s in SITES}, jump
        assert seconds < 1.3 * runs[0][1] + 5, jump


@pytest.mark.parametrize("jump", [-5000, 5000])
def test_a_patrol_goes_on_catching_intruders(tmp_path, jump):
    square = [[0, 0], [100, 0], [100, 100], [0, 100]]
    patrol = {"region": square, "sources": 4, "rate": 2, "speed": 5, "warm_up": 0}
    fleet = [sensor("uav", "a", 50, 50, altitude=20, speed=10)]
    scenario = scenario_of(tmp_path, [], fleet, patrol=patrol)
    steady, jumped = (run_across(scenario, j, lambda r: len(r.intruders) >= 120) for j in (0, jump))
    assert jumped[1] < 1.5 * steady[1] < 200


def test_a_blurred_frame_does_not_count_because_its_stamp_was_sharp_before_a_step_back(tmp_path):
    scenario = scenario_of(tmp_path, SITES, [head()])
    follower, home = ScheduleFollower(scenario, scenario.sensors[0]), scenario.sensors[0].home
    for tick in range(100, 150):
        follower.update(tick / 10, home)
    follower.assign([Look(("s0",), Pose(home.position, 1.0, 0.0), 5.0)])
    follower.update(15.0, home._replace(pan=0.1))
    assert follower.counts(13.5)
    follower.update(13.4, home._replace(pan=0.2))
    follower.update(13.5, home._replace(pan=0.3))
    assert not follower.counts(13.5) and follower.counts(13.0)
