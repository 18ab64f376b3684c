"""What a world of people holds besides them: paving, crates and statues."""

import io
import math
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from PIL import Image

from sensor_tasking.model.occupants import DEFAULT_RADIUS
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.scene import Crate, Scene
from sensor_tasking.sim.gazebo import sdf
from sensor_tasking.sim.gazebo.people import add_actor, standing
from sensor_tasking.sim.random_streams import random_stream

PAVING_MESH, PAVING_PICTURE = "paving.obj", "paving.png"
_SLABS, _SLAB_PIXELS, _SLAB = 32, 32, 0.75  # along one side of the picture, and metres
_CRATE_COLOURS = (0.55, 0.36, 0.2), (0.2, 0.35, 0.5), (0.6, 0.25, 0.2), (0.3, 0.42, 0.25)
_CLEARANCE = 0.9, 1.6  # m from a site's rim to the middle of a crate
_TRIES = 100


def paving_files(side: float) -> dict[str, str | bytes]:
    """A plain floor would look like a covered lens, and would not show that a head has turned."""
    random = random_stream(0, "paving")
    tones = random.normal(175, 16, (_SLABS, _SLABS, 1)) + random.normal(0, 4, (_SLABS, _SLABS, 3))
    pixels = (tones * (1.0, 0.97, 0.9)).repeat(_SLAB_PIXELS, 0).repeat(_SLAB_PIXELS, 1)
    pixels[::_SLAB_PIXELS] = pixels[:, ::_SLAB_PIXELS] = 110
    picture = io.BytesIO()
    Image.fromarray(pixels.clip(0, 255).astype(np.uint8)).save(picture, "PNG")
    corners = side / 2 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    lines = [f"v {x:.3f} {y:.3f} 0" for x, y in corners]
    lines += [f"vt {u:.4f} {v:.4f}" for u, v in corners / (_SLABS * _SLAB)]
    lines += ["vn 0 0 1", "f 1/1/1 2/2/1 3/3/1", "f 1/1/1 3/3/1 4/4/1"]
    return {PAVING_MESH: "o paving\n" + "\n".join(lines) + "\n", PAVING_PICTURE: picture.getvalue()}


def add_paving(floor: Element, height: float) -> None:
    surface = {"albedo_map": PAVING_PICTURE, "metalness": 0, "roughness": 1}
    material = {"diffuse": (1, 1, 1, 1), "pbr": {"metal": surface}}
    shape = {"pose": (0, 0, height, 0, 0, 0), "geometry": {"mesh": {"uri": PAVING_MESH}}}
    sdf.add(floor, "visual", {"name": "floor"}, **shape, material=material)


def crates_of(scenario: Scenario, seed: int) -> list[Crate]:
    """A random one faces some site from just outside it, and stands in no site and on no sensor."""
    scene, sites = scenario.scene or Scene(), scenario.sites
    random, crates = random_stream(seed, "clutter"), list(scene.clutter)
    radii, starts = sites.radii(DEFAULT_RADIUS), [s.position[:2] for s in scenario.sensors]
    kept_clear = np.vstack([sites.positions[:, :2], starts])
    gaps = np.append(radii, np.ones(len(starts))) + _CLEARANCE[0]
    for _ in range(_TRIES * scene.random_clutter * bool(len(sites))):
        row, bearing = int(random.integers(len(sites))), random.uniform(0, math.tau)
        far = radii[row] + random.uniform(*_CLEARANCE)
        x, y = kept_clear[row] + far * np.array([math.cos(bearing), math.sin(bearing)])
        if (np.linalg.norm(kept_clear - (x, y), axis=1) >= gaps).all():
            crates.append(Crate((float(x), float(y)), yaw=bearing))
    return crates[: len(scene.clutter) + scene.random_clutter]


def add_scenery(world: Element, scenario: Scenario, seed: int, figure: Path) -> None:
    """Vehicles pass through all of it, as no map tells them where it is."""
    model = sdf.add(world, "model", {"name": "scenery"}, static=True)
    link = sdf.add(model, "link", {"name": "scenery"})
    for number, ((x, y), size, yaw) in enumerate(crates_of(scenario, seed)):
        colour = _CRATE_COLOURS[number % len(_CRATE_COLOURS)]
        sdf.visual(link, f"crate_{number}", sdf.box(*size), (x, y, size[2] / 2, 0, 0, yaw), colour)
    for number, (x, y, z) in enumerate((scenario.scene or Scene()).statues):
        if z:
            sdf.visual(link, f"plinth_{number}", sdf.box(0.8, 0.8, z), (x, y, z / 2, 0, 0, 0))
        add_actor(world, f"statue_{number}", figure, standing(np.array([x, y, z]), number))
