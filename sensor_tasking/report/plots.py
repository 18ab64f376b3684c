"""Pictures of a deployment and its plan."""

import io
import math
from collections.abc import Container, Mapping
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.tasks.budget.single_plan import PlanData

COLOURS = ("#0072b2", "#8e44ad", "#b8860b", "#c2185b", "#0097a7", "#5d4037", "#558b2f")
_ABOUT = ((0, -10), (0, 10), (22, -9), (-22, -9), (22, 9), (-22, 9))  # points
_SHAPES = {"uav": "D", "ground": "^"}


def label(axes: Axes, text: str, place: Any, rise: float, **style: Any) -> None:
    # Users' text stays text: matplotlib would read it as mathematics between dollar signs.
    axes.annotate(
        text,
        place[:2],
        (0, rise),
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=8,
        parse_math=False,
        **style,
    )


def draw_ground(axes: Axes, scenario: Scenario) -> None:
    """The walls, the no-fly zones and the sensors."""
    if scenario.map:
        axes.add_collection(
            PolyCollection(list(scenario.map.rectangles()), color="#555555", linewidths=0.3)
        )
    for zone in scenario.no_fly:
        axes.fill(
            *np.array(zone).T, facecolor="#fde8e0", edgecolor="#d55e00", hatch="//", linewidth=0.8
        )
    if scenario.geofence:
        axes.fill(*np.array(scenario.geofence).T, fill=False, edgecolor="#d55e00", linestyle="--")
    for number, sensor in enumerate(scenario.sensors):
        colour = COLOURS[number % len(COLOURS)]
        place = (
            sensor.mounted(scenario.sensor(sensor.carrier).home).position
            if sensor.carrier
            else sensor.position
        )
        axes.plot(*place[:2], _SHAPES.get(sensor.kind.value, "s"), color=colour, ms=8, zorder=4)
        if len(scenario.sensors) <= 30:
            label(
                axes, sensor.id, place, -11 if sensor.carrier else 11, color=colour, weight="bold"
            )
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.margins(0.06)


def map_height(scenario: Scenario) -> float:
    """Inches for a map seven wide."""
    width, height = scenario.extent + 1.0
    return float(np.clip(7 * height / width, 3, 7))


