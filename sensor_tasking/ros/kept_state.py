"""Keeps on disk what a node has learnt, without making it wait for the disk."""

import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from sensor_tasking.files.saved_state import StateError, StateFile

Keys = Mapping[str, Any]


class KeptState:
    """A state file that is written every `period` seconds. Losing it only loses what was learnt."""

    def __init__(self, file: StateFile, period: float, what: str) -> None:
        self._file, self._period, self._what = file, period, what
        self._thread, self._saved = ThreadPoolExecutor(1), -math.inf
        self._writing: Future[None] | None = None
        self.trouble = ""

    def restore(self, take: Callable[[Keys, float], None], warn: Callable[[str], object]) -> None:
        """`take` gets the keys and their age by the wall clock, and raises ValueError if they are damaged."""
        try:
            if saved := self._file.read(time=float | int):
                away = time.time() - saved["time"]
                take(saved, away if 0 < away < 1e10 else 0.0)
        except ValueError as error:
            cause = error if isinstance(error, StateError) else f"{self._file.path} is damaged"
            warn(f"{cause}, so {self._what} start from the scenario.")

    def save_if_due(self, keys: Callable[[], Keys]) -> None:
        is_busy = self._writing and not self._writing.done()
        if self._file.path and not is_busy and time.monotonic() - self._saved >= self._period:
            self._saved = time.monotonic()
            self._writing = self._thread.submit(self._write, keys())

    def save(self, keys: Callable[[], Keys]) -> None:
        """Returns once it is on the disk."""
        wait(filter(None, [self._writing]))
        if self._file.path:
            self._write(keys())

    def _write(self, keys: Keys) -> None:
        try:
            self._file.write(**{**keys, "time": time.time()})
        except StateError as error:
            self.trouble = f"{error}, so after a restart {self._what} will start from the scenario"
        else:
            self.trouble = ""
