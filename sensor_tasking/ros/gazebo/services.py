"""Calls the services of Gazebo's world: to run it for a while, and to move its balls."""

import contextlib
import os
import pickle
import subprocess
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import IO

from sensor_tasking.model.geometry import Point
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.sim.gazebo.balls import ball_name, ball_place
from sensor_tasking.sim.gazebo.installation import path_for
from sensor_tasking.sim.gazebo.world import WORLD_NAME
from sensor_tasking.sim.truth import Truth

RUN_UNTIL = "gazebo/run_until"  # the topic of the simulated time at which the world is to pause
_TRIES = 8  # as a busy Gazebo may drop a request, or its answer


class WorldServices:
    """Asks through a relay if there is one, and else through `gz service`, which is far slower."""

    def __init__(self, relay: IO[bytes] | None, program: str, environment: dict[str, str]) -> None:
        self._relay, self._program = relay, program
        self._environment = os.environ | environment | path_for(program)
        self._commands = ThreadPoolExecutor(1)

    def run_until(self, time: float) -> None:
        """That time must lie ahead, or Gazebo would run on for ever. So it is asked only once."""
        seconds, nanoseconds = divmod(round(time * 1e9), 10**9)
        self._ask(
            "control", "WorldControl", f"run_to_sim_time {{sec: {seconds} nsec: {nanoseconds}}}"
        )

    def move(self, model: str, place: Point) -> None:
        position = "x: {} y: {} z: {}".format(*place)
        pose = f'name: "{model}" position {{{position}}} orientation {{w: 1}}'
        self._ask("set_pose", "Pose", pose, _TRIES)

    def close(self) -> None:
        self._commands.shutdown(cancel_futures=True)

    def _ask(self, name: str, kind: str, text: str, tries: int = 1) -> None:
        service = f"/world/{WORLD_NAME}/{name}"
        if self._relay:
            with contextlib.suppress(BrokenPipeError):  # the node tells of a relay that has ended
                pickle.dump((service, kind, text, tries), self._relay, protocol=4)
                self._relay.flush()
            return
        types = ["--reqtype", f"gz.msgs.{kind}", "--reptype", "gz.msgs.Boolean"]
        command = [
            self._program,
            "service",
            "-s",
            service,
            *types,
            "--timeout",
            "8000",
            "--req",
            text,
        ]
        self._commands.submit(subprocess.run, command, env=self._environment, capture_output=True)


class BallMover:
    """Brings each site's ball up and takes it away, as its truth changes under a standing watch."""

    def __init__(self, scenario: Scenario, seed: int, move: Callable[[str, Point], None]) -> None:
        self._scenario, self._truth, self._move = scenario, Truth(scenario, seed), move
        self._shown = [self._truth.of(site) for site in scenario.sites.sites]

    def advance(self, time: float) -> None:
        for row, site in enumerate(self._scenario.sites.sites):
            earlier, self._shown[row] = self._shown[row], self._truth.of(site, time)
            for hypothesis in (
                {earlier, self._shown[row]} - {0} if earlier != self._shown[row] else ()
            ):
                place = ball_place(self._scenario, row, hypothesis != earlier)
                self._move(ball_name(row, hypothesis), place)
