"""The step `align`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from sensor_tasking.cli.commission.job import Job
from sensor_tasking.commissioning.alignment import FEWEST_LANDMARKS, Alignment, Sighting, align
from sensor_tasking.commissioning.rig import StepError, difference, move
from sensor_tasking.commissioning.rounds import round_of, survey_of
from sensor_tasking.files.commissioning import beside
from sensor_tasking.files.landmarks import TEMPLATE, landmarks_path, read_landmarks
from sensor_tasking.model.camera import Pose6D
from sensor_tasking.model.commissioning import Landmark, Reference
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.picture_files import PictureTooLargeError, open_picture
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.perception.health.knocks import KnockCheck
from sensor_tasking.ros.commissioning_nodes import LiveRig

_GOOD_AIM = 0.1  # of the field of view


def run(job: Job) -> None:
    sensors = [sensor for sensor in job.sensors if sensor.has_video]
    for sensor in (sensor for sensor in job.sensors if not sensor.has_video):
        job.say(f"{sensor.id}: it cannot be aligned, as the scenario names no video of it.")
    for sensor in sensors:
        survey = job.record_of(sensor).survey
        if job.arguments.new_survey or not any(each.picture.exists() for each in survey):
            _survey(job, sensor)
    landmarks, lacking = _landmarks(job), []
    for sensor in sensors:
        names = {each.picture.name for each in job.record_of(sensor).survey}
        if len(own := [each for each in landmarks if each.picture in names]) < FEWEST_LANDMARKS:
            lacking.append(sensor.id)
        else:
            _align(job, sensor, own)
    if lacking:
        raise StepError(
            f"{', '.join(lacking)} must have {FEWEST_LANDMARKS} or more landmarks. Find them in the survey "
            f"pictures in {beside(job.path, 'commissioning')}, list them in {landmarks_path(job.path)}, "
            "and run the step 'align' again"
        )


def _survey(job: Job, sensor: Sensor) -> None:
    if sensor.turns_its_camera:
        job.ask(
            f"The head of {sensor.id} will sweep over its sites and 30 degrees beyond, to take pictures."
        )
    record = job.record_of(sensor)
    with LiveRig(job.bench, job.scenario, sensor) as rig:
        height = 2 * math.atan(rig.lens.height / 2 / rig.lens.matrix[1, 1])
        record.survey = _take(job, rig, survey_of(job.scenario, sensor, height), "survey")
    job.save()
    if not (path := landmarks_path(job.path)).exists():
        path.write_text(TEMPLATE.format(picture=record.survey[0].picture.name))
    job.say(f"{sensor.id}: survey pictures: {len(record.survey)}.")


def _take(job: Job, rig: LiveRig, aims: Sequence[Pose], kind: str) -> tuple[Reference, ...]:
    """A new picture never has the name of an old one, which a landmark may still refer to."""
    sensor, folder, taken = rig.sensor, beside(job.path, "commissioning"), []
    folder.mkdir(exist_ok=True)
    free = (
        path
        for n in range(1, 10**6)
        if not (path := folder / f"{sensor.name}-{kind}-{n}.jpg").exists()
    )
    for aim in aims if sensor.turns_its_camera else [None]:
        reference = Reference(next(free))
        if aim:
            if difference(rig.reports[-1][1], aim) > sensor.tolerance:
                move(rig, aim)
            pose = rig.reports[-1][1]
            if difference(pose, aim) > _GOOD_AIM * sensor.fov:
                raise StepError(
                    f"the head of {sensor.id} does not get to its aim: check its limits"
                )
            angles = sensor.mount.own_angles(pose.pan - sensor.yaw, pose.tilt)
            reference = reference._replace(angles=angles, fov=pose.fov)
        Image.fromarray(rig.pixels).save(reference.picture, quality=92)
        taken.append(reference)
    return tuple(taken)


def _size_of(path: Path) -> tuple[int, int]:
    try:
        with open_picture(path) as picture:
            return picture.size
    except PictureTooLargeError as error:
        cure = "Remove it, and take the survey again at a smaller size."
        raise InputError(path, "", f"is too large: {error}", cure) from None


def _landmarks(job: Job) -> list[Landmark]:
    """Those in the pictures of an earlier survey are read too, and belong to no sensor."""
    sizes = {}
    for path in beside(job.path, "commissioning").glob("*-survey-*.jpg"):
        sizes[path.name] = _size_of(path)
    return read_landmarks(job.path, sizes, [])


def _align(job: Job, sensor: Sensor, landmarks: Sequence[Landmark]) -> None:
    survey = {each.picture.name: each for each in job.record_of(sensor).survey}
    with LiveRig(job.bench, job.scenario, sensor) as rig:
        lens = rig.lens
    sightings = []
    for landmark in landmarks:
        taken = survey[landmark.picture]
        sightings.append(Sighting(landmark, taken.angles, lens.resized(*_size_of(taken.picture))))
    sites = job.scenario.sites.positions
    sites = sites[[math.dist(site, sensor.position) <= sensor.range for site in sites]]
    found = align(sensor, sightings, sites, job.arguments.solve_position)
    _tell(job, sensor, landmarks, found)
    _keep(job, found, survey[landmarks[0].picture])


def _tell(job: Job, sensor: Sensor, landmarks: Sequence[Landmark], found: Alignment) -> None:
    residuals = [round(math.degrees(each), 3) for each in found.residuals]
    job.results.setdefault("align", {})[sensor.id] = {
        "keys": found.keys,
        "residuals": [
            {"id": each.name, "degrees": miss}
            for each, miss in zip(landmarks, residuals, strict=True)
        ],
        "uncertainty_deg": round(math.degrees(found.uncertainty), 3),
    }
    job.say(f"{sensor.id}: " + ", ".join(f"{key}: {value}" for key, value in found.keys.items()))
    for landmark, residual in zip(landmarks, residuals, strict=True):
        job.say(f"  {landmark.name} is off by {residual:.2f} degrees")
    if max(found.residuals) > _GOOD_AIM / 2 * sensor.fov:
        raise StepError(
            f"the landmarks of {sensor.id} do not agree, so nothing is kept. Check "
            f"{landmarks[residuals.index(max(residuals))].name} first, then the camera's position and "
            "field of view, and that the step 'head' has been run"
        )
    if found.uncertainty > _GOOD_AIM * (sensor.zoom.narrowest if sensor.zoom else sensor.fov):
        job.say(
            f"  Warning: its aim at some site may be off by {math.degrees(found.uncertainty):.1f} "
            "degrees. Add landmarks on all sides of the sites, near and far."
        )


def _keep(job: Job, found: Alignment, surveyed: Reference) -> None:
    sensor = found.sensor
    if sensor.turns_its_camera:
        job.ask(
            f"The head of {sensor.id} will go to each of its views, to take a reference picture."
        )
    record, earlier = job.record_of(sensor), job.record_of(sensor).references
    with LiveRig(job.bench, job.scenario, sensor) as rig:
        _check_survey(rig, surveyed)
        aims = [look.pose for look in round_of(job.scenario, sensor, 0.0)]
        record.references = _take(job, rig, aims, "view")
    job.note_keys(sensor, found.keys)
    job.save()
    for reference in earlier:
        if reference.picture.parent.resolve() == beside(job.path, "commissioning").resolve():
            reference.picture.unlink(missing_ok=True)
    job.say(f"{sensor.id}: it is aligned. Reference pictures: {len(record.references)}.")


def _check_survey(rig: LiveRig, surveyed: Reference) -> None:
    """A camera that was knocked after its survey would be aligned as it used to be."""
    sensor = rig.sensor
    camera = Pose6D(np.array(sensor.position), sensor.rotation_at(surveyed.angles))
    if sensor.turns_its_camera:
        move(rig, camera.pose._replace(fov=surveyed.fov))
        camera = sensor.camera_for(rig.reports[-1][1])
    check = KnockCheck(replace(sensor, references=(surveyed,)))
    check.note(0.0, rig.pictures[-1][1], camera, rig.lens)
    if check.is_knocked or not check.has_matched:
        raise StepError(
            f"{sensor.id} does not see what it saw in {surveyed.picture.name}, so nothing is kept. If it "
            "has been moved since, run this step with --new-survey. If not, try again in the same light"
        )
