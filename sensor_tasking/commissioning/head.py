"""Measures a head from its own picture: signs, scales, speed, settling, video delay and zoom."""

import math
from dataclasses import dataclass
from statistics import median

import numpy as np
from scipy.spatial.transform import Rotation
from transforms3d.euler import euler2mat

from sensor_tasking.commissioning.rig import (
    CameraRig,
    Move,
    StepError,
    difference,
    move,
    require_good_picture,
)
from sensor_tasking.commissioning.zoom import MeasuredZoom, measure_zoom
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.perception.health.registration import MatchedRays, Pair, shift_between

JOINTS = ("pan", "tilt")
_FIRST_STEP, _STEP = 0.07, 0.2  # of the field of view
_FARTHEST = math.radians(30)
_STEADY = 0.004  # of the picture's width
_SAME_SCALE = 0.1  # between two moves of one joint


@dataclass(frozen=True)
class MeasuredHead:
    """In radians and seconds. A joint that cannot turn has the gain None."""

    gains: tuple[
        float | None, ...
    ]  # how far each joint turned, for each radian that it was thought to
    slew: float
    settle: float
    delay: float
    zoom: MeasuredZoom | None


def reach_of(sensor: Sensor) -> float:
    """How far from its first aim a head is sent, by its own reckoning."""
    return min(sensor.fov, _FARTHEST)


def measure_head(rig: CameraRig) -> MeasuredHead:
    """It ends where it began."""
    sensor, found = rig.sensor, rig.reports[-1][1]
    start = found._replace(fov=sensor.fov * bool(sensor.zoom))
    if difference(found, start) > 0.05 * sensor.fov:
        move(rig, start)
    require_good_picture(rig)
    gains: list[float | None] = []
    moves: list[Move] = []
    speeds: list[float] = []
    delays: list[float] = []
    for joint in range(len(JOINTS)):
        room = _room(sensor, start, joint)
        if abs(room) < _FIRST_STEP * sensor.fov:
            gains.append(None)
            continue
        gain, step = _probe(rig, start, joint, room)
        own = [move(rig, _turned(start, joint, share * step)) for share in (1, 0, 0.8, 0)]
        matched = [(each, _match(rig, each, gain)) for each in own]
        gains.append(gain := _agreed([_gain(*each, joint) for each in matched], joint))
        delays += [_delay(*each, rig.lens.fov) for each in matched]
        far = math.copysign(min(abs(room), reach_of(sensor) / abs(gain)), room)
        long = [move(rig, _turned(start, joint, angle)) for angle in (far, 0.0)]
        speeds += [abs(gain * each.turn[joint]) / each.duration for each in long]
        moves += own
    if not moves:
        raise StepError("its limits leave it no room to turn")
    delay = float(np.mean(sorted(delays)[1:-1]))
    settle = max(_settling(each, delay) for each in moves)
    zoom = measure_zoom(rig, start) if sensor.zoom else None
    if difference(rig.reports[-1][1], found) > 0.05 * sensor.fov:
        move(rig, found)
    # Its slower joint sets the pace of a move.
    slew = min(np.mean(speeds[i : i + 2]) for i in range(0, len(speeds), 2))
    return MeasuredHead(tuple(gains), float(slew), settle, delay, zoom)


def _room(sensor: Sensor, start: Pose, joint: int) -> float:
    """How far that joint may go, toward the farther of its limits."""
    angle = (start.pan - sensor.yaw, start.tilt)[joint]
    low, high = (sensor.pan_limits or (-math.inf, math.inf), sensor.tilt_limits)[joint]
    room = high - angle if high - angle >= angle - low else low - angle
    return math.copysign(min(abs(room) - 0.01, reach_of(sensor)), room) * (abs(room) > 0.01)


def _turned(start: Pose, joint: int, angle: float) -> Pose:
    return start._replace(
        pan=start.pan + angle * (joint == 0), tilt=start.tilt + angle * (joint == 1)
    )


