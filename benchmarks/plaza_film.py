"""Films one mission among people in Gazebo: each head's picture with its boxes, and a map."""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont
from sensor_msgs import msg as sensor_msgs
from visualization_msgs.msg import ImageMarker

from benchmarks.live_nodes import running
from sensor_tasking import msg
from sensor_tasking.cli.processes import command_for
from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.model.camera import Pinhole
from sensor_tasking.model.occupants import DEFAULT_RADIUS, PERSON, floors_of
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.perception.video.pictures import decode_message
from sensor_tasking.ros import qos
from sensor_tasking.ros.convert import markers, messages
from sensor_tasking.ros.gazebo.specs import gazebo_nodes
from sensor_tasking.ros.node_specs import mission_nodes
from sensor_tasking.sim.gazebo.optics import PEOPLE
from sensor_tasking.sim.gazebo.scenery import crates_of
from sensor_tasking.sim.truth import Truth

WIDTH, HEIGHT, GAP = 320, 240, 4
STEP, TIME_LIMIT = 0.2, 60  # s
COLOURS = {"open": "#6b7280", "clear": "#15803d", "occupied": "#dc2626"}
BOX = "#ffd000"
FONT = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), 11)
TOPICS = {
    "image": sensor_msgs.Image,
    "picture/boxes": ImageMarker,
    "camera_pose": PoseStamped,
    "zoom": msg.Zoom,
}

Heard = dict[str, list[Any]]


def stamp(message: Any) -> float:
    return messages.seconds(message.header.stamp)


def latest(some: list[Any], time: float) -> Any:
    return next((each for each in reversed(some) if stamp(each) <= time + 1e-3), some[0])


def record(scenario: Scenario, seed: int) -> Heard:
    specs = mission_nodes(scenario, True, True, rendered=True) + gazebo_nodes(
        scenario, PEOPLE, seed
    )
    with running([command_for(spec, "/") for spec in specs]) as listener:
        heard = {
            f"{sensor.name}/{topic}": listener.collect(
                kind, f"{sensor.name}/{topic}", qos.lenient(50)
            )
            for sensor in scenario.sensors
            for topic, kind in TOPICS.items()
        }
        decisions = heard["decisions"] = listener.collect(
            msg.Decision, "decisions", qos.latched(99)
        )
        zooms = heard[f"{scenario.sensors[0].name}/zoom"]
        listener.spin(
            math.inf,
            lambda: (
                len(decisions) == len(scenario.sites) or (zooms and stamp(zooms[-1]) > TIME_LIMIT)
            ),
        )
    return heard


def label(pen: ImageDraw.ImageDraw, at: Any, text: str, colour: str, anchor: str = "mt") -> None:
    left, top, right, bottom = pen.textbbox(tuple(at), text, FONT, anchor)
    pen.rectangle((left - 2, top - 1, right + 2, bottom + 1), colour)
    pen.text(tuple(at), text, "white", FONT, anchor)


def view(
    scenario: Scenario, heard: Heard, name: str, time: float, states: list[str]
) -> Image.Image:
    video = latest(heard[f"{name}/image"], time)
    picture = Image.fromarray(decode_message(video))
    boxes, pose, zoom = (latest(heard[f"{name}/{t}"], stamp(video)) for t in list(TOPICS)[1:])
    camera, lens = messages.read_pose_6d(pose.pose), Pinhole.ideal(*picture.size, zoom.fov)
    pen, sites = ImageDraw.Draw(picture), scenario.sites
    turns = np.linspace(0, math.tau, 33)
    circle = np.transpose([np.cos(turns), np.sin(turns), 0 * turns])
    for site, middle, radius, state in zip(
        sites.sites,
        floors_of(sites.positions, PERSON),
        sites.radii(DEFAULT_RADIUS),
        states,
        strict=True,
    ):
        rim, is_inside = lens.project(camera, middle + radius * circle)
        if is_inside.mean() > 0.4:
            pen.line(rim.ravel().tolist(), COLOURS[state], 2)
            text = site.id if state == "open" else f"{site.id}: {state}"
            label(pen, (rim[:, 0].mean(), rim[:, 1].max() + 3), text, COLOURS[state])
    for box in markers.read_boxes(boxes).tolist() if stamp(boxes) == stamp(video) else ():
        pen.rectangle(box, outline=BOX, width=2)
    label(pen, (5, 4), f"{name}, {math.degrees(zoom.fov):.0f}°", "#111827", "lt")
    return picture.resize((WIDTH, HEIGHT))


