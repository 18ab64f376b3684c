"""The seeded errors of a simulated detector that gives no ids: misses, false detections and noise."""

import numpy as np

from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.occupancy_map import OccupancyMap
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.model.tracks import Scan
from sensor_tasking.observation.scan_model import ScanModel
from sensor_tasking.sim.random_streams import random_stream

_TRIES = 12  # to place a false detection in the view


class ScanNoise:
    """Draws one sensor's scans. Its mistakes last for as long as its detector model's do."""

    def __init__(self, sensor: Sensor, walls: OccupancyMap | None, seed: int) -> None:
        self._sensor, self._walls = sensor, walls
        self.model = ScanModel(sensor, sensor.simulated_detector or sensor.detector)
        self._random = random_stream(seed, "scans", sensor.id)
        self._time, self._false = -np.inf, np.zeros((0, 3))
        self._hits: dict[str, bool] = {}

    def scan(self, time: float, view: Pose, ids: list[str], places: Floats) -> Scan:
        """`ids` and `places` are of those who are in view."""
        model, random = self.model, self._random
        (lasts,), (repeats,) = model.persistences(np.array([time - self._time]))
        chances = model.hit_chances(np.linalg.norm(places - view.position, axis=1), view.fov)
        hits = {
            name: bool(random.random() < chance) for name, chance in zip(ids, chances, strict=True)
        }
        hits |= {n: self._hits[n] for n in ids if n in self._hits and random.random() < repeats}
        false = self._false[random.random(len(self._false)) < lasts]
        if len(false):
            false = false[model.shows(view, None, self._walls, false)]
        # A new view has all its false detections at once, and a steady one only replaces those that end.
        count = random.poisson(model.false_detections * (1 - lasts))
        false = np.vstack([false, *(self._anywhere_in(view) for _ in range(count))])
        self._time, self._hits, self._false = time, hits, false
        found = np.vstack([places[[hits[name] for name in ids]], false])
        if len(found):
            covariances = self._sensor.zoomed(view.fov).position_covariances(view, found)
            found[:, :2] += (
                np.linalg.cholesky(covariances) @ random.standard_normal((len(found), 2, 1))
            )[..., 0]
        return Scan(time, self._sensor.id, view, random.permutation(found[:, :2]))

    def _anywhere_in(self, view: Pose) -> Floats:
        bearing, half_width, nearest, farthest = self.model.sector(view, None)
        bearings = bearing + half_width * self._random.uniform(-1, 1, _TRIES)
        ranges = np.sqrt(self._random.uniform(nearest**2, farthest**2, _TRIES))
        offsets = ranges[:, None] * np.column_stack(
            [np.cos(bearings), np.sin(bearings), 0 * ranges]
        )
        places = offsets + np.append(view.position[:2], 0.0)
        return places[self.model.shows(view, None, self._walls, places)][:1]