def part_labels(figure: Figure) -> None:
    """Moves each label that would lie on an earlier one to the nearest free spot about its place."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    figure.set_layout_engine("none")
    spots = [(x * ring, y * ring) for ring in range(1, 7) for x, y in _ABOUT]
    for axes in figure.axes:
        labels = [each for each in axes.texts if isinstance(each, Annotation)]
        marks = (axes.transData.transform(each.xy) for each in labels)
        taken = [Bbox([mark, mark]).padded(3 * figure.dpi / 72) for mark in marks]
        for text in labels:
            first = text.xyann
            for spot in (first, *spots):
                text.xyann = spot
                extent = Text.get_window_extent(_placed(text, canvas)).padded(1)
                if not extent.count_overlaps(taken):
                    break
            taken.append(extent)
            if math.hypot(*text.xyann) > 20:
                line = {"arrowstyle": "-", "color": "#999999", "linewidth": 0.5, "shrinkA": 6}
                axes.annotate("", text.xy, text.xyann, textcoords="offset points", arrowprops=line)


def _placed(text: Annotation, canvas: FigureCanvasAgg) -> Annotation:
    text.update_positions(canvas.get_renderer())
    return text


def picture(figure: Figure, suffix: str) -> bytes:
    part_labels(figure)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix.lstrip(".").lower(), dpi=130, bbox_inches="tight")
    return buffer.getvalue()


def unseen_figure(scenario: Scenario, unseen: Container[str]) -> Figure:
    """The sites and the cells of areas. Those that no sensor sees are hatched, or crossed out."""
    figure = Figure(figsize=(8, map_height(scenario) + 1), layout="constrained")
    axes, sites = figure.subplots(), scenario.sites
    for site in sites.sites:
        colour = "#d55e00" if site.id in unseen else "#009e73"
        if site.cell:
            hatch = "xx" * (site.id in unseen)
            axes.fill(*site.cell.corners.T, facecolor=f"{colour}40", edgecolor=colour, hatch=hatch)
        else:
            axes.plot(*site.position[:2], "x" if site.id in unseen else "o", color=colour)
    for site_id in sites.reported_ids if len(sites.reported_ids) <= 60 else ():
        label(axes, site_id, sites.positions[sites.rows_of(site_id)].mean(axis=0), -11)
    draw_ground(axes, scenario)
    axes.set_title("Hatched or crossed out: what no sensor can see")
    return figure


def pointing_figure(scenario: Scenario, poses: Mapping[str, Pose]) -> Figure:
    """Each sensor's view on the ground, and each target's 95% ellipse."""
    figure = Figure(figsize=(8, map_height(scenario) + 1), layout="constrained")
    axes = figure.subplots()
    draw_ground(axes, scenario)
    for number, sensor in enumerate(scenario.sensors):
        if sensor.id in poses:
            rim = np.array(sensor.footprint(poses[sensor.id]))[:, :2]
            outline = shapely.MultiPoint([*rim, poses[sensor.id].position[:2]]).convex_hull
            colour = COLOURS[number % len(COLOURS)]
            axes.fill(*shapely.get_coordinates(outline).T, color=colour, alpha=0.07)
            axes.fill(*rim.T, color=colour, alpha=0.2)
    axes.plot(*scenario.sites.positions[:, :2].T, "o", color="white", mec="#777777")
    for target in scenario.targets:
        axes.plot(*target.ellipse().T, color="#d55e00", linewidth=1)
    named = [(t.id, t.mean, 0) for t in scenario.targets] + [
        (s.id, s.position, -10) for s in scenario.sites.sites
    ]
    for name, place, rise in named if len(named) <= 60 else ():
        label(axes, name, place, rise)
    return figure


def plan_figure(scenario: Scenario, data: PlanData) -> Figure:
    rows = len(scenario.sensors)
    heights = [map_height(scenario), 0.3 + 0.25 * rows]
    figure = Figure(figsize=(9, sum(heights) + 1), layout="constrained")
    ground, timeline = figure.subplots(2, height_ratios=heights)
    draw_ground(ground, scenario)
    sites, hues = scenario.sites, colormaps["tab20"]
    # The strong hues come first, and then their pale partners.
    tints = {s: hues((2 * row + row // 10) % 20) for row, s in enumerate(sites.ids)}
    for number, (sensor, planned) in enumerate(zip(scenario.sensors, data["sensors"], strict=True)):
        colour, stops = COLOURS[number % len(COLOURS)], planned["stops"]
        if sensor.is_vehicle:
            path = [sensor.position, *(p for s in stops for p in (*s["way"], s["position"]))]
            ground.plot(*np.array(path)[:, :2].T, color=colour, linewidth=1.5)
        for stop in stops:
            for site_id in stop["site_ids"]:
                line = np.array([stop["position"], sites.positions[sites.index[site_id]]])
                ground.plot(*line[:, :2].T, color=colour, linewidth=0.6, alpha=0.5)
        bars = [(stop["start"], stop["dwell"]) for stop in stops]
        faces = [tints[stop["site_ids"][0]] if stop["site_ids"] else "#cccccc" for stop in stops]
        timeline.broken_barh(bars, (number - 0.35, 0.7), facecolors=faces, edgecolor="white")
    seen = [site["dwell"] > 0 for site in data["sites"]]
    faces = [tints[s] if is_seen else "white" for s, is_seen in zip(sites.ids, seen, strict=True)]
    ground.scatter(*sites.positions[:, :2].T, 46, faces, edgecolors="#555555", zorder=3)
    for site, planned_site, is_seen in zip(sites.sites, data["sites"], seen, strict=True):
        if len(sites) <= 60:
            chance = f" {planned_site['probability']:.3f}" if is_seen else ""
            label(ground, site.id + chance, site.position, -10)
    title = (
        "Each site's probability of a right decision. Its bars have its colour. White is not seen."
    )
    ground.set_title(title, fontsize=9)
    timeline.set_yticks(range(rows), [sensor.id for sensor in scenario.sensors], parse_math=False)
    timeline.set(
        xlim=(0, data["seconds"]), ylim=(rows - 0.5, -0.5), xlabel="Dwelling, in mission seconds"
    )
    return figure
