"""Where each followed person may be over the next seconds."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sensor_tasking.mission.policy import PlanningInput
from sensor_tasking.model.arrays import Floats
from sensor_tasking.model.targets import Target
from sensor_tasking.model.tracks import Track
from sensor_tasking.tasks.follow.aiming import AHEAD
from sensor_tasking.tasks.localise.search import TargetSearch

_SAMPLES = 32
_VAGUE = 2.0  # m, as a deviation, beyond which a lost track's filter is no longer the only guess
_STOPPED = np.diag([0.6**2, 0.6**2, 0.0, 0.0])
_SLOW = 0.8  # m/s
_STAYS, _STOPS = 0.7, 0.1  # the chances that one who was slow, or was not, is where last seen


class Whereabouts(TargetSearch):
    """A filter's guess soon spreads thin, but people often stay put. So the last place is tried too."""

    def __init__(self) -> None:
        super().__init__(_SAMPLES, 0)

    def paths(
        self, inputs: PlanningInput, tracks: Mapping[str, Track], period: float
    ) -> dict[str, Floats]:
        """Each track's samples at the times `AHEAD`. To be called once in each plan."""
        stopped = {
            name: _stopped(track)
            for name, track in tracks.items()
            if not track.seen_by and np.trace(track.estimate.covariance[:2, :2]) > _VAGUE**2
        }
        guesses = [*(track.estimate for track in tracks.values()), *stopped.values()]
        self.update(inputs, {guess.id: guess for guess in guesses}, period)
        samples, times = self.samples, inputs.time + AHEAD
        paths = {name: samples.paths(name, times) for name in tracks}
        for name, guess in stopped.items():
            prior = _STAYS if np.hypot(*tracks[name].estimate.mean[2:]) < _SLOW else _STOPS
            stays = prior * samples.unsearched(guess.id)
            count = round(_SAMPLES * stays / (stays + (1 - prior) * samples.unsearched(name)))
            paths[name][:, :count] = samples.paths(guess.id, times)[:, :count]
        return paths


def _stopped(track: Track) -> Target:
    mean, name = np.append(track.last_place, (0.0, 0.0)), f"{track.id}, stopped"
    return replace(track.estimate, id=name, mean=mean, covariance=_STOPPED, process_noise=0.0)
