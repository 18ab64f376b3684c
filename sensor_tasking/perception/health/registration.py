"""Finds how a camera has turned or zoomed between two pictures, though people have moved in them."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.camera import BODY_FROM_OPTICAL, Pinhole, Pose6D
from sensor_tasking.perception.health.thumbnail import Thumbnail, slopes

_SCALE = 1.5  # pixels, over which edges are smoothed
_CELL = 48  # pixels
_PEAK = 7.0  # standard deviations, by which the best shift must stand out
_AGREES = 1.5  # pixels
_FEWEST_CELLS = 5


class MatchedRays(NamedTuple):
    """The same points in two pictures, as rays in each camera's frame, which has x forward."""

    first: Floats
    second: Floats
    turn: Floats  # the second camera's axes in the first one's frame

    @property
    def angle(self) -> float:
        return float(Rotation.from_matrix(self.turn).magnitude())


def _edges(grey: Floats, faintest: float) -> Floats:
    """As complex numbers of about one size. Captions stay where they are, and so are left out."""
    across, down = slopes(grey, _SCALE)
    return np.asarray((across + 1j * down) / np.sqrt(across**2 + down**2 + 4 * faintest**2))


def _edges_of(picture: Thumbnail) -> Floats:
    edges, band = (
        _edges(picture.grey, picture.faintest_edge),
        (len(picture.grey) - len(picture.scene)) // 2,
    )
    edges[:band] = edges[len(edges) - band :] = 0
    return edges


def _best_shift(first: Floats, second: Floats) -> tuple[Floats, float]:
    """The (column, row) by which `second` lies from `first`, and how far that stands out."""
    shape = [fft.next_fast_len(round(1.7 * size)) for size in first.shape]
    sums = fft.fftshift(fft.ifft2(np.conj(fft.fft2(first, shape)) * fft.fft2(second, shape)).real)
    # A long straight edge gives a ridge, and only a corner a peak.
    sums -= ndimage.gaussian_filter(sums, 2 * _SCALE, mode="wrap")
    peak = np.unravel_index(sums[1:-1, 1:-1].argmax(), (shape[0] - 2, shape[1] - 2))
    row, column = int(peak[0]) + 1, int(peak[1]) + 1
    around = np.array([sums[row, column - 1 : column + 2], sums[row - 1 : row + 2, column]])
    bends = np.minimum(around[:, 0] - 2 * around[:, 1] + around[:, 2], -1e-12)
    shift = (column - shape[1] // 2, row - shape[0] // 2) + (
        around[:, 0] - around[:, 2]
    ) / bends / 2
    return shift, float(sums[row, column] / max(sums.std(), 1e-12))


def shift_between(first: Thumbnail, second: Thumbnail) -> Floats | None:
    """How far the scene has moved right and down, in widths. None if the two share too little."""
    if first.grey.shape != second.grey.shape:
        return None
    shift, strength = _best_shift(_edges_of(first), _edges_of(second))
    return shift / first.grey.shape[1] if strength > _PEAK else None


class Pair:
    """Two pictures from one place, and the lens of the first."""

    def __init__(self, first: Thumbnail, second: Thumbnail, lens: Pinhole) -> None:
        self._second, self._edges = second, _edges_of(first)
        self._lens = lens.resized(*first.grey.shape[::-1])
        rows, columns = np.indices(first.grey.shape)
        self._rays = self._rays_at(np.column_stack([columns.ravel(), rows.ravel()]) * 1.0)

    def _rays_at(self, pixels: Floats) -> Floats:
        return self._lens.rays(pixels) @ BODY_FROM_OPTICAL.T

    def _second_as_first(self, lens: Pinhole, turn: Floats) -> Floats:
        """The edges of the second picture where they would be in the first, were that guess right."""
        grey = self._second.grey
        pixels, inside = lens.resized(*grey.shape[::-1]).project(
            Pose6D(np.zeros(3), turn), self._rays
        )
        inside &= np.abs(pixels[:, 1] - (len(grey) - 1) / 2) < len(self._second.scene) / 2
        warped = ndimage.map_coordinates(grey, pixels.T[::-1], order=1, mode="nearest")
        kept = ndimage.minimum_filter(inside.reshape(self._edges.shape), 7)
        return np.asarray(
            _edges(warped.reshape(self._edges.shape), self._second.faintest_edge) * kept
        )

    def likeness(self, lens: Pinhole) -> float:
        """How well they match if the second was taken through that lens, with any small turn."""
        return _best_shift(self._edges, self._second_as_first(lens, np.eye(3)))[1]

    def match(self, lens: Pinhole, guess: Floats) -> MatchedRays | None:
        """Starts from a guess at the turn. `lens` is that of the second picture."""
        shift, strength = _best_shift(self._edges, self._second_as_first(lens, guess))
        if strength < _PEAK:
            return None
        middle = self._lens.matrix[:2, 2] - shift / 2 + np.array([[-9.0, 0], [9, 0], [0, 9]])
        found: MatchedRays | None = _fitted(
            self._rays_at(middle), self._rays_at(middle + shift) @ guess
        )
        for _ in range(3):
            found = found and self._refined(lens, found.turn)
        return found

    def _refined(self, lens: Pinhole, guess: Floats) -> MatchedRays | None:
        warped, places, shifts = self._second_as_first(lens, guess), [], []
        height, width = warped.shape
        for top in range(0, height - _CELL + 1, _CELL * 2 // 3):
            for left in range(0, width - _CELL + 1, _CELL * 2 // 3):
                cell = np.s_[top : top + _CELL, left : left + _CELL]
                weights = np.abs(self._edges[cell] * warped[cell])
                if weights.mean() > 0.003:
                    shift, strength = _best_shift(self._edges[cell], warped[cell])
                    if strength > _PEAK and np.abs(shift).max() < _CELL / 3:
                        places.append(np.add(ndimage.center_of_mass(weights)[::-1], (left, top)))
                        shifts.append(shift)
        if len(places) < _FEWEST_CELLS:
            return None
        first, second = (
            self._rays_at(np.array(places)),
            self._rays_at(np.add(places, shifts)) @ guess,
        )
        found, pixel = MatchedRays(first, second, guess), 1 / self._lens.matrix[0, 0]
        for limit in (16, 8, 4, 2, _AGREES):  # the cells that a walker fills drop out
            agree = np.linalg.norm(first - second @ found.turn.T, axis=1) < limit * pixel
            if agree.sum() < _FEWEST_CELLS:
                return None
            found = _fitted(first[agree], second[agree])
        return found


def _fitted(first: Floats, second: Floats) -> MatchedRays:
    return MatchedRays(first, second, Rotation.align_vectors(first, second)[0].as_matrix())


def fov_after_zoom(wide: Thumbnail, narrow: Thumbnail, lens: Pinhole, most: float) -> float | None:
    """The second picture's field of view, if it is magnified by up to `most`. `lens` is the first's."""
    pair = Pair(wide, narrow, lens)

    def zoomed(factor: float) -> Pinhole:
        return lens.zoomed(2 * math.atan(math.tan(lens.fov / 2) / factor))

    factors = np.exp(np.arange(-0.03, math.log(most), 0.03))
    factor = float(max(factors, key=lambda each: pair.likeness(zoomed(each))))
    for _ in range(3):
        if (found := pair.match(zoomed(factor), np.eye(3))) is None:
            return None
        first, second = (rays[:, 1:] / rays[:, :1] for rays in found[:2])
        factor *= math.sqrt(second.var(axis=0).sum() / first.var(axis=0).sum())
    return zoomed(factor).fov
