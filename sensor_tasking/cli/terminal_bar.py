"""A progress bar that is drawn only on a terminal."""

from typing import TypeVar

from rich.progress import Progress, ProgressColumn

from sensor_tasking.cli.output import log

_Bar = TypeVar("_Bar", bound="TerminalBar")


class TerminalBar:
    """Draws its bar on standard error for the length of a `with` block, if that is a terminal."""

    def __init__(self, *columns: ProgressColumn) -> None:
        self._bar = Progress(*columns, console=log, transient=True, redirect_stdout=False)

    def __enter__(self: _Bar) -> _Bar:
        if log.is_terminal:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if log.is_terminal:
            self._bar.stop()
