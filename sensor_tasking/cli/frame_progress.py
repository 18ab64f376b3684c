"""Shows how far a pass through recorded frames has come."""

import time

from rich.progress import MofNCompleteColumn, Progress

from sensor_tasking.cli.output import log
from sensor_tasking.cli.terminal_bar import TerminalBar

_LINE_PERIOD = 5.0  # s


class FrameProgress(TerminalBar):
    """Shows progress through recorded frames: a bar on a terminal, and elsewhere a line at intervals."""

    def __init__(self, total: int | None) -> None:
        super().__init__(*Progress.get_default_columns(), MofNCompleteColumn())
        self._task, self._total = self._bar.add_task("Frames", total=total), total
        self._done, self._told = 0, -_LINE_PERIOD

    def advance(self) -> None:
        self._done += 1
        self._bar.advance(self._task)
        if not log.is_terminal and time.monotonic() - self._told >= _LINE_PERIOD:
            self._told = time.monotonic()
            log.print(f"Frame {self._done}" + f" of {self._total}" * bool(self._total))