def plan(
    scenario: Scenario, seed: int, heard: Heard, time: float, states: list[str]
) -> Image.Image:
    picture = Image.new("RGB", (WIDTH, HEIGHT), "#f3f4f6")
    pen, truth = ImageDraw.Draw(picture, "RGBA"), Truth(scenario, seed)
    places = np.vstack([scenario.sites.positions, [s.position for s in scenario.sensors]])[:, :2]
    low, scale = places.min(axis=0), min((WIDTH - 100, HEIGHT - 20) / np.ptp(places, axis=0))

    def at(place: Any) -> tuple[float, float]:
        x, y = (np.array(place[:2]) - low) * scale + 10
        return x, HEIGHT - y

    def around(middle: tuple[float, float], size: float) -> tuple[float, ...]:
        return middle[0] - size, middle[1] - size, middle[0] + size, middle[1] + size

    for sensor in scenario.sensors:
        pan = messages.read_pose(latest(heard[f"{sensor.name}/camera_pose"], time).pose).pan
        half = latest(heard[f"{sensor.name}/zoom"], time).fov / 2
        reach = around(at(sensor.position), 0.7 * sensor.range * scale)
        pen.pieslice(reach, -math.degrees(pan + half), -math.degrees(pan - half), (37, 99, 235, 40))
        pen.ellipse(around(at(sensor.position), 4), "#2563eb")
    for crate in crates_of(scenario, seed):
        pen.rectangle(around(at(crate.position), 3), "#92603a")
    for statue in scenario.scene.statues if scenario.scene else ():
        pen.regular_polygon((*at(statue), 5), 3, fill="#7c3aed")
    for site, state in zip(scenario.sites.sites, states, strict=True):
        pen.ellipse(around(at(site.position), 6), COLOURS[state])
        if truth.of(site):
            pen.ellipse(around(at(site.position), 2), "white")
    key = [(f"{time:.1f} s", "#111827")]
    key += [(f"{states.count(state)} {state}", colour) for state, colour in COLOURS.items()]
    key += [("○ a person", "#111827"), ("■ a crate", "#92603a"), ("▲ a statue", "#7c3aed")]
    for row, (text, colour) in enumerate(key):
        pen.text((WIDTH - 76, 8 + 17 * row + 10 * (row > 3)), text, colour, FONT)
    return picture


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", help="with three heads that zoom")
    parser.add_argument("film", type=Path, help="the GIF to write")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    scenario = load_scenario(arguments.scenario)
    heard, film = record(scenario, arguments.seed), []
    for time in np.arange(0.4, stamp(heard["decisions"][-1]) + STEP, STEP).tolist():
        told = {d.site_id: d.label for d in heard["decisions"] if stamp(d) <= time + 1e-3}
        states = [told.get(site.id, "open") for site in scenario.sites.sites]
        panels = [view(scenario, heard, s.name, time, states) for s in scenario.sensors]
        panels.append(plan(scenario, arguments.seed, heard, time, states))
        film.append(Image.new("RGB", (2 * WIDTH + GAP, 2 * HEIGHT + GAP), "white"))
        for n, panel in enumerate(panels):
            film[-1].paste(panel, (n % 2 * (WIDTH + GAP), n // 2 * (HEIGHT + GAP)))
    # With one palette, a panel that has not changed takes no room.
    palette = Image.fromarray(np.vstack(film)).quantize(224, Image.Quantize.FASTOCTREE)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in film)
    durations = [round(1000 * STEP)] * len(rest) + [3000]
    first.save(arguments.film, save_all=True, append_images=rest, duration=durations, loop=0)


if __name__ == "__main__":
    main()