def _probe(rig: CameraRig, start: Pose, joint: int, room: float) -> tuple[float, float]:
    """Begins with a small move, as its units may be anything. Gives the gain and a step that suits."""
    fov, size = rig.sensor.fov, max(_FIRST_STEP * rig.sensor.fov, 3 * rig.sensor.tolerance)
    while True:
        there = move(rig, _turned(start, joint, math.copysign(min(size, abs(room)), room)))
        if abs(there.turn[joint]) < min(size, abs(room)) / 2:
            raise StepError(
                f"it does not report that it can {JOINTS[joint]}: check it with `doctor`"
            )
        if there.has_shown:
            gain = _gain(there, _match(rig, there, 1.0), joint)
            move(rig, start)
            return gain, math.copysign(min(_STEP * fov / abs(gain), abs(room)), room)
        move(rig, start)
        if size >= abs(room):
            raise StepError(
                f"its picture did not change when it was told to {JOINTS[joint]}: check that it turns, "
                "and that this video is its own"
            )
        size *= 4


def _match(rig: CameraRig, made: Move, gain: float) -> MatchedRays:
    """A turn also rolls and stretches the picture, so guesses of either sign are tried too."""
    (pan, tilt), dip = np.multiply(made.turn, abs(gain)), made.reports[0][1].tilt
    guesses = [
        euler2mat(0.0, down, 0.0).T @ euler2mat(0.0, down + sign * tilt, sign * pan)
        for down in (dip, -dip)
        for sign in (1, -1)
    ]
    pair = Pair(made.pictures[0][1], made.pictures[-1][1], rig.lens)
    found = next(
        filter(None, (pair.match(rig.lens, guess) for guess in (np.eye(3), *guesses))), None
    )
    if found is None or not any(made.turn):
        raise StepError(
            "its pictures from before and after a move do not match: point it at a still scene with "
            "some detail. If it turned very far, its units are wrong"
        )
    return found


def _gain(made: Move, found: MatchedRays, joint: int) -> float:
    # About the camera's own axes. A pan turns about the upright, which a tilt moves toward its first.
    ahead, left, up = Rotation.from_matrix(found.turn).as_rotvec()
    angles = math.copysign(math.hypot(ahead, up), up), left
    if abs(angles[joint]) < abs(angles[1 - joint]):
        raise StepError(
            f"its picture moves the wrong way for a {JOINTS[joint]}: check the order of its joints, and "
            "that the picture is upright"
        )
    return math.copysign(found.angle, angles[joint]) / made.turn[joint]


def _agreed(gains: list[float], joint: int) -> float:
    if np.ptp(gains) > 2 * _SAME_SCALE * abs(gain := median(gains)):
        raise StepError(
            f"its {JOINTS[joint]} turned by {min(gains):.2f} to {max(gains):.2f} times what it reported, "
            "so its reports cannot be trusted: check it for slack, and for a stop in the way"
        )
    return gain


def _half_way(times: list[float], shares: Floats) -> float:
    after = max(int(np.argmax(shares >= 0.5)), 1)
    return float(np.interp(0.5, shares[after - 1 : after + 1], times[after - 1 : after + 1]))


def _delay(made: Move, found: MatchedRays, fov: float) -> float:
    """From when its reports were half way to when its picture was."""
    first, last = made.pictures[0][1], made.pictures[-1][1]
    whole, times, shares = math.tan(math.acos(found.turn[0, 0])) / (2 * math.tan(fov / 2)), [], []
    for time, picture in made.pictures:
        ends = [
            end for end, view in ((0.0, first), (whole, last)) if picture.shows_the_view_of(view)
        ]
        picture.forget_edges()
        shift = np.array(ends[:1]) if ends else shift_between(first, picture)
        if shift is not None:  # a picture on the move may be too blurred
            times.append(time)
            shares.append(np.linalg.norm(shift) / whole)
            if shares[-1] >= 0.5:
                break
    start, end = made.reports[0][1], made.reports[-1][1]
    reported = np.array([difference(start, pose) for _, pose in made.reports]) / difference(
        start, end
    )
    return _half_way(times, np.array(shares)) - _half_way([t for t, _ in made.reports], reported)


def _settling(made: Move, delay: float) -> float:
    """How long its picture goes on moving after its reports have come to rest."""
    end, last = made.reports[-1][1], made.pictures[-1][1]
    arrived = next(time for time, pose in made.reports if difference(pose, end) < math.radians(0.1))
    for time, picture in reversed(made.pictures):
        if time - delay <= arrived:
            break
        if (shift := shift_between(picture, last)) is None or np.hypot(*shift) > _STEADY:
            return time - delay - arrived
    return 0.0
