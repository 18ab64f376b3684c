"""The last pictures of each camera, and drawing on them."""

import io
from collections import defaultdict, deque

import numpy as np
from PIL import ImageDraw

from sensor_tasking.model.areas import area_id_of
from sensor_tasking.model.occupants import DEFAULT_RADIUS, floors_of
from sensor_tasking.model.picture_files import open_picture
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.model.snapshots import Snapshot
from sensor_tasking.perception.video.pictures import encode_jpeg

_KEPT = 60  # of each camera
_WIDEST, _NARROWEST = 960, 640  # pixels
_BOX, _SITE, _CHOSEN = "#00e5ff", "#ffffff", "#ff6a00"
_MOST_NAMES = 20


class RecentSnapshots:
    """Finds the picture on which a decision was made."""

    def __init__(self) -> None:
        self._kept: dict[str, deque[Snapshot]] = defaultdict(lambda: deque(maxlen=_KEPT))

    def add(self, snapshot: Snapshot) -> None:
        self._kept[snapshot.sensor_id].append(snapshot)

    def latest(self, sensor_id: str) -> Snapshot | None:
        return own[-1] if (own := self._kept.get(sensor_id)) else None

    def taken_at(self, sensor_id: str, time: float) -> Snapshot | None:
        return next((s for s in list(self._kept.get(sensor_id, ())) if s.time == time), None)

    def showing(self, site_id: str, time: float, within: float) -> Snapshot | None:
        """The nearest in time of those that gave the site a value."""
        near = (s for own in self._kept.values() for s in own if abs(s.time - time) <= within)
        ordered = sorted(near, key=lambda snapshot: abs(snapshot.time - time))
        return next((s for s in ordered if site_id in map(area_id_of, s.site_ids)), None)


def drawn(snapshot: Snapshot, scenario: Scenario, sites: SiteTable, chosen: str = "") -> bytes:
    """As JPEG, with its boxes and the outline of each site. That of the `chosen` site is thicker."""
    lens, camera, sensor = snapshot.lens, snapshot.camera, scenario.sensor(snapshot.sensor_id)
    scale = min(max(lens.width, _NARROWEST), _WIDEST) / lens.width
    picture = open_picture(io.BytesIO(snapshot.jpeg)).convert("RGB")
    picture = picture.resize((round(scale * lens.width), max(round(scale * lens.height), 1)))
    pen, feet = ImageDraw.Draw(picture), floors_of(sites.positions, sensor.occupant)
    middles, is_shown = lens.project(camera, feet)
    is_shown &= np.linalg.norm(feet - camera.position, axis=1) <= sensor.range
    radii = sites.radii(
        found.radius if (found := sensor.camera or sensor.detections) else DEFAULT_RADIUS
    )
    turns = np.linspace(0, 2 * np.pi, 25)
    circle = np.column_stack([np.cos(turns), np.sin(turns)])
    for row in np.flatnonzero(is_shown).tolist():
        site = sites.sites[row]
        rim = site.cell.corners if site.cell else feet[row, :2] + radii[row] * circle
        rim = np.column_stack([rim, np.full(len(rim), feet[row, 2])])
        pixels, is_imaged = lens.pixels(camera, np.vstack([rim, rim[:1]]))
        is_chosen = area_id_of(site.id) == chosen
        line = (scale * pixels[is_imaged]).clip(-1e4, 1e4).ravel().tolist()
        pen.line(line, fill=_CHOSEN if is_chosen else _SITE, width=3 if is_chosen else 1)
        if not site.cell and (is_chosen or is_shown.sum() <= _MOST_NAMES):
            name = site.id[:24].encode("ascii", "replace").decode()
            pen.text((scale * middles[row] + (4, 4)).tolist(), name, fill=_SITE)
    for box in (scale * snapshot.boxes).clip(-1e4, 1e4).tolist():
        pen.rectangle(box, outline=_BOX, width=2)
    return encode_jpeg(np.asarray(picture), _WIDEST)
