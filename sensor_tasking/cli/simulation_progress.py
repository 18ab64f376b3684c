"""Shows how far the simulated runs have come."""

import time

from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeRemainingColumn

from sensor_tasking.cli.output import log
from sensor_tasking.cli.terminal_bar import TerminalBar
from sensor_tasking.sim.loop import Simulation

_BAR_PERIOD, _LINE_PERIOD = 0.1, 5.0  # s


def share_done(simulation: Simulation, time_limit: float) -> float:
    """By the clock where a run has a set length, and else by the sites that are decided."""
    run_log, duration = simulation.run_log, simulation.task.duration
    shares = [run_log.elapsed / duration] if duration else []
    if len(run_log.sites) and not run_log.scenario.watch:
        shares.append(len(run_log.decisions) / (len(run_log.sites) + len(run_log.sites.areas)))
    return min(max(min(shares, default=0.0), run_log.elapsed / max(time_limit, 1e-9)), 1.0)


class SimulationProgress(TerminalBar):
    """A bar on a terminal, and elsewhere a line at intervals. A short run prints no line."""

    def __init__(self, runs: int, time_limit: float) -> None:
        super().__init__(
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            TextColumn("{task.description}", markup=False),
        )
        self._task = self._bar.add_task("Making the first plan", total=runs)
        self._runs, self._time_limit, self._told = runs, time_limit, time.monotonic()
        self._period = _BAR_PERIOD if log.is_terminal else _LINE_PERIOD

    def update(self, finished_runs: int, simulation: Simulation) -> None:
        if time.monotonic() - self._told < self._period:
            return
        self._told, run_log = time.monotonic(), simulation.run_log
        text = f"Run {finished_runs + 1} of {self._runs}, " * (self._runs > 1)
        text += f"{run_log.elapsed:.0f} s: {simulation.task.progress(run_log)}"
        done = finished_runs + share_done(simulation, self._time_limit)
        self._bar.update(self._task, completed=done, description=text)
        if not log.is_terminal:
            log.print(f"{done / self._runs:.0%}. {text}")
