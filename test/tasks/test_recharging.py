"""Vehicles whose batteries are read, and robots that charge and take work again."""

import itertools

import pytest
from builders import scenario_of, sensor, site

from sensor_tasking.model.geometry import Pose
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.sim.loop import Simulation

SITES = [site("a", 25, 8, prior=0), site("b", 25, -8, prior=0)]
TIMER, GAUGE = {"recharge": {"time": 15}}, {"battery_topic": "robot/battery_state"}


def robot(name="robot", y=0, **keys):
    return sensor(
        "ground", name, 0, y, **{"range": 8, "speed": 5, "battery": 50, "reserve": 5, **keys}
    )


def watch(folder, *sensors):
    return Simulation(
        scenario_of(folder, SITES, list(sensors), watch={"revisit": 2, "duration": 999}), 0
    )


def away_until(simulation, end):
    """Which vehicles have no work at each step. None may ever run into its reserve."""
    states = []
    while simulation.world.time < end:
        simulation.step()
        states.append(frozenset(simulation.run_log.gaps.lost_sensors))
        assert all(body.charge > 0.09 for body in simulation.world.bodies.values())
    return [state for state, _ in itertools.groupby(states)]


@pytest.mark.parametrize("keys", [TIMER, TIMER | GAUGE], ids=["timer", "readings"])
def test_a_robot_goes_home_in_time_and_takes_work_again_when_it_has_charged(tmp_path, keys):
    simulation = watch(tmp_path, robot(**keys))
    assert away_until(simulation, 135) == [set(), {"robot"}] * 2 + [set()]
    assert simulation.run_log.decisions["a"].time > 115


def test_the_readings_overrule_the_timer(tmp_path):
    simulation = watch(tmp_path, robot(**TIMER, **GAUGE))
    simulation.world.bodies["robot"].charge = 0.5
    assert away_until(simulation, 25) == [set(), {"robot"}]
    while simulation.world.time < 60:  # the charger is dead
        simulation.world.bodies["robot"].charge = 0.3
        simulation.step()
    assert simulation.run_log.gaps.lost_sensors == {"robot": "it is charging"}


def test_a_robot_that_is_carried_off_while_it_charges_stays_where_it_is_put(tmp_path):
    simulation = watch(tmp_path, robot(**TIMER, **GAUGE))
    while not simulation.planner.batteries.returned:
        simulation.step()
    simulation.run(simulation.world.time + 1)
    body = simulation.world.bodies["robot"]
    body.pose, body.charge = Pose((-9.0, 0.0, 0.0), 0.0, 0.0), 1.0
    log = simulation.run(simulation.world.time + 20)
    assert (
        body.pose.position == (-9, 0, 0) and "moved from its base" in log.gaps.lost_sensors["robot"]
    )


def test_a_uav_waits_for_its_pilot_however_full_it_reads(tmp_path):
    simulation = watch(tmp_path, sensor("uav", "drone", battery=30, reserve=5, **GAUGE))
    simulation.run(30)
    simulation.world.bodies["drone"].charge = 1.0
    assert "battery_changed" in simulation.run(35).gaps.lost_sensors["drone"]


def test_two_robots_that_start_together_are_never_away_together(tmp_path):
    keys = {"battery": 80, "reserve": 8, "recharge": {"time": 20}}
    states = away_until(watch(tmp_path, robot("one", 2, **keys), robot("two", -2, **keys)), 200)
    assert {"one", "two"} not in states and min(
        states.count({name}) for name in ("one", "two")
    ) >= 2


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"battery": None, "reserve": 0, **TIMER}, "needs 'battery'"),
        ({"recharge": {}}, "nothing would say when"),
        ({"reserve": 30, "recharge": {"time": 9, "resume_at": 0.5}}, "only its reserve"),
    ],
)
def test_a_robot_that_could_never_resume_is_refused(tmp_path, keys, expected):
    with pytest.raises(InputError, match=expected):
        watch(tmp_path, robot(**keys))
