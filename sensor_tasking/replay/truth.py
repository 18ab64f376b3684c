"""What was really at each site in each frame, by MOTChallenge labels or by a table of truths."""

from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np

from sensor_tasking.files.mot_challenge import looks_like_mot, read_mot, read_sequence_info
from sensor_tasking.files.recordings import read_truths
from sensor_tasking.model.areas import holds
from sensor_tasking.model.arrays import Floats, Ints
from sensor_tasking.model.camera import BODY_FROM_OPTICAL
from sensor_tasking.model.occupants import DEFAULT_RADIUS, floors_of
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.replay.inputs import RecordedFrame, RecordedInput

UNKNOWN = -1


class RecordedTruth(ABC):
    """The interface of labels that say what was really at each site in a recording."""

    @abstractmethod
    def at(self, frame: RecordedFrame) -> Ints:
        """Each site's hypothesis, or UNKNOWN."""


def open_truth(path: Path, source: RecordedInput) -> RecordedTruth:
    """Labels are drawn on the pictures of `source`, and a table's times are its times."""
    return (BoxLabels if looks_like_mot(path) else TruthTable)(path, source)


class TruthTable(RecordedTruth):
    """Labels from a CSV table of sites, times and truths."""

    def __init__(self, path: Path, source: RecordedInput) -> None:
        self._sites = sites = source.scenario.sites
        spells = read_truths(path, source.scenario.labels, source.warnings)
        known = [(row, *each) for s in spells for row in sites.rows_of(s) for each in spells[s]]
        if not known:
            raise InputError(path, "", "it names no site of the scenario", "Check the site ids.")
        if strangers := sorted(s for s in spells if not sites.rows_of(s)):
            source.warnings.append(
                f"{path} names sites that the scenario lacks, such as '{strangers[0]}'."
            )
        self._rows, self._starts, self._ends, self._truths = map(np.array, zip(*known, strict=True))

    def at(self, frame: RecordedFrame) -> Ints:
        truths = np.full(len(self._sites), UNKNOWN)
        holds = (self._starts <= frame.time) & (frame.time < self._ends)
        truths[self._rows[holds]] = self._truths[holds]
        return truths


class BoxLabels(RecordedTruth):
    """Labels from boxes in MOTChallenge's format.

    A site is occupied with a box's feet within its radius, and clear with none within twice that. A cell
    is occupied with feet in it, and clear with none within a metre. Ignored ground settles neither.

    The feet are where the middle of the box's lower edge meets the site's floor. Labels say nothing of
    a site outside the picture, or of a frame beyond the first or the last that they cover.
    """

    def __init__(self, path: Path, source: RecordedInput) -> None:
        if source.lens is None:
            problem = f"the lens of '{source.sensor.id}' is not known, so boxes cannot be placed"
            cure = "Give its camera a 'calibration' or a 'size', or give a table of truths."
            raise InputError(path, "", problem, cure)
        self._source, self._boxes = source, read_mot(path, source.warnings)
        boxes, labels, sites = self._boxes, source.scenario.labels, source.scenario.sites
        length = read_sequence_info(path).length
        self._covered = (1, length) if length else (boxes.frames[0], boxes.frames[-1])
        counts = boxes.scores != 0
        if len(labels) > 2 and not np.isin(boxes.classes[counts], range(1, len(labels))).all():
            problem = f"with {len(labels)} hypotheses, each box needs the number of its own"
            raise InputError(path, "", problem, f"Put 1 to {len(labels) - 1} in the eighth field.")
        if len(labels) == 2 and len(np.unique(boxes.classes[counts])) > 1:
            source.warnings.append(f"{path} has boxes of several classes, which all count.")
        self._hypotheses = np.where(counts, boxes.classes if len(labels) > 2 else 1, UNKNOWN)
        self._feet = floors_of(sites.positions, source.sensor.occupant)
        self._radii = np.where(
            sites.is_cell, DEFAULT_RADIUS, sites.radii(source.sensor.site_radius)
        )

    def at(self, frame: RecordedFrame) -> Ints:
        truths, lens = np.full(len(self._feet), UNKNOWN), self._source.lens
        if not (lens and frame.camera and self._covered[0] <= frame.number <= self._covered[1]):
            return truths
        rows = self._boxes.rows_of(frame.number)
        feet, hypotheses = self._feet_of(frame, self._boxes.places[rows]), self._hypotheses[rows]
        gaps = self._gaps(feet)
        truths[(gaps > 2 * self._radii).all(axis=0)] = 0
        inside = (gaps <= self._radii) & (hypotheses[:, None] != UNKNOWN)
        if ignored := self._source.sensor.ignored:
            inside &= ~holds(ignored, feet[..., 0], feet[..., 1])
        highest = (inside * hypotheses[:, None]).max(axis=0, initial=0)
        is_alone = (~inside | (hypotheses[:, None] == highest)).all(axis=0)
        truths = np.where(inside.any(axis=0) & is_alone, highest, truths)
        return np.where(lens.project(frame.camera, self._feet)[1], truths, UNKNOWN)

    def _gaps(self, feet: Floats) -> Floats:
        """From each box's feet to each site, in metres. A cell's edge counts as at its radius."""
        gaps, sites = np.linalg.norm(feet - self._feet[:, :2], axis=2), self._source.scenario.sites
        if sites.areas:
            import shapely

            cells = np.flatnonzero(sites.is_cell)
            points = shapely.points(np.nan_to_num(feet[:, cells], posinf=1e12))
            gaps[:, cells] = DEFAULT_RADIUS + shapely.distance(points, sites.shapes(cells))
        return np.asarray(gaps)

    def _feet_of(self, frame: RecordedFrame, places: Floats) -> Floats:
        """Where each box meets each site's floor: [box, site, 2], and infinite if it does not."""
        assert frame.camera is not None and self._source.lens is not None
        eye, rotation = frame.camera
        lower_edges = places[:, :2] + places[:, 2:] * (0, 0.5)
        rays = self._source.lens.rays(lower_edges) @ (rotation @ BODY_FROM_OPTICAL).T
        with np.errstate(divide="ignore", invalid="ignore"):
            lengths = (self._feet[:, 2] - eye[2]) / rays[:, 2:]
            feet = eye[:2] + lengths[..., None] * rays[:, None, :2]
        return np.where(((lengths > 0) & (lengths < np.inf))[..., None], feet, np.inf)
