"""The command line's verbs and flags."""

import argparse
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from sensor_tasking import __version__
from sensor_tasking.model.scenario import POINTING_METHODS, TOUR_METHODS
from sensor_tasking.model.survey import PLACEMENT_METHODS

_WRITTEN = ("report", "output", "plot", "export")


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


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _make_parser()
    arguments = parser.parse_args(argv)
    given = vars(arguments)
    read = {
        Path(given[name]).resolve()
        for name in ("scenario", "recording", "truth", "journal")
        if given.get(name)
    }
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

    def verb(
        name: str, summary: str, default_scenario: str | None = None
    ) -> argparse.ArgumentParser:
        sub = verbs.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.add_argument(
            "scenario",
            nargs="?" if default_scenario else None,
            default=default_scenario,
            metavar="SCENARIO",
            help="a scenario file, or the name of a shipped example",
        )
        sub.add_argument("--json", action="store_true", help="print the result as JSON")
        return sub

    demo = verb("demo", "Run the real nodes and the embedded world over ROS 2.", "compound")
    simulate = verb("simulate", "Run the same mission without ROS, as fast as it goes.")
    run = verb("run", "Run the nodes against real devices, until Ctrl-C.")
    verb("check", "Check a scenario, and say which sites its sensors cannot see.")

    for sub in (demo, simulate, run):
        sub.add_argument("--report", type=_new_file, metavar="FILE", help="write an HTML report")
    world = verb("world", "Write a scenario's Gazebo world and bridge configuration, for editing.")
    world.add_argument("folder", type=Path, metavar="FOLDER")
    world.add_argument("--camera", choices=("rendered", "logical"), default="rendered")
    world.add_argument("--force", action="store_true", help="replace files that are there")
    for sub in (demo, simulate, world):
        sub.add_argument(
            "--seed",
            type=_between(int, 0, 2**31 - 1),
            default=0,
            metavar="N",
            help="decides each site's truth and the detectors' noise (default: 0)",
        )
    for sub in (demo, simulate):
        sub.add_argument(
            "--time-limit",
            type=_between(float, 0, 1e9),
            default=3600.0,
            metavar="SECONDS",
            help="stop after this much mission time (default: 3600)",
        )
    demo.add_argument(
        "--speed",
        type=_between(float, 0.001, 1000),
        default=5.0,
        metavar="FACTOR",
        help="run at most this many times faster than real time (default: 5)",
    )
    demo.add_argument(
        "--domain-id",
        type=_between(int, 0, 232),
        metavar="N",
        help="the ROS domain to use, such as RViz's (default: a free one)",
    )
    demo.set_defaults(policy="adaptive")
    simulate.add_argument(
        "--policy",
        choices=(
            "adaptive",
            "sequential-tour",
            "guard-tour",
            "sweep",
            "nearest",
            "posts",
            "perimeter",
        ),
        default="adaptive",
        help="the planner, or a baseline to compare it with (default: adaptive)",
    )
    simulate.add_argument(
        "--runs",
        type=_between(int, 1, 10**7),
        default=1,
        metavar="N",
        help="run N seeds in a row and sum them up",
    )
    run.add_argument("--namespace", type=_namespace, default="/", help="the nodes' ROS namespace")
    run.add_argument("--use-sim-time", action="store_true", help="take the time from /clock")
    run.add_argument("--dry-run", action="store_true", help="publish plans, and command nothing")
    run.add_argument(
        "--journal", type=_new_file, metavar="FILE", help="keep the tests there, and resume from it"
    )
    run.add_argument("--until-clear", action="store_true", help="stop once no site is left open")
    _add_plan(
        verb(
            "plan", "Plan once: schedules and tours for a fixed budget, or directions for targets."
        )
    )
    _add_place(verbs)
    summary = "Print the decisions in a journal, with their evidence, as CSV."
    audit = verbs.add_parser("audit", help=summary, description=summary, allow_abbrev=False)
    audit.add_argument("journal", type=Path, metavar="JOURNAL")
    audit.add_argument("--json", action="store_true", help="print them as JSON")
    _add_calibrate(verbs)
    return parser


def _add_plan(sub: argparse.ArgumentParser) -> None:
    sub.add_argument(
        "--budget",
        type=_between(float, 0.001, 1e6),
        metavar="SECONDS",
        help="in place of the scenario's",
    )
    sub.add_argument(
        "--method", choices=TOUR_METHODS + POINTING_METHODS, help="in place of the scenario's"
    )
    sub.add_argument(
        "--seed", type=_between(int, 0, 2**31 - 1), default=0, metavar="N", help="for the search"
    )
    sub.add_argument(
        "--time-limit",
        type=_between(float, 0.001, 1e6),
        metavar="SECONDS",
        help="search this long (default: as the planner node does, which repeats exactly)",
    )
    sub.add_argument(
        "--plot", type=_picture_file, metavar="FILE", help="draw it, as .png, .svg or .pdf"
    )
    sub.add_argument(
        "--export",
        type=_new_file,
        metavar="FILE",
        help="write a QGroundControl .plan; with several vehicles, one each, named FILE-<id>",
    )


def _add_place(verbs: Any) -> None:
    summary = "Choose the sensors, and their places, that cover a site at the least cost."
    sub = verbs.add_parser("place", help=summary, description=summary, allow_abbrev=False)
    sub.add_argument("scenario", metavar="FILE", help="a placement file, or the example 'offices'")
    sub.add_argument("--method", choices=PLACEMENT_METHODS, help="in place of the file's")
    sub.add_argument(
        "--seed", type=_between(int, 0, 2**31 - 1), default=0, metavar="N", help="for the search"
    )
    sub.add_argument(
        "--time-limit",
        type=_between(float, 0, 1e6),
        default=10.0,
        metavar="SECONDS",
        help="search this long (default: 10)",
    )
    sub.add_argument(
        "--plot",
        type=_picture_file,
        metavar="FILE",
        help="draw the coverage, as .png, .svg or .pdf",
    )
    sub.add_argument(
        "-o", "--output", type=_new_file, metavar="FILE", help="write a scenario with these sensors"
    )
    sub.add_argument("--force", action="store_true", help="replace a scenario that is there")
    sub.add_argument("--json", action="store_true", help="print the result as JSON")


def _add_calibrate(verbs: Any) -> None:
    summary = "Fit a detector model to labelled frames, erring on the safe side."
    sub = verbs.add_parser("calibrate", help=summary, description=summary, allow_abbrev=False)
    sub.add_argument(
        "recording", type=Path, metavar="RECORDING", help="a CSV table or a rosbag2 recording"
    )
    sub.add_argument("--truth", type=Path, metavar="FILE", help="for a bag: a CSV table of truths")
    sub.add_argument("--scenario", metavar="FILE", help="gives the hypotheses, and a bag's ranges")
    sub.add_argument("--sensor", metavar="ID", help="whose frames to use, if there are several")
    sub.add_argument(
        "--model", choices=("binary", "categorical", "scores"), help="default: the first that fits"
    )
    sub.add_argument(
        "--threshold",
        type=_between(float, -1e15, 1e15),
        metavar="SCORE",
        help="read a value as 1 from here up, and as 0 below",
    )
    sub.add_argument(
        "--confidence",
        type=_between(float, 0.5, 0.995),
        default=0.95,
        metavar="P",
        help="how sure it must be that the error rates will hold (default: 0.95)",
    )
    sub.add_argument("-o", "--output", type=_new_file, metavar="FILE", help="write the model there")
    sub.add_argument("--json", action="store_true", help="print the result as JSON")
