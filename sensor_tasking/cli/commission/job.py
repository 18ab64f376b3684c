"""What the steps of `commission` share: the scenario, its record, and the user's consent."""

import argparse
import signal
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sensor_tasking.cli.live import handling_endings
from sensor_tasking.cli.output import log, printable
from sensor_tasking.commissioning.rig import StepError
from sensor_tasking.files.commissioning import SensorRecord, as_typed, read_records, write_records
from sensor_tasking.files.saved_state import StateFile, default_folder
from sensor_tasking.files.scenario import load_scenario
from sensor_tasking.files.sections.commissioned import typed_value
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sensors import Sensor
from sensor_tasking.parsing.errors import InputError
from sensor_tasking.parsing.yaml_document import Entry, read_document

if TYPE_CHECKING:
    from sensor_tasking.ros.commissioning_nodes import Bench


class Job:
    """One run of the command. Each step's results are saved, and hold for the steps after it."""

    def __init__(
        self, arguments: argparse.Namespace, scenario: Scenario, bench: "Bench", ids: list[str]
    ) -> None:
        assert scenario.path is not None
        self.arguments, self.scenario, self.bench, self._ids = arguments, scenario, bench, ids
        self.path: Path = scenario.path
        self.records = read_records(self.path, [])
        self.results: dict[str, dict[str, Any]] = {}

    @property
    def sensors(self) -> list[Sensor]:
        return [self.scenario.sensor(sensor_id) for sensor_id in self._ids]

    def record_of(self, sensor: Sensor) -> SensorRecord:
        return self.records.setdefault(sensor.id, SensorRecord())

    def typed(self, sensor: Sensor) -> Entry:
        """Its entry in the scenario's own file."""
        items = read_document(self.path, []).fields()["sensors"][1].items()
        return next(item for item in items if item.fields()["id"][1].text() == sensor.id)

    def note_keys(self, sensor: Sensor, keys: Mapping[str, Any]) -> None:
        record, entry = self.record_of(sensor), self.typed(sensor)
        record.measured |= keys
        record.typed |= {key: as_typed(typed_value(entry, key)) for key in keys}

    def save(self) -> None:
        """Results with which the scenario could not be read are not kept."""
        earlier = read_records(self.path, [])
        write_records(self.path, self.records)
        try:
            self.scenario = load_scenario(self.path)
        except InputError as error:
            write_records(self.path, earlier)
            self.records = earlier
            raise StepError(
                f"the result does not suit the scenario, and is not kept: {error}"
            ) from None

    def refuse_stopped_heads(self) -> None:
        """A pause or a hand-over outlives its mission, and holds here too."""
        heads = [f"{sensor.name}/hand_over" for sensor in self.sensors if sensor.turns_its_camera]
        folder = default_folder(self.path, self.arguments.namespace)
        for service in ["pause", *heads] if heads else []:
            saved = StateFile(folder / f"{service.replace('/', '.')}.json").read(stopped=bool)
            if saved and saved["stopped"]:
                raise StepError(f"{service} is on: release it in a mission, and then stop that")

    def say(self, text: str) -> None:
        """On standard output, unless that is kept for JSON."""
        print(printable(text), file=sys.stderr if self.arguments.json else sys.stdout, flush=True)

    def ask(self, announcement: str) -> None:
        """Raises StepError unless the user says to go on."""
        log.print(announcement)
        if self.arguments.yes:
            return
        log.print("Go on? [y/N] ", end="")
        if _read_line().strip().lower() not in ("y", "yes"):
            raise StepError("it was not told to go on, and so did not. Answer y, or pass --yes")


def _read_line() -> str:
    """Nothing moves while it asks, so Ctrl-C may end the command at once."""
    with handling_endings(signal.default_int_handler):
        return sys.stdin.readline() if sys.stdin else ""
