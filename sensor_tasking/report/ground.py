"""The ground under a map in a page, which the report and the console draw alike."""

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.scenario import Scenario

DRAWING = Path(__file__).with_name("drawing.js")


def ground_of(scenario: Scenario) -> dict[str, Any]:
    return {"map": scenario.map and _map(scenario.map), "zones": scenario.no_fly}


def _map(walls: OccupancyMap) -> dict[str, Any]:
    shades = np.where(walls.occupied, 60, np.where(walls.unknown, 215, 255)).astype(np.uint8)
    picture = io.BytesIO()
    Image.fromarray(shades).save(picture, "PNG", optimize=True)
    height, width = shades.shape
    return {
        "image": "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode(),
        "origin": walls.origin,
        "size": [width * walls.resolution, height * walls.resolution],
        "corners": walls.to_world(
            np.array([[0, 0], [width, 0], [0, height], [width, height]])
        ).tolist(),
    }
