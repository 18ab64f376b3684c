"""The memory and the disk that a week of watch takes, with an area, arming, cues and a journal.

The planner and the fusion centre are those of the nodes. To make a week bearable, the world's step and the
frames are stretched to `--step` seconds.
"""

import gc
import tempfile
from pathlib import Path
from unittest.mock import patch

from benchmarks.common import heading, parser, row, scenario_from
from sensor_tasking.fusion.journal.journal import Journal
from sensor_tasking.fusion.sharding import Shard
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.sim import loop, world

DAY = 86_400


def depot(step: float) -> Scenario:
    detector = {"detection": 0.99, "false_alarm": 0.001}
    camera = {"fov_deg": 30, "range": 60, "rate_hz": 1 / step, "detector": detector}
    staff = {"name": "staff", "sites": ["lot"], "armed": ["mon-fri 18:00-07:00", "sat-sun"]}
    return scenario_from(
        watch={"false_alarms_per_day": 1, "revisit": 0, "duration": 10 * DAY},
        planner={"sensor_timeout": 5 * step, "simulated_latency": 0},
        sites=[
            {"id": "lot", "area": [[30, 0], [38, 0], [38, 8], [30, 8]], "prior": 0.2},
            *({"id": f"door{n}", "position": [-20, 20 * n], "prior": 0.2} for n in range(3)),
        ],
        arming={"groups": [staff]},
        cues=[{"topic": "contact", "sites": ["door0"]}],
        sensors=[{"id": "head", "kind": "pan_tilt", "position": [0, 0, 6], **camera}],
    )


def resident_megabytes() -> float:
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6


def main() -> None:
    arguments = parser(__doc__, runs=7)
    arguments.add_argument("--step", type=float, default=9.0, help="seconds, fewer than 10")
    options = arguments.parse_args()
    with tempfile.TemporaryDirectory() as folder, patch.object(world, "STEP", options.step):
        simulation, path = (
            loop.Simulation(depot(options.step), options.seed),
            Path(folder, "journal"),
        )
        log, count = simulation.run_log, [0]
        journal = Journal(path, log.scenario, Shard(0, 1), simulation.fusion, [])
        log.endless = True  # as in `run`

        def keep(decision: object) -> None:
            note(decision), journal.note([decision])
            count[0] += 1

        note, log.note_decision = log.note_decision, keep
        heading("Day", "Decisions so far", "Memory (MB)", "The journal at its largest (MB)")
        for day in range(1, options.runs + 1):
            largest = 0
            while simulation.world.time < day * DAY:
                simulation.step(), journal.save()
                largest = max(largest, path.stat().st_size)
            row(day, f"{count[0]:,}", f"{resident_megabytes():.1f}", f"{largest / 1e6:.1f}")
        journal.close()


if __name__ == "__main__":
    main()
