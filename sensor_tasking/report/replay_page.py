"""A replay as one HTML page that needs nothing else, with the picture of each alarm."""

import base64
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from sensor_tasking.report.outcome import qualifier

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
#alarms { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(420px, 100%), 1fr)); gap: 14px; }
#alarms img { width: 100%; }
#alarms figcaption { white-space: normal; font-size: 13px; }
#tracks { max-width: 760px; }
"""
_COLOURS = ("#0072b2", "#8e44ad", "#b8860b", "#c2185b", "#0097a7", "#5d4037", "#558b2f")
_WIDTH, _MARGIN = 680, 40  # pixels


def render_replay(
    result: Mapping[str, Any], lines: Sequence[str], pictures: Mapping[int, bytes]
) -> str:
    """`result` is the replay's JSON, and `pictures` go by the place in its `decisions`."""
    labels, title = result["hypotheses"], escape(result["scenario"])
    figures, latest = [], dict[str, int]()
    for number, decision in enumerate(result["decisions"]):
        # Under a standing watch, one stay raises alarm after alarm.
        if decision["decision"] and latest.get(decision["site"]) != decision["decision"]:
            figures.append(_figure(decision, labels, pictures.get(number)))
        latest[decision["site"]] = decision["decision"]
    style = Path(__file__).with_name("page.css").read_text("utf-8") + _STYLE
    summary = "".join(f"<p>{escape(line)}</p>" for line in lines)
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,">
<title>{title}: sensor_tasking replay</title>
<style>{style}</style>
</head>
<body>
<header><h1>{title} <span>replay</span></h1>{summary}</header>
<h2>Alarms</h2>
<p class="key">The orange ring is the site, and the blue boxes are what the detector found.
An alarm that only repeats the site's last decision is left out.</p>
<section id="alarms">{"".join(figures) or "<p>There was no alarm.</p>"}</section>
{_tracks(result["tracks"])}
</body>
</html>
"""


def _tracks(tracks: Sequence[Mapping[str, Any]]) -> str:
    """Their paths on the ground, each with a dot and its number where it was last seen."""
    if not tracks:
        return ""
    places = np.vstack([track["path"] for track in tracks])[:, 1:]
    size = np.maximum(np.ptp(places, axis=0), 5.0)
    scale, corner = _WIDTH / size.max(), np.array([places[:, 0].min(), places[:, 1].max()])
    width, height = size * scale + 2 * _MARGIN
    parts = []
    for number, track in enumerate(tracks):
        pixels = (np.array(track["path"])[:, 1:] - corner) * (scale, -scale) + _MARGIN
        points, (x, y) = " ".join(f"{x:.0f},{y:.0f}" for x, y in pixels), pixels[-1].round()
        colour, name = _COLOURS[number % len(_COLOURS)], escape(track["id"])
        parts.append(
            f"<g><title>{name}: {track['began']:.1f} to {track['last_seen']:.1f} s</title>"
            f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="1.5"/>'
            f'<circle cx="{x}" cy="{y}" r="3" fill="{colour}"/>'
            f'<text x="{x}" y="{y - 6}">{name.rpartition("-")[2]}</text></g>'
        )
    return (
        f'<h2>Tracks</h2><p class="key">On the ground, {size[0]:.0f} m across, with x to the right '
        "and y up. A dot marks where each was last seen.</p>"
        f'<svg id="tracks" viewBox="0 0 {width:.0f} {height:.0f}" role="img" '
        f'aria-label="The paths of {len(tracks)} tracks">{"".join(parts)}</svg>'
    )


def _figure(decision: Mapping[str, Any], labels: Sequence[str], picture: bytes | None) -> str:
    caption = f"{decision['site']}: {labels[decision['decision']]} at {decision['time']:.1f} s"
    if decision["last_frame"]:
        caption += f", frame {decision['last_frame']}"
    caption += qualifier(decision["meets_error_rate"], decision["error_rate"])
    if decision["truth"] not in (None, decision["decision"]):
        caption += f". WRONG: the labels say {labels[decision['truth']]}"
    caption, image = escape(caption), ""
    if picture:
        image = f'<img alt="{caption}" src="data:image/jpeg;base64,{base64.b64encode(picture).decode()}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"
