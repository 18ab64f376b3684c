"""The embedded world: devices that obey commands, and cameras that report frames."""

from collections.abc import Sequence

from sensor_tasking.control.steering import Command
from sensor_tasking.model.events import ChannelTurn, Frame, PositionFrame
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.model.sites import SiteTable
from sensor_tasking.model.targets import Target, edited
from sensor_tasking.model.tracks import Scan
from sensor_tasking.sim.bodies import SimulatedVehicle, body_of
from sensor_tasking.sim.cameras import SimulatedCamera
from sensor_tasking.sim.contacts import Contacts
from sensor_tasking.sim.detector_noise import SharedNoise
from sensor_tasking.sim.lasting_mistakes import FlawedViews
from sensor_tasking.sim.truth import Truth

STEP = 0.05  # s


class World:
    """The embedded world: simulated devices that obey commands, and cameras that report frames."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.truth = Truth(scenario, seed)
        self.bodies = {sensor.id: body_of(sensor, scenario.map) for sensor in scenario.sensors}
        for body in self.bodies.values():
            body.carrier = self.bodies.get(body.sensor.carrier or "")
        self.targets: dict[str, Target] = {}
        correlation = scenario.noise_correlation
        shared = SharedNoise(correlation, seed) if correlation else None
        self.cameras = {
            s: SimulatedCamera(
                body, self.truth, seed, shared, FlawedViews(scenario, body.sensor, seed)
            )
            for s, body in self.bodies.items()
        }
        self.contacts = Contacts(scenario, self.truth)
        self.selection = ChannelTurn(0.0, "", 0) if scenario.channel else None
        self._steps = 0
        self.note_sites(scenario.sites)
        self.edit_targets(scenario.targets)

    @property
    def time(self) -> float:
        return round(self._steps * STEP, 9)

    def note_sites(self, sites: SiteTable) -> None:
        self.sites = sites
        # Drawn now, so that a later change of prior does not change what is there.
        for site in sites.sites:
            self.truth.of(site)

    def edit_targets(self, priors: Sequence[Target], removed: Sequence[str] = ()) -> None:
        self.targets = edited(self.targets, priors, removed)
        self.truth.priors = tuple(self.targets.values())
        for target in priors:  # drawn now, as for a site
            self.truth.targets.position(target, self.time)

    def position_frames(self, frames: Sequence[Frame]) -> list[PositionFrame]:
        """The targets found in the frames of this step."""
        return [
            found for f in frames if (found := self.cameras[f.sensor_id].position_frame(f.time))
        ]

    def scans(self, frames: Sequence[Frame]) -> list[Scan]:
        return [scan for f in frames if (scan := self.cameras[f.sensor_id].scan(f.time))]

    def battery_readings(self) -> dict[str, float]:
        """Once a second: the share that is left, for each vehicle that has a topic for it."""
        return {
            sensor_id: max(body.charge, 1e-6)
            for sensor_id, body in (self.bodies.items() if not self.time % 1 else ())
            if isinstance(body, SimulatedVehicle) and body.sensor.battery_topic
        }

    def fail(self, sensor_id: str) -> None:
        """Cuts a device off: it gives no more frames and no more feedback."""
        del self.bodies[sensor_id], self.cameras[sensor_id]

    def command(self, sensor_id: str, command: Command) -> None:
        if sensor_id in self.bodies:
            self.bodies[sensor_id].command(self.time, command)

    def step(self) -> list[Frame]:
        """Moves everything on by one step, and returns the frames taken in it."""
        self._steps += 1
        time = self.time
        for sensor_id, body in list(self.bodies.items()):
            body.advance(time, STEP)
            if time >= body.sensor.fails_at:
                self.fail(sensor_id)
        if self.selection:
            camera = self.cameras.get(self.selection.sensor_id)
            return camera.answer(time, self.sites, self.selection) if camera else []
        return [
            frame for camera in self.cameras.values() for frame in camera.frames(time, self.sites)
        ]
