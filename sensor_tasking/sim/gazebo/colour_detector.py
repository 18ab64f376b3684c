"""A simple detector: each hypothesis but "clear" is a ball of its own hue."""

import colorsys

import numpy as np

from sensor_tasking.model.arrays import Floats, Ints

WINDOW = 2  # pixels each way round a site
LEAST_PIXELS = 3
_VIVID, _BRIGHT = 0.6, 60


def colour_of(hypothesis: int, hypotheses: int) -> tuple[float, float, float]:
    return colorsys.hsv_to_rgb((hypothesis - 1) / (hypotheses - 1), 1.0, 1.0)


def class_of(colours: np.ndarray, hypotheses: int, least: float = LEAST_PIXELS) -> int:
    """The hypothesis that most of these RGB pixels show, if at least so many do."""
    # The renderer's gamma lightens the mixed hues.
    palette = np.array([colour_of(k, hypotheses) for k in range(1, hypotheses)]) ** (1 / 2.2)
    patch = colours.reshape(-1, 3).astype(float)
    high, low = patch.max(axis=1), patch.min(axis=1)
    vivid = (high >= _BRIGHT) & (high - low >= _VIVID * high)
    gaps = np.linalg.norm(patch[vivid, None] / high[vivid, None, None] - palette, axis=2)
    votes = np.bincount(gaps.argmin(axis=1), minlength=len(palette))
    return 1 + int(votes.argmax()) if votes.max() >= least else 0


def classes_at(image: np.ndarray, pixels: Floats, hypotheses: int) -> Ints:
    """The hypothesis that shows at each (column, row) of an RGB image."""
    classes = []
    for column, row in np.rint(pixels).astype(int).tolist():
        rows, columns = (slice(max(at - WINDOW, 0), at + WINDOW + 1) for at in (row, column))
        classes.append(class_of(image[rows, columns], hypotheses))
    return np.array(classes, dtype=int)
