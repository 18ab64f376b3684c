"""Writes a scenario as a Gazebo world and a bridge configuration."""

import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import yaml

from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Kind
from sensor_tasking.sim.gazebo import people, scenery, sdf
from sensor_tasking.sim.gazebo.balls import FLOOR, ball_name, ball_place, ball_radius, floor_height
from sensor_tasking.sim.gazebo.bridge import CAMERAS, bridged_topics
from sensor_tasking.sim.gazebo.colour_detector import colour_of
from sensor_tasking.sim.gazebo.installation import find_figure
from sensor_tasking.sim.gazebo.models import add_sensor
from sensor_tasking.sim.gazebo.optics import PEOPLE, WIDEST_VIEW, widest_view
from sensor_tasking.sim.intruders import all_crossings
from sensor_tasking.sim.truth import Truth

WORLD_FILE, BRIDGE_FILE, WALLS_FILE = "world.sdf", "bridge.yaml", "walls.obj"
WORLD_NAME = "tasking"
_MOST_INTRUDERS, _MOST_PEOPLE = 5000, 500
_STEP = 0.004  # s
_COARSE_STEP = 0.02  # s, for heads among people. Gazebo loops at this rate even while it is paused.

Files = dict[str, str | bytes]


class UnfitError(ValueError):
    """The scenario asks for something that the Gazebo models cannot do."""


def check_fit(scenario: Scenario, camera: str) -> None:
    if camera not in CAMERAS:
        raise UnfitError(f"the camera '{camera}' is not one of {', '.join(CAMERAS)}")
    for sensor in scenario.sensors:
        if widest_view(sensor, camera) > WIDEST_VIEW:
            raise UnfitError(
                f"sensor '{sensor.id}' has a fov_deg above 150, which no pinhole camera has. Narrow it"
            )
        if camera == PEOPLE and not sensor.camera:
            raise UnfitError(
                f"sensor '{sensor.id}' has no model to find people with. Give it a 'camera'"
            )
    if camera == PEOPLE and len(scenario.labels) > 2:
        raise UnfitError(
            "its only occupants are people. Use two hypotheses, or the colour detector"
        )


def world_files(scenario: Scenario, seed: int, camera: str) -> Files:
    """The content of each file, by name. They refer to each other by those names."""
    check_fit(scenario, camera)
    root = ElementTree.Element("sdf", version="1.9")
    world = _empty_world(root, scenario, camera)
    files: Files = {
        BRIDGE_FILE: yaml.safe_dump(
            [t._asdict() for t in bridged_topics(scenario, camera)], sort_keys=False
        )
    }
    if scenario.map and scenario.map.occupied.any():
        files[WALLS_FILE] = _walls_mesh(scenario.map.rectangles(), _wall_height(scenario))
        walls = sdf.add(
            sdf.add(world, "model", {"name": "walls"}, static=True), "link", {"name": "walls"}
        )
        sdf.visual(walls, "walls", {"mesh": {"uri": WALLS_FILE}}, colour=(0.8, 0.78, 0.74))
        sdf.collision(walls, "solid", {"mesh": {"uri": WALLS_FILE}})

    if camera == PEOPLE:
        files |= scenery.paving_files(_floor_side(scenario))
        _add_people(world, scenario, seed)
    else:
        _add_balls(world, scenario, seed)
        _add_intruders(world, scenario, seed)
    for sensor in scenario.sensors:
        if not sensor.carrier:
            add_sensor(
                world, sensor, [s for s in scenario.sensors if s.carrier == sensor.id], camera
            )
    ElementTree.indent(root)
    return files | {WORLD_FILE: ElementTree.tostring(root, "unicode", xml_declaration=True) + "\n"}


def write_world(folder: Path, files: Files) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def check_folder(folder: Path) -> Path:
    """That it holds a world. Gives its absolute path."""
    folder = folder.expanduser().absolute()
    for name in (WORLD_FILE, BRIDGE_FILE):
        if not (folder / name).is_file():
            raise ValueError(
                f"world: there is no {name} in {folder}. Make it with `sensor-tasking world`."
            )
    return folder


def _empty_world(root: ElementTree.Element, scenario: Scenario, camera: str) -> ElementTree.Element:
    scene = {
        "ambient": (0.6, 0.6, 0.6, 1),
        "background": (0.78, 0.82, 0.88, 1),
        "shadows": False,
        "grid": False,
    }
    world = sdf.add(root, "world", {"name": WORLD_NAME}, scene=scene)
    is_coarse = camera == PEOPLE and not any(sensor.is_vehicle for sensor in scenario.sensors)
    pace = {"max_step_size": _COARSE_STEP if is_coarse else _STEP, "real_time_factor": 1}
    sdf.add(world, "physics", {"name": "steps", "type": "dart"}, **pace)
    for system in ("Physics", "UserCommands", "SceneBroadcaster"):
        sdf.plugin(world, system)
    if camera != "logical":
        sdf.plugin(world, "Sensors", render_engine="ogre2")
    else:
        sdf.plugin(world, "LogicalCamera")
    sun = {
        "cast_shadows": False,
        "diffuse": (0.6, 0.6, 0.6, 1),
        "specular": (0, 0, 0, 1),
        "direction": (0.4, 0.2, -0.9),
    }
    sdf.add(world, "light", {"name": "sun", "type": "directional"}, **sun)

    x, y = np.mean([sensor.position[:2] for sensor in scenario.sensors], axis=0).tolist()
    side = _floor_side(scenario)
    floor = sdf.add(
        sdf.add(world, "model", {"name": "floor"}, static=True, pose=(x, y, 0, 0, 0, 0)),
        "link",
        {"name": "floor"},
    )
    plane = {"plane": {"normal": (0, 0, 1), "size": (side, side)}}
    if camera == PEOPLE:
        scenery.add_paving(floor, floor_height(scenario) - FLOOR - 0.01)
    else:
        sdf.visual(
            floor, "floor", plane, (0, 0, floor_height(scenario), 0, 0, 0), (0.42, 0.45, 0.4)
        )
    sdf.collision(floor, "solid", plane, friction=2.0)
    return world


