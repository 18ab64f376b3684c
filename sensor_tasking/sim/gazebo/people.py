"""Human figures as Gazebo's actors: occupants who come and go, intruders, targets and statues."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.occupants import DEFAULT_RADIUS, PERSON, floors_of
from sensor_tasking.model.patrol import Crossings
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.sim.gazebo import sdf
from sensor_tasking.sim.random_streams import random_stream
from sensor_tasking.sim.truth import Truth

_HIPS = 1.0  # m above the feet, where a figure has its origin
_BURIED = 1000.0  # m below its place, where a person waits who is not in the world
_PACE = 1.4  # m/s
_APPROACH = 1.5  # m outside a site's rim, where a person enters and leaves the world
_STANDS_WITHIN = 0.6  # of a site's radius
_INSTANT = 0.002  # s
_TARGETS_MOVE = 600.0  # s
_LEAST_HORIZON = 3600.0  # s for which people come and go
# An actor's script must loop, or Gazebo hangs. It keeps the times as milliseconds in 32 bits.
_FOR_EVER = 2e6  # s


class ActorWaypoint(NamedTuple):
    """Where a figure's feet are at a time, and which way it faces."""

    time: float
    place: Floats
    heading: float


def add_actor(world: Element, name: str, figure: Path, waypoints: Sequence[ActorWaypoint]) -> None:
    """It stays at its last waypoint. Its legs move by the distance that it has gone."""
    actor = sdf.add(world, "actor", {"name": name}, skin={"filename": figure})
    sdf.add(actor, "animation", {"name": "walk"}, filename=figure, interpolate_x=True)
    script = sdf.add(actor, "script", loop=True, auto_start=True)
    track = sdf.add(script, "trajectory", {"id": "0", "type": "walk", "tension": "1"})
    for time, (x, y, z), heading in (*waypoints, waypoints[-1]._replace(time=_FOR_EVER)):
        pose = (float(x), float(y), float(z + _HIPS), 0, 0, float(heading))
        sdf.add(track, "waypoint", time=round(float(time), 4), pose=pose)


def _buried(time: float, like: ActorWaypoint) -> ActorWaypoint:
    return ActorWaypoint(time, like.place - (0, 0, _BURIED), like.heading)


def standing(place: Floats, heading: float, depth: float = _BURIED) -> list[ActorWaypoint]:
    """One who had gone no distance would walk on the spot. The distance decides the posture."""
    return [
        ActorWaypoint(0.0, place - (0, 0, depth), heading),
        ActorWaypoint(_INSTANT, place, heading),
    ]


def occupants(scenario: Scenario, seed: int) -> Iterator[tuple[str, list[ActorWaypoint]]]:
    """A person for each site that is ever occupied, who crosses its rim just as its truth changes."""
    truth, sites = Truth(scenario, seed), scenario.sites
    duration = scenario.watch.duration if scenario.watch else 0.0
    horizon = duration and min(max(duration, _LEAST_HORIZON), _FOR_EVER / 2)
    middles, radii = floors_of(sites.positions, PERSON), sites.radii(DEFAULT_RADIUS)
    for row, site in enumerate(sites.sites):
        random, changes = random_stream(seed, "person", site.id), truth.changes(site, horizon)
        times = [time for time, _ in changes] + [math.inf]
        waypoints: list[ActorWaypoint] = []
        for number in (number for number, (_, state) in enumerate(changes) if state):
            comes, goes = times[number : number + 2]
            gaps = np.diff([times[number - 1] if number else -math.inf, comes, goes])
            spare = min(*gaps, times[number + 2] - goes if goes < math.inf else math.inf)
            if spare > 10 * _INSTANT:
                waypoints += _visit(middles[row], radii[row], comes, goes, spare, random)
        if waypoints:
            before = [_buried(0.0, waypoints[0])] if waypoints[0].time else []
            yield f"person_{row}", before + waypoints


def _visit(
    middle: Floats,
    radius: float,
    comes: float,
    goes: float,
    spare: float,
    random: np.random.Generator,
) -> list[ActorWaypoint]:
    """`spare` is the shortest time to another change, within which the person hurries if need be."""
    bearing, heading, share, posture = random.random(4) * (math.tau, math.tau, 1, 2)
    outward = np.array([math.cos(bearing), math.sin(bearing), 0.0])
    offset = radius * _STANDS_WITHIN * math.sqrt(share)
    place, rim, outside = (middle + outward * far for far in (offset, radius, radius + _APPROACH))
    inner, outer = (min(way / _PACE, spare / 3) for way in (radius - offset, _APPROACH))
    visit = standing(place, heading, _BURIED + posture)
    if comes:
        legs = (comes - outer, outside), (comes, rim), (comes + inner, place)
        visit = [ActorWaypoint(time, at, bearing + math.pi) for time, at in legs]
        visit.insert(0, _buried(visit[0].time - _INSTANT, visit[0]))
    if goes < math.inf:
        visit.append(visit[-1]._replace(time=goes - inner))
        visit += [ActorWaypoint(goes, rim, bearing), ActorWaypoint(goes + outer, outside, bearing)]
        visit.append(_buried(goes + outer + _INSTANT, visit[-1]))
    return visit


def intruders(crossings: Crossings) -> Iterator[tuple[str, list[ActorWaypoint]]]:
    """Gazebo eases an actor in and out of each waypoint, so there is one for every half metre."""
    for number, (_, origin, velocity, born, gone) in enumerate(zip(*crossings, strict=True)):
        count, born = np.hypot(*velocity) * (gone - born), max(born, 2 * _INSTANT)
        times = np.linspace(born, max(gone, born + 0.1), 2 + int(2 * count))
        yield f"intruder_{number}", _walk(times, origin + velocity * (times[:, None] - born))


def walkers(scenario: Scenario, seed: int) -> Iterator[tuple[str, list[ActorWaypoint]]]:
    """Under `follow`, in place of the occupants: each appears at its site, and later walks off."""
    duration = scenario.watch.duration if scenario.watch else _LEAST_HORIZON
    for number, visit in enumerate(Truth(scenario, seed).walkers.visits(0.0, duration)):
        yield f"walker_{number}", _walk(visit.times + 2 * _INSTANT, visit.places)


def targets(scenario: Scenario, seed: int) -> Iterator[tuple[str, list[ActorWaypoint]]]:
    """They move for the first minutes, and then stand."""
    truth, times = Truth(scenario, seed), np.arange(2 * _INSTANT, _TARGETS_MOVE, 0.5)
    for number, target in enumerate(scenario.targets):
        own = times if target.moves else times[:2]
        places = np.array([truth.target_position(target, time)[:2] for time in own.tolist()])
        yield f"target_{number}", _walk(own, places)[:-1]


def _walk(times: Floats, places: Floats) -> list[ActorWaypoint]:
    """It is in the world from the first time until the last."""
    east, north = np.gradient(places, axis=0).T
    headings = np.unwrap(np.arctan2(north, east)).tolist()
    feet = np.pad(places, ((0, 0), (0, 1)))
    walk = [ActorWaypoint(*each) for each in zip(times.tolist(), feet, headings, strict=True)]
    unseen = [_buried(time, walk[0]) for time in (0.0, walk[0].time - _INSTANT)]
    return [*unseen, *walk, _buried(walk[-1].time + _INSTANT, walk[-1])]
