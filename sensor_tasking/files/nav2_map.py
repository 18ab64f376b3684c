"""Reads a map as Nav2's map server does."""

import math
from pathlib import Path

import numpy as np
from PIL import Image

from sensor_tasking.model.arrays import Bools
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.picture_files import MOST_PIXELS, PictureTooLargeError, open_picture
from sensor_tasking.parsing import schema
from sensor_tasking.parsing.csv_headings import is_slip
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.parsing.schema import REQUIRED, Option
from sensor_tasking.parsing.yaml_document import Entry, read_document

_STRIP = 2**20  # pixels in colour that are converted at once

_KEYS = (
    Option("image", schema.keep, REQUIRED, "The path of the picture."),
    Option("resolution", schema.number(1e-4, 1e3), REQUIRED, "Metres per cell."),
    Option(
        "origin",
        schema.several(schema.number(), 3, 3, "[x, y, yaw]"),
        REQUIRED,
        "The [x, y, yaw] of the lower-left corner.",
    ),
    Option("negate", schema.choice("0", "1", "false", "true", "no", "yes"), "0", ""),
    Option("occupied_thresh", schema.probability, REQUIRED, "Darker than this is a wall."),
    Option("free_thresh", schema.probability, REQUIRED, "Lighter than this is free."),
    Option("mode", schema.choice("trinary", "scale", "raw"), "trinary", ""),
)


def read_map(path: Path, wall_height: float, warnings: list[str]) -> OccupancyMap:
    if path.suffix.lower() in (".pgm", ".png", ".bmp"):
        raise InputError(path, "", "this is a map's picture", "Name the YAML file beside it.")
    document = read_document(path, warnings)
    # Other tools keep keys of their own here.
    given = document.fields()
    for known in (option.key for option in _KEYS if option.key not in given):
        for name, (key, _) in given.items():
            if is_slip(name.lower(), known):
                key.fail(f"unknown key '{name}'", f"Did you mean '{known}'?")
    keys = schema.read_options(document, _KEYS, ignore_others=True)
    if keys["free_thresh"] > keys["occupied_thresh"]:
        document.fail("free_thresh is above occupied_thresh", "Swap them.")
    levels, white, transparent = _pixels(keys["image"], keys["resolution"])

    # Each level of grey is judged once, which takes far less memory than each cell.
    grey = np.arange(white + 1) / white
    if keys["mode"] == "raw":
        occupancy = np.round(grey * 255) / 100
        is_unknown, transparent = occupancy > 1, np.False_
    else:
        occupancy = grey if keys["negate"] in ("1", "true", "yes") else 1 - grey
        is_unknown = np.zeros(len(grey), dtype=bool)
    is_wall = (occupancy > keys["occupied_thresh"]) & ~is_unknown
    if keys["mode"] == "trinary":
        is_unknown = ~is_wall & (occupancy >= keys["free_thresh"])
    occupied, unknown = is_wall[levels] & ~transparent, is_unknown[levels] | transparent
    walls = OccupancyMap(
        occupied[::-1], unknown[::-1], keys["resolution"], keys["origin"], wall_height
    )
    if walls.blocked.all():
        warnings.append(
            f"{path}: no cell is free. Check 'negate', and save the picture as 8-bit grey."
        )
    return walls


def _pixels(entry: Entry, resolution: float) -> tuple[np.ndarray, int, Bools | np.bool_]:
    """Each pixel's brightness, the brightness of white, and which pixels are not opaque."""
    path = entry.file()
    try:
        with open_picture(path) as image:
            if image.mode.startswith("I"):
                return np.asarray(image).clip(0, 65535).astype(np.uint16), 65535, np.False_
            if image.mode == "L" and "transparency" not in image.info:
                return np.asarray(image), 255, np.False_
            return _colour_pixels(image)
    except PictureTooLargeError as error:
        width, height = error.width, error.height
        factor = math.ceil(math.sqrt(width * height / MOST_PIXELS))
        while -(-width // factor) * -(-height // factor) > MOST_PIXELS:
            factor += 1 + factor // 100
        entry.fail(
            f"the map is too large: it has {width:,} by {height:,} cells, "
            f"and the limit is {MOST_PIXELS:,} cells",
            f"Crop it, or shrink the picture {factor} times "
            f"and give a 'resolution' of {factor * resolution:g}.",
        )
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        entry.fail(f"the picture cannot be used: {error}", "Save it again as PGM or PNG.")


def _colour_pixels(image: Image.Image) -> tuple[np.ndarray, int, Bools]:
    levels, transparent = (np.empty(image.size[::-1], kind) for kind in (np.uint16, bool))
    for top in range(0, image.height, rows := _STRIP // image.width + 1):
        strip = image.crop((0, top, image.width, min(top + rows, image.height)))
        pixels = np.asarray(strip.convert("RGBA"))
        levels[top : top + rows] = pixels[..., :3].sum(axis=2, dtype=np.uint16)
        transparent[top : top + rows] = pixels[..., 3] < 255
    return levels, 765, transparent
