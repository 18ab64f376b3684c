"""The command line's verbs and flags."""

import argparse
import math
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from sensor_tasking import __version__
from sensor_tasking.console.address import USUAL_ADDRESS, read_address
from sensor_tasking.model.placement_problem import PLACEMENT_METHODS
from sensor_tasking.model.scenario import POINTING_METHODS, TOUR_METHODS
from sensor_tasking.ros.driver_sharing import SHARING
from sensor_tasking.tasks import known_tasks
from sensor_tasking.tasks.base import OWN_POLICY

Parser = argparse.ArgumentParser

_WRITTEN = ("report", "output", "plot", "export")
COMMISSIONING_STEPS = ("head", "align", "empty", "walk")


def _between(kind: type, low: float, high: float) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            if low <= kind(text) <= high:
                return kind(text)
        except ValueError:
            pass
        whole = "whole " * (kind is int)
        raise argparse.ArgumentTypeError(
            f"'{text}' is not a {whole}number from {low:g} to {high:g}"
        )

    return convert


def _namespace(text: str) -> str:
    if not re.fullmatch(r"(/[A-Za-z_]\w*)*/?", "/" + text.lstrip("/"), re.ASCII):
        raise argparse.ArgumentTypeError(f"'{text}' is not a ROS namespace, such as /site_a")
    return "/" + text.strip("/")


def _new_file(text: str) -> Path:
    """Checked before the run, so that its result is not lost to a mistyped folder."""
    path = Path(text)
    if path.is_dir() or not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"'{text}' is not a file in a folder that exists")
    return path


def _picture_file(text: str) -> Path:
    if Path(text).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise argparse.ArgumentTypeError(f"'{text}' does not end in .png, .svg or .pdf")
    return _new_file(text)


def _frame_range(text: str) -> tuple[int, float]:
    found = re.fullmatch(r"(\d{0,9}):(\d{0,9})", text.strip(), re.ASCII)
    first, last = (int(found[1] or 1), int(found[2]) if found[2] else math.inf) if found else (0, 0)
    if not 1 <= first <= last:
        raise argparse.ArgumentTypeError(
            f"'{text}' is not a range of frames, such as 1:400. They count from 1"
        )
    return first, last


def _input(text: str) -> tuple[str | None, Path]:
    """Without an id, it is for the scenario's only sensor."""
    sensor_id, equals, path = text.partition("=")
    if not equals or os.path.exists(text):
        sensor_id, path = "", text
    if not path or "://" in path:
        raise argparse.ArgumentTypeError("give a sensor's id and a file, such as north=yard.mp4")
    return sensor_id or None, Path(os.path.expanduser(path))


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _make_parser()
    arguments = parser.parse_args(argv)
    given = vars(arguments)
    read = {
        Path(given[name]).resolve()
        for name in ("scenario", "recording", "truth", "journal")
        if given.get(name)
    } | {path.resolve() for _, path in given.get("input", ())}
    for name, value in given.items():
        if name in _WRITTEN and value and value.resolve() in read:
            parser.error(f"--{name} would overwrite {value}, which is an input")
    return arguments


def _make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sensor-tasking",
        description="Tells sensors where to look, and reports each place as clear or occupied.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    verbs = parser.add_subparsers(dest="verb", required=True, metavar="VERB")
    for name, add_flags in _VERBS.items():
        summary = add_flags.__doc__
        verb = verbs.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add_flags(verb)
        verb.add_argument("--json", action="store_true", help="print the result as JSON")
    return parser


def _add_scenario(verb: Parser, **default: Any) -> None:
    text = "a scenario file, or the name of a shipped example"
    verb.add_argument("scenario", metavar="SCENARIO", help=text, **default)


def _add_file(verb: Parser, *flags: str, text: str) -> None:
    verb.add_argument(*flags, type=_new_file, metavar="FILE", help=text)


def _add_seed(verb: Parser, purpose: str) -> None:
    text = f"{purpose} (default: 0)"
    verb.add_argument("--seed", type=_between(int, 0, 2**31 - 1), default=0, metavar="N", help=text)


def _add_seconds(
    verb: Parser, flag: str, least: float, text: str, default: float | None = None
) -> None:
    text += f" (default: {default:g})" if default else ""
    verb.add_argument(
        flag, type=_between(float, least, 1e9), default=default, metavar="SECONDS", help=text
    )


def _add_plot(verb: Parser, subject: str) -> None:
    text = f"draw {subject}, as .png, .svg or .pdf"
    verb.add_argument("--plot", type=_picture_file, metavar="FILE", help=text)


def _add_simulation(verb: Parser) -> None:
    _add_file(verb, "--report", text="write an HTML report")
    _add_seed(verb, "decides each site's truth and the detectors' noise")
    _add_seconds(verb, "--time-limit", 0, "stop after this much mission time", 3600.0)


