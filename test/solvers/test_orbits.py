"""A steady stream's catch, against closed forms and against intruders followed one by one."""

import math

import numpy as np
import pytest

from sensor_tasking.model.patrol import IntruderSource, Patrol
from sensor_tasking.solvers.patrol import kernels as kernel
from sensor_tasking.solvers.patrol.orbits import SteadyStream

BOX = ((0, 0), (200, 0), (200, 200), (0, 200))
GATE = IntruderSource((100, 0), (100, 0), 1.0, math.pi / 2, math.radians(140))
FENCE = IntruderSource((0, 20), (0, 180), 3.0, 0.0, math.radians(60))


def disc(radius, reach=10.0, free=None):
    """Its edge is all but sharp."""
    free = np.ones((20, 20), dtype=bool) if free is None else free
    return kernel.VehicleParams(0.0, 0.0, reach, radius, 1e-3, 20.0, False, free, 10.0, 0.0, 0.0)


def stream_of(sources, speeds, rays, leg, legs):
    patrol, rates = Patrol(BOX, sources, speeds), np.array([source.rate for source in sources])
    return patrol, SteadyStream(patrol, rates, rays, leg, legs, 5.0, np.random.default_rng(0))


def circle(x, y, radius, legs):
    angles = np.arange(legs) * math.tau / legs
    return np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)])


def test_a_post_catches_the_angle_that_it_subtends():
    _, stream = stream_of((GATE,), (5, 5), 200, 0.5, 2)
    stream.claim(disc(20.0), circle(100, 60, 0, 2))
    assert stream.caught == pytest.approx(2 * math.asin(20 / 60) / GATE.spread, abs=0.006)


def test_two_orbits_catch_what_they_do_of_intruders_followed_one_by_one():
    patrol, stream = stream_of((GATE, FENCE), (8, 14), 300, 1.0, 8)
    orbits, random = [circle(80, 50, 25, 8), circle(50, 90, 30, 8)[::-1]], np.random.default_rng(1)
    sources = (random.random(40_000) < 0.75).astype(int)
    tracks = patrol.tracks(sources, 8 * random.random(40_000), random.random((40_000, 3)))
    is_caught = np.zeros(40_000, dtype=bool)
    for orbit in orbits:
        stream.claim(disc(18.0), orbit.copy())
        for time in range(50):
            rows, places = tracks.at(time)
            is_caught[rows] |= np.linalg.norm(places - orbit[time % 8], axis=1) < 18
    assert stream.caught == pytest.approx(is_caught.mean(), abs=0.01)


def test_the_best_timing_is_the_best_of_all_delays():
    _, stream = stream_of((GATE,), (10, 10), 30, 1.0, 7)
    stream.claim(disc(15.0), circle(100, 40, 25, 7))
    before, orbit, catches = stream.caught, circle(95, 90, 45, 7), []
    for delay in range(7):
        stream.claim(disc(25.0), delayed := np.roll(orbit, delay, axis=0))
        catches.append(stream.caught - before)
        stream.claim(disc(25.0), delayed, -1.0)
    catch, found = stream.best_timing(disc(25.0), orbit)
    assert catch == pytest.approx(max(catches), abs=1e-3) and np.ptp(catches) > 0.02
    assert found == pytest.approx(np.roll(orbit, np.argmax(catches), axis=0))


def test_a_refined_orbit_nears_the_gate_but_keeps_its_speed_and_its_ground():
    _, stream = stream_of((GATE,), (10, 10), 30, 2.0, 6)
    free = np.arange(20)[:, None] + np.zeros(20) >= 4
    params, orbit = disc(25.0, 8.0, free)._replace(edge=12.0, hazard=5.0), circle(110, 80, 7, 6)
    before = stream.refine(params, orbit, 0, 0.1)
    assert stream.refine(params, orbit, 30, 0.1) > 1.4 * before
    assert 40 <= orbit[:, 1].min() < 45
    assert np.linalg.norm(orbit - np.roll(orbit, 1, axis=0), axis=1).max() < 8.1
