"""Reads a map as Nav2's map server does."""

import warnings as python_warnings
from pathlib import Path

import numpy as np
from PIL import Image

from sensor_tasking.model.arrays import Bools, Floats
from sensor_tasking.model.maps import Map
from sensor_tasking.scenario import options
from sensor_tasking.scenario.document import Entry, read_document
from sensor_tasking.scenario.options import REQUIRED, Option

MOST_CELLS = 64_000_000

_KEYS = (
    Option("image", options.keep, REQUIRED, "The path of the picture."),
    Option("resolution", options.number(1e-4, 1e3), REQUIRED, "Metres per cell."),
    Option(
        "origin",
        options.several(options.number(), 3, 3, "[x, y, yaw]"),
        REQUIRED,
        "The [x, y, yaw] of the lower-left corner.",
    ),
    Option("negate", options.choice("0", "1", "false", "true", "no", "yes"), "0", ""),
    Option("occupied_thresh", options.probability, REQUIRED, "Darker than this is a wall."),
    Option("free_thresh", options.probability, REQUIRED, "Lighter than this is free."),
    Option("mode", options.choice("trinary", "scale", "raw"), "trinary", ""),
)


def read_map(path: Path, wall_height: float, warnings: list[str]) -> Map:
    document = read_document(path, warnings)
    keys = options.read_options(document, _KEYS, ignore_others=True)
    if keys["free_thresh"] > keys["occupied_thresh"]:
        document.fail("free_thresh is above occupied_thresh", "Swap them.")
    grey, transparent = _pixels(keys["image"])

    occupancy: Floats
    if keys["mode"] == "raw":
        percent = np.round(grey * 255)
        occupancy, unknown = percent / 100, percent > 100
    else:
        occupancy = grey if keys["negate"] in ("1", "true", "yes") else 1 - grey
        unknown = transparent
    occupied = (occupancy > keys["occupied_thresh"]) & ~unknown
    if keys["mode"] == "trinary":
        unknown = unknown | (~occupied & (occupancy >= keys["free_thresh"]))
    return Map(occupied[::-1], unknown[::-1], keys["resolution"], keys["origin"], wall_height)


def _pixels(entry: Entry) -> tuple[Floats, Bools]:
    """Brightness from 0 to 1, and which pixels are not opaque."""
    path = entry.file()
    try:
        with python_warnings.catch_warnings():
            python_warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            opened = Image.open(path)
        with opened as image:
            if image.width * image.height > MOST_CELLS:
                raise ValueError(f"it has more than {MOST_CELLS:,} cells")
            if image.mode.startswith("I"):
                grey = np.asarray(image, dtype=np.float32) / 65535
                return grey, np.zeros(grey.shape, dtype=bool)
            pixels = np.asarray(image.convert("RGBA"))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        entry.fail(f"the picture cannot be used: {error}", "Save it again as PGM or PNG.")
    return pixels[..., :3].sum(axis=2, dtype=np.uint16) / 765, pixels[..., 3] < 255
