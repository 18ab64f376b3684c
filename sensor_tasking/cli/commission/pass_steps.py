"""The steps `empty` and `walk`, which run the sensors' own nodes without a planner."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from sensor_tasking.cli.commission.job import Job
from sensor_tasking.cli.output import log
from sensor_tasking.cli.processes import Processes
from sensor_tasking.commissioning.passes import FEWEST_FRAMES, Tally
from sensor_tasking.commissioning.rig import StepError
from sensor_tasking.commissioning.rounds import round_of
from sensor_tasking.files.sections.commissioned import current_views
from sensor_tasking.model.commissioning import TriedView, false_alarm_of
from sensor_tasking.model.events import Look
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.ros.commissioning_nodes import RoundGiver
from sensor_tasking.ros.node_specs import mission_nodes

EMPTY_SECONDS, WALK_SECONDS = 60.0, 600.0
_FRAMES_IN_A_LOOK = 12
_STARTING = 120.0  # s for the first frame, as a model may have to be loaded

Rounds = Mapping[str, Sequence[Look]]


def run_empty(job: Job) -> None:
    seconds, rounds = job.arguments.seconds or EMPTY_SECONDS, _rounds(job)
    job.ask(f"Nobody may be at any site for the next {seconds:g} s.{_what_moves(job, rounds)}")
    tally = Tally(job.scenario, rounds)

    def has_enough(elapsed: float) -> bool:
        """It goes on for a view that is short of frames, but not for ever."""
        is_covered = all(tally.frames[view] >= FEWEST_FRAMES for view in tally.views)
        return elapsed >= seconds + 10 * _round_time(job, rounds) * (not is_covered)

    _go_round(job, rounds, tally, has_enough)
    for sensor in job.sensors:
        views = _keep(job, sensor, tally.after_empty_pass(sensor, _earlier(job, sensor)))
        rate = false_alarm_of(job.scenario.sensor(sensor.id).detector)
        job.results.setdefault("empty", {})[sensor.id] = {
            "false_alarm": rate,
            "views": [
                {"site": v.site, "frames": v.frames, "hits": v.hits, "fooled": v.is_fooled}
                for v in views
            ],
        }
        for view in views:
            found = (
                f"false alarms in {view.hits} of {view.frames} frames"
                if view.frames
                else "too few frames came"
            )
            cure = (
                ". Something there looks like an occupant: move it, or add another view"
                * view.is_fooled
            )
            job.say(f"{sensor.id} at {view.site}: {found}{cure}.")
        if rate and rate != false_alarm_of(sensor.detector):
            job.say(f"{sensor.id}: its false alarms are now taken as {rate:.2g} of its frames.")


def run_walk(job: Job) -> None:
    seconds, rounds = job.arguments.seconds or WALK_SECONDS, _rounds(job)
    job.ask(
        f"One person now stands at each site in turn, for {2 * _round_time(job, rounds):.0f} s or more. "
        f"This ends when every view has seen them, after {seconds:g} s, or at Ctrl-C."
        + _what_moves(job, rounds)
    )
    tally = Tally(job.scenario, rounds)
    earlier = {sensor.id: _earlier(job, sensor) for sensor in job.sensors}
    told = {
        (s, v.site) for s, views in earlier.items() for v in views if v.saw_walker or v.is_fooled
    }

    def is_over(elapsed: float) -> bool:
        for sensor_id, site_id in sorted(tally.seen - told):
            told.add((sensor_id, site_id))
            job.say(f"{sensor_id} sees the walker at {site_id}.")
        return elapsed >= seconds or told >= set(tally.views)

    try:
        _go_round(job, rounds, tally, is_over)
    except KeyboardInterrupt:  # which is how a walker says that the walk is over
        if not tally.frames:
            raise
    for sensor in job.sensors:
        _keep(job, sensor, tally.after_walk(sensor, earlier[sensor.id]))
    seen_by = {site_id: list[str]() for site_id in job.scenario.sites.ids}
    for sensor in job.scenario.sensors:
        for view in _earlier(job, sensor) if sensor.id in job.records else ():
            seen_by[view.site] += [sensor.id] * bool(view.saw_walker)
    unseen = [site_id for site_id, sensors in seen_by.items() if not sensors]
    job.results["walk"] = {"seen_by": seen_by, "unseen_sites": unseen}
    if unseen:
        raise StepError(
            f"no view saw the walker at: {', '.join(unseen)}. The views that were tried will not call those "
            "sites clear. Walk them again, move them, or add a camera"
        )
    job.say("Every site has a view that saw the walker.")


def _rounds(job: Job) -> Rounds:
    if job.scenario.channel or job.scenario.noise_correlation:
        raise StepError("its results cannot be used with 'channel' or 'noise_correlation'")
    return {
        sensor.id: round_of(job.scenario, sensor, max(_FRAMES_IN_A_LOOK / sensor.rate_hz, 1.0))
        for sensor in job.sensors
    }


def _round_time(job: Job, rounds: Rounds) -> float:
    def of(sensor: Sensor) -> float:
        looks = rounds[sensor.id]
        ways = zip(looks, [*looks[1:], *looks[:1]], strict=True)
        turning = (
            sum(float(sensor.turns(a.pose, b.pose.pan, b.pose.tilt)) for a, b in ways) / sensor.slew
        )
        zooming = sensor.zoom.seconds if sensor.zoom else 0.0
        return (
            turning + sum(look.duration + sensor.settle + zooming for look in looks) + sensor.delay
        )

    return max(map(of, job.sensors))


def _what_moves(job: Job, rounds: Rounds) -> str:
    heads = [sensor.id for sensor in job.sensors if sensor.turns_its_camera and rounds[sensor.id]]
    return (
        f" These heads will go round their sites: {', '.join(heads)}."
        if heads
        else " Nothing will move."
    )


def _go_round(job: Job, rounds: Rounds, tally: Tally, is_over: Callable[[float], bool]) -> None:
    """`is_over` takes the seconds since every sensor's first frame."""
    scenario, arguments = replace(job.scenario, sensors=tuple(job.sensors)), job.arguments
    specs = [spec for spec in mission_nodes(scenario, arguments.use_sim_time) if spec.sensors]
    giver = RoundGiver(job.bench, job.scenario, rounds, tally.note)

    def silent() -> list[str]:
        for spec, _ in processes.newly_ended():
            raise StepError(
                f"the node {spec.name} has ended. {processes.last_error(spec)}".rstrip(". ")
            )
        return [s for s in rounds if rounds[s] and not any(view[0] == s for view in tally.frames)]

    try:
        with Processes(specs, arguments.namespace, log.print) as processes:
            if not job.bench.wait(lambda: not silent(), _STARTING):
                causes = [f"{s} ({giver.troubles.get(s) or 'try `doctor`'})" for s in silent()]
                raise StepError(f"no frame that shows a site has come from {', '.join(causes)}")
            job.say("The sensors are at work.")
            began = time.monotonic()
            job.bench.wait(lambda: not silent() and is_over(time.monotonic() - began), float("inf"))
    finally:
        job.bench.release()


def _earlier(job: Job, sensor: Sensor) -> list[TriedView]:
    return current_views(sensor, job.record_of(sensor), job.scenario.sites)


def _keep(job: Job, sensor: Sensor, views: tuple[TriedView, ...]) -> tuple[TriedView, ...]:
    record = job.record_of(sensor)
    record.views, record.fingerprint = views, sensor.fingerprint
    job.save()
    return views
