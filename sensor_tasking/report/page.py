"""A run as one HTML page that needs nothing else: no network, and no other file."""

import html
import json
import math
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from sensor_tasking.fusion.stopping import progress, rule_of, thresholds_of
from sensor_tasking.mission.run_log import RunLog
from sensor_tasking.model.arrays import Floats
from sensor_tasking.report.ground import DRAWING, ground_of
from sensor_tasking.tasks import task_of
from sensor_tasking.tasks.base import Figures, GroundTruth, truth_at

_ASSETS = Path(__file__).parent


def render_page(run_log: RunLog, outcome: Figures, truth: GroundTruth | None) -> str:
    task = task_of(run_log.scenario)
    data = {
        "outcome": outcome,
        "duration": max(run_log.elapsed, outcome["time_to_clear"], 1.0),
        **ground_of(run_log.scenario),
        "sites": _sites(run_log, truth),
        "cells": _cells(run_log, truth),
        "sensors": _sensors(run_log),
        "targets": [],
        "tracks": [],
        "patrol": None,
        **task.page_data(run_log, truth),
    }
    return Template((_ASSETS / "page.html").read_text("utf-8")).substitute(
        title=html.escape(str(outcome["scenario"])),
        headline=html.escape(task.headline(outcome)),
        style=(_ASSETS / "page.css").read_text("utf-8"),
        script=DRAWING.read_text("utf-8") + (_ASSETS / "page.js").read_text("utf-8"),
        # With no "<" left in it, nothing that a user typed can end the script element.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )


def _sites(run_log: RunLog, truth: GroundTruth | None) -> list[dict[str, Any]]:
    table, made = run_log.sites, []
    thresholds = thresholds_of(rule_of(run_log.scenario), table)
    for site_id in table.reported_ids:
        rows = table.rows_of(site_id)
        limits = thresholds[rows[0]]
        made.append(
            {
                "id": site_id,
                "position": table.positions[rows].mean(axis=0).tolist(),
                "thresholds": [limits[0].max(), limits[1:].max()],
                "evidence": _evidence(run_log, rows, limits),
                "verdicts": _verdicts(run_log, site_id, truth),
            }
        )
    return made


def _cells(run_log: RunLog, truth: GroundTruth | None) -> list[dict[str, Any]]:
    return [
        {
            "id": site.id,
            "position": site.position,
            "outline": site.cell.corners.round(2).tolist(),
            "verdicts": _verdicts(run_log, site.id, truth),
        }
        for site in run_log.sites.sites
        if site.cell
    ]


def _evidence(run_log: RunLog, rows: list[int], limits: Floats) -> list[list[float]]:
    """How far a site's test has come. An area is as far from "clear" as its farthest cell."""
    steps = sorted(
        (time, part, float(progress(evidence, limits)))
        for part, row in enumerate(rows)
        for time, evidence in run_log.evidence.get(run_log.sites.ids[row], [])
    )
    shares, series = np.zeros(len(rows)), {}
    for time, part, share in steps:
        shares[part] = share
        series[round(time - run_log.began, 3)] = round(float(shares.max()), 3)
    return [list(step) for step in series.items()]


def _verdicts(run_log: RunLog, site_id: str, truth: GroundTruth | None) -> list[list[Any]]:
    return [
        [
            round(time - run_log.began, 3),
            verdict,
            truth and truth_at(truth, run_log.parts_of(site_id), time),
        ]
        for time, verdict in _states(run_log, site_id)
    ]


def _sensors(run_log: RunLog) -> list[dict[str, Any]]:
    return [
        {
            "id": sensor.id,
            "kind": sensor.kind.value,
            "fov": sensor.fov,
            "square": sensor.square,
            "range": sensor.range,
            "poses": [
                [round(x, 3) for x in (time - run_log.began, *pose.position, pose.pan % math.tau)]
                for time, pose in run_log.poses.get(sensor.id) or [(run_log.began, sensor.home)]
            ],
            "timeline": [
                [round(time - run_log.began, 3), activity.phase.name.lower(), activity.site_ids]
                for time, activity in run_log.timelines.get(sensor.id, [])
            ],
            "losses": [
                [round(time - run_log.began, 3), reason]
                for time, reason in run_log.losses.get(sensor.id, [])
            ],
        }
        for sensor in run_log.scenario.sensors
    ]


def _states(run_log: RunLog, site_id: str) -> list[tuple[float, int | None]]:
    """A site's verdicts in order. It is open again from when one goes stale."""
    states: list[tuple[float, int | None]] = [*run_log.verdicts.get(site_id, [])]
    states += [(time, None) for time in run_log.went_stale.get(site_id, [])]
    return sorted(states, key=lambda state: state[0])
