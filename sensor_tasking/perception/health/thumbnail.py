"""A small grey copy of a picture, on which the checks are quick and little troubled by noise."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from sensor_tasking.model.arrays import Floats
from sensor_tasking.perception.video.pictures import Pixels

WIDTH = 320  # pixels, at most
EDGE_SCALE = 3.0  # pixels
_CAPTION = 0.1  # of the height at the top and the bottom, where cameras print the time
_FAINT = 0.3  # grey levels a pixel, for an edge in a picture without noise
_ASIDE = 0.025  # of the width
_STANDS_OUT = 0.05  # of correlation. Two views that have nothing in common reach 0.03.


def grey_copy(pixels: Pixels, width: int) -> Floats:
    """It is never enlarged."""
    picture = Image.fromarray(pixels).convert("L")
    if picture.width > width:
        size = width, max(round(picture.height * width / picture.width), 1)
        picture = picture.resize(size, Image.Resampling.BOX)
    return np.asarray(picture, dtype=np.float32)


def without_captions(picture: NDArray[Any]) -> NDArray[Any]:
    band = int(_CAPTION * len(picture))
    return picture[band : len(picture) - band]


def slopes(grey: Floats, scale: float) -> Floats:
    """The gradient across and down, smoothed over `scale` pixels: [2, row, column]."""
    smooth = ndimage.gaussian_filter(grey, scale, mode="nearest", truncate=3.0)
    return np.stack([ndimage.correlate1d(smooth, [-0.5, 0, 0.5], axis) for axis in (1, 0)])


class Thumbnail:
    """A picture in grey, at most `WIDTH` pixels wide."""

    def __init__(self, pixels: Pixels) -> None:
        self.grey = grey_copy(pixels, WIDTH)
        self.scene = without_captions(self.grey)
        self.size = pixels.shape[1], pixels.shape[0]  # of the picture itself

    @cached_property
    def edges(self) -> Floats:
        return slopes(self.scene, EDGE_SCALE)

    @cached_property
    def noise(self) -> float:
        """Its standard deviation, in grey levels."""
        curved = np.diff(np.diff(self.scene, 2, axis=0), 2, axis=1)
        # For white noise these second differences have a median size of 4 deviations.
        return float(np.median(np.abs(curved))) / 4 if curved.size else 0.0

    @property
    def faintest_edge(self) -> float:
        """The slope that stands out from its noise."""
        return _FAINT + 0.1 * self.noise

    @cached_property
    def outline(self) -> Floats:
        """Its edges, all about as strong, so that a walker or a caption counts only by its area."""
        return np.asarray(self.edges / np.sqrt((self.edges**2).sum(axis=0) + self.faintest_edge**2))

    def forget_edges(self) -> None:
        """They take most of its memory, and are worked out again if they are needed."""
        for name in ("edges", "outline"):
            vars(self).pop(name, None)

    def shows_the_view_of(self, other: "Thumbnail") -> bool:
        """Whether its edges match those better where they are than a little to any side.

        That holds though walkers fill most of the picture, and fails for a pan along a fence's rails.
        """
        if self.grey.shape != other.grey.shape:
            return False
        own, theirs, step = self.outline, other.outline, round(_ASIDE * self.grey.shape[1])
        aside = max(
            np.vdot(own, np.roll(theirs, shift, axis)) for shift in (-step, step) for axis in (1, 2)
        )
        energy = np.sqrt(np.vdot(own, own) * np.vdot(theirs, theirs))
        return bool(np.vdot(own, theirs) - aside > _STANDS_OUT * energy)