def _floor_side(scenario: Scenario) -> float:
    return float(2 * scenario.extent.max() + 3 * max(sensor.range for sensor in scenario.sensors))


def _add_people(world: ElementTree.Element, scenario: Scenario, seed: int) -> None:
    figure = find_figure(scenario.scene)
    at_sites = people.walkers if scenario.follow else people.occupants
    walks = [*at_sites(scenario, seed), *people.targets(scenario, seed)]
    crossings = all_crossings(scenario, seed)
    if (count := len(walks) + len(crossings.born if crossings else ())) > _MOST_PEOPLE:
        raise UnfitError(
            f"it has {count} people, and a world holds {_MOST_PEOPLE}. Use the colour detector"
        )
    for name, waypoints in (*walks, *(people.intruders(crossings) if crossings else ())):
        people.add_actor(world, name, figure, waypoints)
    scenery.add_scenery(world, scenario, seed, figure)


def _add_balls(world: ElementTree.Element, scenario: Scenario, seed: int) -> None:
    """Under a standing watch there is one for each thing that may come to be at a site."""
    truth, hypotheses = Truth(scenario, seed), len(scenario.labels)
    for row, site in enumerate(scenario.sites.sites):
        for hypothesis in range(1, hypotheses):
            is_there = truth.of(site) == hypothesis
            if is_there or (scenario.watch and site.prior[hypothesis]):
                pose = (*ball_place(scenario, row, is_there), 0, 0, 0)
                attributes = {"name": ball_name(row, hypothesis)}
                model = sdf.add(world, "model", attributes, static=True, pose=pose)
                link = sdf.add(model, "link", {"name": "ball"})
                ball = sdf.sphere(ball_radius(scenario, site.position))
                sdf.visual(link, "ball", ball, colour=colour_of(hypothesis, hypotheses), glows=True)


def _add_intruders(world: ElementTree.Element, scenario: Scenario, seed: int) -> None:
    """Each ball glides at one velocity from the start, and so reaches its source at its time."""
    if not (crossings := all_crossings(scenario, seed)):
        return
    if len(crossings.born) > _MOST_INTRUDERS:
        raise UnfitError(
            f"the patrol has {len(crossings.born)} intruders, and a world holds "
            f"{_MOST_INTRUDERS}. Shorten its duration"
        )
    ball = sdf.sphere(ball_radius(scenario, None))
    starts = crossings.origins - crossings.velocities * crossings.born[:, None]
    for number, (start, velocity) in enumerate(
        zip(starts.tolist(), crossings.velocities.tolist(), strict=True)
    ):
        model = sdf.add(world, "model", {"name": f"intruder_{number}"}, pose=(*start, 0, 0, 0, 0))
        link = sdf.link(model, "ball", (0,) * 6, 1.0, 1.0)
        sdf.add(link, "gravity").text = "false"
        sdf.visual(link, "ball", ball, colour=colour_of(1, 2), glows=True)
        sdf.plugin(model, "VelocityControl", initial_linear=(*velocity, 0))


def _wall_height(scenario: Scenario) -> float:
    """Walls of no stated height rise above every camera on a mast, and stay below the UAVs."""
    if scenario.map and scenario.map.wall_height < math.inf:
        return scenario.map.wall_height
    masts = [s.position[2] + 0.5 for s in scenario.sensors if s.kind is not Kind.UAV]
    return min(
        [max([2.5, *masts]), *(s.altitude / 2 for s in scenario.sensors if s.kind is Kind.UAV)]
    )


def _walls_mesh(rectangles: np.ndarray, height: float) -> str:
    """One mesh, since a map's thousands of boxes would each cost a draw call."""
    lines, count = [], 0
    for corners in rectangles:
        low, high = ([(x, y, z) for x, y in corners.tolist()] for z in (FLOOR, height))
        sides = [[low[i - 1], low[i], high[i], high[i - 1]] for i in range(4)]
        for face in (high, *sides):
            normal = np.cross(np.subtract(face[1], face[0]), np.subtract(face[2], face[1]))
            lines += ["v {:.3f} {:.3f} {:.3f}".format(*corner) for corner in face]
            lines.append("vn {:.4f} {:.4f} {:.4f}".format(*(normal / np.linalg.norm(normal) + 0.0)))
            count += 1
            lines += [
                "f " + " ".join(f"{4 * count - 3 + i}//{count}" for i in half)
                for half in ((0, 1, 2), (0, 2, 3))
            ]
    return "o walls\n" + "\n".join(lines) + "\n"
