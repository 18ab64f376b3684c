"""Shares one scan's detections among the tracks, and weighs each hit and each miss."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from sensor_tasking.fusion.tracking.table import (
    DRAWS,
    MASSES,
    TrackTable,
    log_densities,
    squared_distances,
)
from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.tracks import Scan, TrackingSettings
from sensor_tasking.observation.scan_model import ScanModel

_GATE = 16.0  # a squared distance
_SUREST = 0.95  # that any frame finds an object
_DOUBLED = 0.1  # the chance of a second box on one object
_KEPT_CLEAR = 2.0  # the same, as far as it keeps a track under test from taking such a box
_LEAVES = 0.02  # the prior odds that an object has gone
_SAME_PLACE = 6.0  # a squared distance, within which a detection may be a false one that lasts


def best_pairs(gains: Floats) -> tuple[Ints, Ints]:
    """The rows and columns of the assignment with the highest sum, of the gains above zero."""
    rows, columns = linear_sum_assignment(np.maximum(gains, 0.0), maximize=True)
    is_gain = gains[rows, columns] > 0
    return rows[is_gain], columns[is_gain]


class Association:
    """One scan against the tracks that are within its sensor's range.

    It is the global nearest neighbour by likelihood. `column` is the sensor's in the table.
    """

    def __init__(
        self,
        table: TrackTable,
        scan: Scan,
        noises: Floats,
        sensor: Sensor,
        column: int,
        model: ScanModel,
        walls: OccupancyMap | None,
        settings: TrackingSettings,
    ) -> None:
        self._table, self._scan, self._noises, self._sensor = table, scan, noises, sensor
        self._column, self._model, self._settings = column, model, settings
        means, covariances = table.at(scan.time, slice(None), settings)
        reaches = sensor.range + 4 * np.sqrt(covariances[:, 0, 0] + covariances[:, 1, 1]) + 1
        rows = np.flatnonzero(np.hypot(*(means[:, :2] - scan.view.position[:2]).T) <= reaches)
        self._rows, self._places, self._spreads = rows, means[rows, :2], covariances[rows, :2, :2]

        hit, missed = table.hit[rows, column], table.missed[rows, column]
        self._was_hit = hit > missed
        self._lasts, self._repeats = model.persistences(scan.time - np.maximum(hit, missed))
        draws = self._places[:, None] + DRAWS @ np.linalg.cholesky(self._spreads).swapaxes(1, 2)
        feet = np.column_stack([draws.reshape(-1, 2), np.zeros(draws.size // 2)])
        shown = model.shows(scan.view, scan.border, walls, feet) & scan.shows_absence
        if sensor.reads_boxes and len(scan.positions):
            shown[shown] = ~self._is_behind_a_detection(feet[shown])
        self._shown = shown.reshape(-1, len(DRAWS))
        self._chances = self._shown * self._after_the_last(
            self._hit_chances(feet).reshape(self._shown.shape)
        )

    def _hit_chances(self, feet: Floats) -> Floats:
        distances = np.linalg.norm(feet - self._scan.view.position, axis=1)
        return self._model.hit_chances(distances, self._scan.view.fov)

    def _after_the_last(self, chances: Floats) -> Floats:
        """A detector repeats itself, so a hit is likelier after a hit and rarer after a miss."""
        repeats = self._repeats[:, None]
        return np.minimum(repeats * self._was_hit[:, None] + (1 - repeats) * chances, _SUREST)

    def _is_behind_a_detection(self, feet: Floats) -> Bools:
        """Two who stand in line often get one box. One's own place counts too, as it has that box."""
        eye, size = np.array(self._scan.view.position), self._sensor.occupant
        offsets, fronts = feet[:, :2] - eye[:2], self._scan.positions - eye[:2]
        ranges = np.maximum(np.hypot(*fronts.T), 1e-6)
        along = offsets @ fronts.T / ranges
        aside = np.abs(offsets @ (fronts[:, ::-1] * (-1, 1)).T) / ranges
        shadows = ranges * size.height / max(eye[2] - size.height, 0.1) / 2
        is_in_line = (along > ranges - size.width) & (along < ranges + shadows + size.width)
        return np.asarray((is_in_line & (aside < size.width * along / ranges)).any(axis=1))

    def apply(self) -> tuple[Ints, Ints]:
        """Updates the table. Gives the rows that were detected, and the detection of each."""
        table, scan = self._table, self._scan
        unseen = table.unseen[self._rows] * MASSES
        misses = (unseen * (1 - self._chances)).sum(axis=1) / unseen.sum(axis=1)
        own, detections = np.zeros((2, 0), dtype=int)
        if len(scan.positions) and len(self._rows):
            own, detections = self._take_hits(misses)
        is_missed = np.ones(len(self._rows), dtype=bool)
        is_missed[own] = False
        rows, in_view = self._rows[is_missed], (self._shown @ MASSES)[is_missed]
        # A false detection that had lasted has ended too, which is no more likely.
        goes_on = (self._lasts * self._was_hit)[is_missed] * in_view
        table.scores[rows] += np.minimum(
            np.log(misses[is_missed] / (1 - goes_on.clip(max=0.99))), 0.0
        )
        # Some spell of misses is sure to come. It is its length that tells.
        begins = self._was_hit[is_missed] & (table.numbers[rows] > 0)
        is_news = scan.time > table.seen[rows]
        table.unseen[rows] *= 1 - self._chances[is_missed] * (is_news & ~begins)[:, None]
        table.missed[rows[in_view > 0], self._column] = scan.time
        return self._rows[own], detections

    def _take_hits(self, misses: Floats) -> tuple[Ints, Ints]:
        table, scan, places = self._table, self._scan, self._scan.positions
        fits = log_densities(
            places - self._places[:, None], self._spreads[:, None] + self._noises, _GATE
        )
        chances = self._hit_chances(np.column_stack([places, np.zeros(len(places))]))
        fits += np.log(self._after_the_last(chances[None]).clip(0.01))
        false = self._model.false_densities(scan.view, scan.border, places)
        presences, is_confirmed = table.presences[self._rows], table.numbers[self._rows] > 0
        claims = np.log(presences / (presences + _LEAVES) / misses)
        others = false + self._settings.density
        # Confirmed tracks choose first. One under test could else live on their stray detections.
        gains = fits + claims[:, None] - np.log(others)
        own, detections = best_pairs(np.where(is_confirmed[:, None], gains, 0.0))
        if self._sensor.reads_boxes:
            # A detector often puts a second box on someone, so false ones are denser beside a known object.
            spreads = self._noises[:, None] + self._noises[detections]
            beside = np.exp(log_densities(places[:, None] - places[detections], spreads, np.inf))
            false = false + _DOUBLED * beside.sum(axis=1)
            gains -= np.log1p(_KEPT_CLEAR * beside.sum(axis=1) / others)
        gains[is_confirmed] = gains[:, detections] = 0.0
        own, detections = np.hstack([(own, detections), best_pairs(gains)])

        rows, found, noises = self._rows[own], places[detections], self._noises[detections]
        shifts = found - table.runs[rows, self._column]
        is_same = (squared_distances(shifts, noises) < _SAME_PLACE) & self._was_hit[own]
        # A hit in the same place says no more than that a false one would have ended by now.
        # One that is farther off may still be that false one, as both sightings of it have noise.
        densities = np.exp(fits[own, detections])
        hit_chances = self._after_the_last(chances[None])[own, detections].clip(0.01)
        strays = np.exp(log_densities(shifts, 2 * noises, np.inf)) * self._was_hit[own]
        repeats = np.maximum(is_same * densities / hit_chances, strays)
        rivals = false[detections] + self._lasts[own] * repeats
        table.scores[rows] += np.log(densities / np.maximum(rivals, 1e-300))
        table.runs[rows[~is_same], self._column] = found[~is_same]
        table.hit[rows, self._column] = scan.time
        table.update(scan.time, rows, found, noises, self._settings)
        return own, detections
