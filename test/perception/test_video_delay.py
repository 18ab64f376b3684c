"""Measuring a head's video delay from its own moves, with a head that stands in the PETS footage."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pytest
from builders import head, scenario_of, site
from filmed_heads import Joints, film, rotation

from sensor_tasking.model.camera import Pose6D
from sensor_tasking.perception.health.inspector import PictureInspector

FOV, FPS = 40, 12


class Paired(NamedTuple):
    time: float
    error: float | None  # degrees between the aim that it was given and its true one, if it counts
    trouble: str


def run(
    folder,
    delay,
    seed=0,
    seconds=14,
    reports_hz=20,
    stuck=(0, 0),
    passing=(0, 0),
    dwell=(1.0, 1.6),
    goals=(),
):
    """`delay` is a function of the time. While `stuck`, the head reports moves and makes none."""
    camera = {"source": "image", "size": [320, 240]}
    sensor = scenario_of(
        folder, [site("a", 9, 0)], [head(fov_deg=FOV, camera=camera, settle=0.1)]
    ).sensors[0]
    inspector, random, now = PictureInspector(sensor), np.random.default_rng(seed), [0.0]
    told, true = (Joints((0, 15), 60, lambda: now[0]) for _ in range(2))
    late = max(-delay(0), 0)  # its reports then lag its video
    due, side, shown, waiting, pairs = 1.0, 1, -math.inf, [], []
    for tick in range(seconds * 60):
        now[0] = time = tick / 60
        if time >= due and not inspector.needs_rest:  # as its driver does
            goal, side = (side * random.uniform(4, 18), random.uniform(10, 20)), -side
            goal = next(goals) if goals else goal
            for joints in (told,) if stuck[0] <= time < stuck[1] else (told, true):
                joints.go(goal)
            due = time + random.uniform(*dwell)
        if tick % (60 // reports_hz) == 0:
            inspector.note_pose(time, Pose6D(np.zeros(3), rotation(*told.at(time - late))), 0.0)
        if tick % (60 // FPS) == 0:
            shown = max(shown, time - late - delay(time) + random.uniform(-0.015, 0.015))
            pixels = film(rotation(*true.at(shown)), FOV, tick // 5)
            if passing[0] <= time < passing[1]:
                pixels = pixels[::-1].copy()
            waiting.append((inspector.inspect(time, pixels), true.at(shown)))
        while waiting and not inspector.awaits_reports(waiting[0][0]):
            inspection, angles = waiting.pop(0)
            taken = inspector.taken_at(inspection)
            error = None if taken is None else math.dist(told.at(taken - late), angles)
            pairs.append(Paired(inspection.time, error, inspector.trouble))
    return inspector, pairs


def worst_error(pairs):
    return max(pair.error for pair in pairs if pair.error is not None)


def share_counted(pairs, since=0):
    return np.mean([pair.error is not None for pair in pairs if pair.time >= since])


@pytest.mark.parametrize(("delay", "seed"), [(0, 0), (0.2, 1), (1, 2), (2.7, 3), (-0.15, 4)])
def test_the_delay_is_found_within_a_frame_and_no_picture_gets_another_s_pose(
    tmp_path, delay, seed
):
    inspector, pairs = run(tmp_path, lambda _: delay, seed)
    assert inspector.delay == pytest.approx(delay, abs=1 / FPS)
    assert worst_error(pairs) < FOV / 20 and share_counted(pairs, since=6) > 0.4
    assert delay > 1 or not any(pair.trouble for pair in pairs)


@pytest.mark.parametrize(("before", "after"), [(0.2, 1.0), (1.0, 0.2), (0.3, 0.5)])
@pytest.mark.parametrize("seed", range(2))
def test_a_delay_that_changes_is_measured_again(tmp_path, before, after, seed):
    inspector, pairs = run(tmp_path, lambda time: before if time < 6 else after, seed, 20)
    assert inspector.delay == pytest.approx(after, abs=1 / FPS)
    assert worst_error(pairs) < FOV / 20 and share_counted(pairs, since=16) > 0.4


def test_a_head_that_reports_once_a_second_is_still_paired(tmp_path):
    _, pairs = run(tmp_path, lambda _: 0.6, seconds=20, reports_hz=1, dwell=(3, 4))
    assert worst_error(pairs) < FOV / 20 and share_counted(pairs, since=6) > 0.2


@pytest.mark.parametrize("began", [0, 5])
def test_a_head_that_reports_arrival_and_has_not_turned_is_found_out_until_it_turns(
    tmp_path, began
):
    _, pairs = run(tmp_path, lambda _: 0.3, seconds=24, stuck=(began, 11))
    assert worst_error(pairs) < FOV / 20
    assert all("did not change" in pair.trouble for pair in pairs if 9 < pair.time < 11)
    assert share_counted(pairs, since=20) > 0.4 and not pairs[-1].trouble


@pytest.mark.parametrize("began", [4.0, 4.5, 5.0])
def test_something_that_fills_the_picture_for_a_moment_does_not_spoil_the_measure(tmp_path, began):
    inspector, pairs = run(tmp_path, lambda _: 0.5, passing=(began, began + 0.4))
    assert inspector.delay == pytest.approx(0.5, abs=1 / FPS)
    assert worst_error(pairs) < FOV / 20 and share_counted(pairs, since=8) > 0.4


def test_video_that_skips_a_whole_move_of_a_steady_round_is_known_by_its_views(tmp_path):
    goals = itertools.cycle([(-15, 12), (0, 18), (15, 12)])
    inspector, pairs = run(
        tmp_path, lambda time: 1.5 if time < 8 else 0.3, seconds=22, dwell=(1.2, 1.2), goals=goals
    )
    assert worst_error(pairs) < FOV / 20 and inspector.delay == pytest.approx(0.3, abs=1 / FPS)