def _console_address(text: str) -> str:
    try:
        read_address(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{error} Put --console after the scenario.") from None
    return text


def _add_console(verb: Parser) -> None:
    verb.add_argument(
        "--console",
        nargs="?",
        const=USUAL_ADDRESS,
        type=_console_address,
        metavar="HOST:PORT",
        help=f"serve the operator's console there (default: {USUAL_ADDRESS})",
    )


def _add_sharing(verb: Parser) -> None:
    verb.add_argument(
        "--share-drivers",
        choices=SHARING,
        default="auto",
        help="which drivers share a process, to save memory (default: those of heads and fixed "
        "cameras, if there are five or more, but no vehicle's and no plug-in)",
    )


def _add_detector(verb: Parser) -> None:
    verb.add_argument(
        "--detector",
        choices=("auto", "model", "colour"),
        default="auto",
        help="in Gazebo: each camera's model and people, or the quick colour detector and balls "
        "(default: the model, if the scenario has one that can run)",
    )


def _demo(verb: Parser) -> None:
    """Run the real nodes over ROS 2, with the embedded world or with Gazebo."""
    _add_scenario(verb, nargs="?")
    verb.add_argument(
        "--gazebo",
        action="store_true",
        help="use Gazebo, which runs at most in real time, as the world",
    )
    _add_detector(verb)
    _add_simulation(verb)
    _add_console(verb)
    _add_sharing(verb)
    verb.add_argument(
        "--speed",
        type=_between(float, 0.001, 1000),
        default=5.0,
        metavar="FACTOR",
        help="run at most this many times faster than real time (default: 5)",
    )
    verb.add_argument(
        "--domain-id",
        type=_between(int, 0, 232),
        metavar="N",
        help="the ROS domain to use, such as RViz's (default: a free one)",
    )
    verb.set_defaults(policy=OWN_POLICY)


def _simulate(verb: Parser) -> None:
    """Run the same mission without ROS, as fast as it goes."""
    _add_scenario(verb)
    _add_simulation(verb)
    baselines = {name for task in known_tasks().values() for name in task.baselines}
    verb.add_argument(
        "--policy",
        choices=(OWN_POLICY, *sorted(baselines)),
        default=OWN_POLICY,
        help="the planner, or a baseline to compare it with (default: adaptive)",
    )
    verb.add_argument(
        "--runs",
        type=_between(int, 1, 10**7),
        default=1,
        metavar="N",
        help="run N seeds in a row and sum them up",
    )


def _add_graph(verb: Parser) -> None:
    verb.add_argument("--namespace", type=_namespace, default="/", help="the nodes' ROS namespace")
    verb.add_argument("--use-sim-time", action="store_true", help="take the time from /clock")


def _run(verb: Parser) -> None:
    """Run the nodes against real devices, until Ctrl-C."""
    _add_scenario(verb)
    _add_file(verb, "--report", text="write an HTML report")
    _add_graph(verb)
    _add_console(verb)
    _add_sharing(verb)
    verb.add_argument(
        "--dry-run", action="store_true", help="publish plans, command nothing, and keep no journal"
    )
    _add_file(verb, "--journal", text="keep the tests there, and resume from it")
    verb.add_argument(
        "--until-clear", action="store_true", help="stop once every site is decided, or cannot be"
    )


def _check(verb: Parser) -> None:
    """Check a scenario, and say which sites its sensors cannot see and what this computer lacks."""
    _add_scenario(verb)
    _add_plot(verb, "the sites, and what no sensor can see of them")


def _doctor(verb: Parser) -> None:
    """Talk to each device, camera and detector without moving anything, and say what is wrong."""
    _add_scenario(verb)
    _add_graph(verb)
    _add_seconds(verb, "--timeout", 4, "how long to wait for each", 15.0)


def _commission(verb: Parser) -> None:
    """Measure and align the cameras, and learn what each sees. It asks before it moves one."""
    verb.add_argument("scenario", metavar="SCENARIO", help="a scenario file")
    verb.add_argument(
        "--step",
        choices=COMMISSIONING_STEPS,
        action="append",
        help="run only this step; it may be repeated",
    )
    verb.add_argument(
        "--sensor", action="append", metavar="ID", help="only this sensor; it may be repeated"
    )
    verb.add_argument(
        "--yes", action="store_true", help="go on without asking, so heads move at once"
    )
    verb.add_argument(
        "--solve-position", action="store_true", help="solve each camera's position too"
    )
    verb.add_argument(
        "--new-survey", action="store_true", help="take the survey pictures again, as after a knock"
    )
    _add_seconds(
        verb, "--seconds", 1, "the length of the empty pass (default: 60) and of the walk (600)"
    )
    _add_graph(verb)


def _world(verb: Parser) -> None:
    """Write a scenario's Gazebo world and bridge configuration, for editing."""
    _add_scenario(verb)
    verb.add_argument("folder", type=Path, metavar="FOLDER", help="where to write them")
    verb.add_argument(
        "--camera",
        choices=("rendered", "logical"),
        default="rendered",
        help="as the launch argument",
    )
    _add_detector(verb)
    _add_seed(verb, "decides each site's truth")
    verb.add_argument("--force", action="store_true", help="replace files that are there")


def _plan(verb: Parser) -> None:
    """Plan once: schedules and tours for a fixed budget, or directions for targets."""
    _add_scenario(verb)
    _add_seconds(verb, "--budget", 0.001, "the mission's length, in place of the scenario's")
    verb.add_argument(
        "--method", choices=TOUR_METHODS + POINTING_METHODS, help="in place of the scenario's"
    )
    _add_seed(verb, "for the search")
    _add_seconds(verb, "--time-limit", 0.001, "search this long (default: a fixed number of steps)")
    _add_plot(verb, "it")
    _add_file(
        verb,
        "--export",
        text="write a QGroundControl .plan; with several vehicles, one each, named FILE-<id>",
    )


def _place(verb: Parser) -> None:
    """Choose the sensors, and their places, that cover a site at the least cost."""
    verb.add_argument("scenario", metavar="FILE", help="a placement file, or the example 'offices'")
    verb.add_argument("--method", choices=PLACEMENT_METHODS, help="in place of the file's")
    _add_seed(verb, "for the search")
    _add_seconds(verb, "--time-limit", 0, "search this long", 10.0)
    _add_plot(verb, "the coverage")
    _add_file(verb, "-o", "--output", text="write a scenario with these sensors")
    verb.add_argument("--force", action="store_true", help="replace a scenario that is there")


def _audit(verb: Parser) -> None:
    """Print the decisions in a journal, with their evidence, as CSV."""
    verb.add_argument("journal", type=Path, metavar="JOURNAL", help="as written by run --journal")
    verb.add_argument("--actions", action="store_true", help="print what operators did instead")
    text = "where the decisions' pictures are (default: JOURNAL.pictures)"
    verb.add_argument("--pictures", type=Path, metavar="FOLDER", help=text)


def _add_frames(verb: Parser) -> None:
    text = "use only frames A to B, both included, counted from 1"
    verb.add_argument("--frames", type=_frame_range, metavar="A:B", help=text)


def _replay(verb: Parser) -> None:
    """Run a scenario on a video, a file of detections or a bag, without ROS."""
    _add_scenario(verb)
    verb.add_argument(
        "--input",
        type=_input,
        action="append",
        required=True,
        metavar="ID=FILE",
        help="a sensor's video, MOTChallenge detections or bag; once for each sensor",
    )
    verb.add_argument(
        "--truth",
        type=Path,
        metavar="LABELS",
        help="score against the first input's MOTChallenge labels, or a CSV table of truths",
    )
    _add_frames(verb)
    _add_file(verb, "--report", text="write an HTML report with each alarm's picture")


def _calibrate(verb: Parser) -> None:
    """Fit a detector model to labelled frames, erring on the safe side."""
    verb.add_argument(
        "recording",
        type=Path,
        metavar="RECORDING",
        help="a video, MOTChallenge detections, a bag, or a CSV table of labelled values",
    )
    verb.add_argument(
        "--truth", type=Path, metavar="FILE", help="MOTChallenge labels, or a CSV table of truths"
    )
    _add_frames(verb)
    verb.add_argument(
        "--scenario", metavar="FILE", help="gives the sites, the sensor and the hypotheses"
    )
    verb.add_argument("--sensor", metavar="ID", help="whose frames to use, if there are several")
    verb.add_argument(
        "--model", choices=("binary", "categorical", "scores"), help="default: the first that fits"
    )
    verb.add_argument(
        "--threshold",
        type=_between(float, -1e15, 1e15),
        metavar="SCORE",
        help="read a value as 1 from here up, and as 0 below",
    )
    verb.add_argument(
        "--confidence",
        type=_between(float, 0.5, 0.995),
        default=0.95,
        metavar="P",
        help="how sure it must be that the error rates will hold (default: 0.95)",
    )
    _add_file(verb, "-o", "--output", text="write the model there")


# Each function's docstring is its verb's summary.
_VERBS = {
    "demo": _demo,
    "simulate": _simulate,
    "run": _run,
    "replay": _replay,
    "check": _check,
    "doctor": _doctor,
    "commission": _commission,
    "plan": _plan,
    "place": _place,
    "calibrate": _calibrate,
    "world": _world,
    "audit": _audit,
}
