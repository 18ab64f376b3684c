"""The whole product in Gazebo with a real detector: commissioned in one world, and judged in others.

What is in the folder already is not done again, so a run that was stopped can go on.
"""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks import common
from benchmarks.plaza_commissioning import command, commission
from sensor_tasking.report.summary import rate_with_interval
from sensor_tasking.tasks.base import OWN_POLICY

COMMISSIONING_SEED = 10**6
TIME_LIMIT = 240  # s
POLICIES = (OWN_POLICY, "sequential-tour", "guard-tour")

Outcome = dict[str, Any]


def mission(path: Path, policy: str, seed: int) -> Outcome:
    result = path.with_name(f"{policy} {seed}.json")
    if not result.exists():
        run = command("demo", "--gazebo", path, "--json")
        if policy != OWN_POLICY:
            run = [sys.executable, "-m", "benchmarks.baseline_demo", str(path), "--policy", policy]
        flags = ["--seed", str(seed), "--time-limit", str(TIME_LIMIT)]
        with result.with_suffix(".log").open("w") as log:
            result.write_bytes(subprocess.check_output([*run, *flags], stderr=log))
    return dict(json.loads(result.read_text()))


def share(sites: list[dict[str, Any]], truth: int) -> str:
    decided = [site["decision"] for site in sites if site["truth"] == truth]
    found = rate_with_interval(len(decided) - decided.count(truth), len(decided))
    return "{events} of {trials}: {rate:.1%} ({low:.1%} to {high:.1%})".format(**found)


def report(outcomes: dict[str, list[Outcome]]) -> None:
    common.heading(
        "Policy", 'False "clear"', "False alarms", "Wrong, and not marked as weaker", "Undecided",
        "Time to clear (s)", "Mean time to a decision (s)",
    )  # fmt: skip
    for policy, runs in outcomes.items():
        sites = [site for run in runs for site in run["sites"]]
        decided = [site for site in sites if site["decision"] is not None]
        sure = [site for site in decided if site["meets_error_rate"]]
        common.row(
            policy,
            share(decided, 1),
            share(decided, 0),
            f"{sum(site['decision'] != site['truth'] for site in sure)} of {len(sure)}",
            len(sites) - len(decided),
            common.mean_text(
                [run["time_to_clear"] if run["finished"] else TIME_LIMIT for run in runs]
            ),
            common.mean_text([run["mean_time_to_decision"] for run in runs]),
        )


def main() -> None:
    parser = common.parser(__doc__, runs=15)
    parser.add_argument("folder", type=Path, help="for the commissioned scenario and the results")
    parser.add_argument("--model", default="facebook/detr-resnet-50")
    parser.add_argument("--jobs", type=int, default=1, help="how many missions run at once")
    arguments = parser.parse_args()
    (folder := arguments.folder.absolute()).mkdir(parents=True, exist_ok=True)
    if not (done := folder / "commissioned").exists():
        commission(folder, arguments.model, COMMISSIONING_SEED + arguments.seed)
        done.touch()
    path = folder / "plaza.yaml"
    with ThreadPoolExecutor(arguments.jobs) as pool:
        missions = [
            {policy: pool.submit(mission, path, policy, seed) for policy in POLICIES}
            for seed in range(arguments.seed, arguments.seed + arguments.runs)
        ]
    report({policy: [each[policy].result() for each in missions] for policy in POLICIES})


if __name__ == "__main__":
    main()
