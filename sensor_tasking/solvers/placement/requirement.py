"""What a placement file asks of each point, and what a sensor's detection counts for towards it."""

import numpy as np

from sensor_tasking.model.arrays import Bools, Floats, Ints
from sensor_tasking.model.placement_problem import PlacementProblem
from sensor_tasking.solvers.placement.candidates import CandidateSensors
from sensor_tasking.solvers.placement.several_views import ONE_VIEW, views_required

_CHUNK = 2**18  # entries


def bands_of(probabilities: Floats, floors: Floats) -> Ints:
    return np.searchsorted(floors, probabilities + 1e-12, side="right") - 1


class Requirement:
    """Of the cells of `points`, which by default are all that need cover.

    Attributes:
        points: The probability that the file requires at each point.
        wanted: What the credited probabilities must combine to, for each condition and point.
    """

    def __init__(self, deployment: PlacementProblem, points: Bools | None = None) -> None:
        self._deployment = deployment
        self.points = deployment.required[deployment.required > 0 if points is None else points]
        views = deployment.views
        wanted = self.points if views == 1 else np.full(len(self.points), views_required(views))
        self.wanted = np.tile(wanted, len(deployment.conditions))

    def credited(self, chances: Floats, required: Floats | float) -> Floats:
        """A safe mode counts a band's floor. A view counts only if it meets the requirement alone."""
        if self._deployment.objective == "safe_mode":
            floors = np.array(self._deployment.bands)
            chances = floors[bands_of(chances, floors)]
        if self._deployment.views > 1:
            chances = ONE_VIEW * (chances >= required - 1e-12)
        return chances

    def credit(self, sensors: CandidateSensors) -> CandidateSensors:
        """Changes their table in place."""
        if self._deployment.objective == "safe_mode" or self._deployment.views > 1:
            table = sensors.detection
            for first in range(0, table.nnz, _CHUNK):
                part = slice(first, first + _CHUNK)
                required = self.points[table.indices[part] % len(self.points)]
                table.data[part] = self.credited(table.data[part], required)
            table.eliminate_zeros()
        return sensors
