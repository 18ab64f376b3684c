"""Thins a sensor's views of the cells of areas, to a few that between them hold every cell."""

import numpy as np
from scipy.sparse import csr_array

from sensor_tasking.model.geometry import Pose
from sensor_tasking.visibility.views import Views

_GOOD_ENOUGH = 0.5  # of the evidence that the best such view of a cell gives


def covering_poses(views: Views) -> list[Pose]:
    """There is a cover for each zoom level, so that the planner can weigh few wide looks against many.

    Each of a vehicle's independent views of a cell must be in it. The covers are greedy ones, without
    the views that later ones have made needless.
    """
    if not len(views.site):
        return []
    levels = np.unique([pose.fov for pose in views.poses], return_inverse=True)[1]
    keys = np.column_stack([levels[views.view], views.site, views.bearing])
    needs = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    rates, best = views.rates[:, 0, 1:].min(axis=1), np.zeros(needs.max() + 1)
    np.maximum.at(best, needs, rates)
    is_good = rates >= _GOOD_ENOUGH * best[needs]
    holds = csr_array((np.ones(is_good.sum()), (views.view[is_good], needs[is_good])))

    def held_by(view: int) -> np.ndarray:
        return np.asarray(holds.indices[holds.indptr[view] : holds.indptr[view + 1]])

    # A cell that few views hold counts for more, so that no sliver is left for a look of its own.
    worths = 1 / np.bincount(holds.indices)
    holders, chosen = np.zeros(len(worths), dtype=int), []
    while not holders.all():
        chosen.append(int((holds @ (worths * (holders == 0))).argmax()))
        holders[held_by(chosen[-1])] += 1
    for view in chosen.copy():
        if (holders[held_by(view)] > 1).all():
            holders[held_by(view)] -= 1
            chosen.remove(view)
    return [views.poses[view] for view in sorted(chosen)]
