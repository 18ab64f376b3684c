"""Alignment against cameras that are written from the equations of a rotating pinhole."""

import math

import numpy as np
import pytest
from builders import head, scenario_of, sensor, site
from filmed_heads import EYE, pixel_of, rotation

from sensor_tasking.commissioning.alignment import Sighting, align
from sensor_tasking.model.commissioning import Landmark

SIZE, FOV = (1280, 720), 50
PLACES = [(20, 8, 0), (12, -4, 0), (35, -12, 4), (30, 2, 0), (10, 3, 0), (25, 10, 7)]
SITES = [site("a", 20, 5), site("b", 15, -5)]


def solved(folder, make, turn, random, count, position=EYE, **flags):
    """`turn` gives the true camera's rotation for the head's own angles, in degrees."""
    keys = {"position": list(position), "fov_deg": FOV, "camera": {"size": list(SIZE)}}
    scenario, sightings = scenario_of(folder, SITES, [make(**keys)]), []
    grid = [(pan, tilt) for pan in range(-180, 180, 15) for tilt in (0, 15, 30)]
    for place in PLACES[:count]:
        angles = max(grid, key=lambda each: turn(*each)[:, 0] @ np.subtract(place, EYE))
        pixel = np.add(pixel_of(place, turn(*angles), FOV, SIZE), random.normal(0, 1, 2))
        landmark = Landmark("l", place, "p.jpg", tuple(pixel))
        sightings.append(
            Sighting(landmark, tuple(np.radians(angles)), scenario.sensors[0].camera.lens)
        )
    return align(
        scenario.sensors[0], sightings, scenario.sites.positions, flags.get("solve", False)
    )


def worst_aim(found, turn):
    """In degrees, when the head is sent to each site by the solved mount."""
    misses = []
    for each in SITES:
        x, y, z = np.subtract((*each["position"], 0), found.sensor.position)
        aim = math.atan2(y, x) - found.sensor.yaw, math.atan2(-z, math.hypot(x, y))
        true = np.subtract((*each["position"], 0), EYE)
        axis = turn(*np.degrees(found.sensor.mount.own_angles(*aim)))[:, 0]
        misses.append(math.degrees(math.acos(axis @ true / np.linalg.norm(true))))
    return max(misses)


@pytest.mark.parametrize("seed", range(8))
def test_three_landmarks_align_a_head_whatever_its_yaw(tmp_path, seed):
    random = np.random.default_rng(seed)
    yaw, (roll, pitch, droop) = random.uniform(-180, 180), random.uniform(-4, 4, 3)

    def turn(pan, tilt):
        return rotation(yaw, pitch, roll) @ rotation(pan, tilt + droop)

    found = solved(tmp_path, head, turn, random, 3)
    assert worst_aim(found, turn) < min(0.5, math.degrees(found.uncertainty))
    assert max(found.residuals) < math.radians(0.3)
    assert math.remainder(found.keys["yaw_deg"] - yaw, 360) == pytest.approx(0, abs=1)


def test_a_fixed_camera_s_position_is_solved_only_if_asked(tmp_path):
    def fixed(**keys):
        return sensor("fixed", "cam", **keys)

    arguments = fixed, lambda *_: rotation(4, 13, -2), np.random.default_rng(0), 6, (1.5, -2, 5)
    keys = solved(tmp_path, *arguments, solve=True).keys
    assert keys["position"] == pytest.approx(EYE, abs=0.15)
    assert [keys[f"{k}_deg"] for k in ("yaw", "tilt", "roll")] == pytest.approx(
        [4, 13, -2], abs=0.4
    )
    held = solved(tmp_path, *arguments)
    assert "position" not in held.keys and max(held.residuals) > math.radians(FOV / 20)
