"""Turns a demand for several independent views of each point into a plain covering problem."""

import math

import numpy as np
from scipy.sparse import csr_matrix

from sensor_tasking.model.arrays import Floats

ONE_VIEW = -math.expm1(-1.0)  # the probability whose log-miss is 1, so that log-misses count views
_MOST_SHARED = 0.15  # of a candidate's points, for it to stand beside another at one place


def views_required(count: int) -> float:
    return -math.expm1(-count)


def keep_one_view_a_place(views: csr_matrix, eyes: Floats, existing: int) -> None:
    """Drops, in place, the entries that would let a place count twice at a point.

    Two sensors at one place are one view. So each place keeps only candidates that hardly overlap,
    and neighbouring places keep different ones.
    """
    places = np.unique(eyes, axis=0, return_inverse=True)[1].ravel()
    order, random = np.argsort(places, kind="stable"), np.random.default_rng(0)
    taken_at = np.full(views.shape[1], -1)
    for place, rows in enumerate(np.split(order, np.flatnonzero(np.diff(places[order])) + 1)):
        for row in (*rows[rows < existing], *random.permutation(rows[rows >= existing])):
            own = slice(*views.indptr[row : row + 2])
            shared = taken_at[views.indices[own]] == place
            if row < existing or shared.sum() <= _MOST_SHARED * len(shared):
                views.data[own][shared], taken_at[views.indices[own]] = 0.0, place
            else:
                views.data[own] = 0.0
    views.eliminate_zeros()
