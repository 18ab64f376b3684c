"""A patrol in Gazebo with a real detector. The nodes get no id and no place from the simulator.

What is in the folder already is not done again, so a run that was stopped can go on.
"""

from pathlib import Path

from benchmarks import common
from benchmarks.plaza import mission
from benchmarks.plaza_commissioning import Keys, saved
from sensor_tasking.report.summary import rate_with_interval
from sensor_tasking.tasks.base import OWN_POLICY


def lawn(model: str, duration: float) -> Keys:
    """People cross a lawn from two sides. Either head sees about a third of it at a time."""
    head = {
        "kind": "pan_tilt",
        "fov_deg": 30,
        "range": 32,
        "rate_hz": 2,
        "slew_deg_s": 90,
        "camera": {"model": model, "min_score": 0.9, "threads": 1},
        "detector": {"detection": 0.9, "false_alarm": 0.02, "correlation_time": 1},
    }
    sources = [
        {"position": [4, 0], "to": [26, 0], "rate": 0.2, "spread_deg": 40},
        {"position": [4, 12], "to": [26, 12], "rate": 0.1, "spread_deg": 40},
    ]
    return {
        "version": 1,
        "patrol": {
            "region": [[0, 0], [30, 0], [30, 12], [0, 12]],
            "sources": sources,
            "speed": [1.2, 1.6],
            "warm_up": 0,
            "duration": duration,
        },
        "gazebo": {"clutter": [{"position": [15, 1]}], "statues": [[22, 7]]},
        "sensors": [
            {"id": "west", "position": [5, -12, 6], **head},
            {"id": "east", "position": [25, -12, 6], **head},
        ],
    }


def main() -> None:
    parser = common.parser(__doc__, runs=3)
    parser.add_argument("folder", type=Path, help="for the scenario and the results")
    parser.add_argument("--model", default="facebook/detr-resnet-50")
    parser.add_argument("--duration", type=float, default=90)
    arguments = parser.parse_args()
    (folder := arguments.folder.absolute()).mkdir(parents=True, exist_ok=True)
    path = saved(folder / "lawn.yaml", lawn(arguments.model, arguments.duration))
    seeds = range(arguments.seed, arguments.seed + arguments.runs)
    runs = [mission(path, OWN_POLICY, seed) for seed in seeds]

    def total(section: str, key: str) -> int:
        return sum(run[section][key] for run in runs)

    share = rate_with_interval(total("patrol", "detected"), total("patrol", "intruders"))
    common.heading("Intruders detected", "Tracks", "The people that they were on", "False tracks")
    common.row(
        "{events} of {trials}: {rate:.1%} ({low:.1%} to {high:.1%})".format(**share),
        *(total("tracking", key) for key in ("tracks", "objects", "false_tracks")),
    )


if __name__ == "__main__":
    main()
