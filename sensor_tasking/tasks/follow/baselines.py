"""The auto-tracking that pan-tilt cameras have built in, to compare with."""

from collections.abc import Mapping

from sensor_tasking.mission.policy import LookRequest, PlanningInput, SensorState
from sensor_tasking.model.tracks import Track
from sensor_tasking.tasks.follow.policy import FollowPolicy, Outlooks

_GIVES_UP = 8.0  # s without a detection


class AutoTracking(FollowPolicy):
    """The head that saw an intruder follows it and does nothing else, until it has lost it.

    It aims as well as ours does, and the other heads share the sites as ever. Any head that comes
    across a track which has no follower takes it up.
    """

    def _assign(
        self,
        inputs: PlanningInput,
        tracks: Mapping[str, Track],
        heads: Mapping[str, SensorState],
        outlooks: Outlooks,
    ) -> dict[str, list[LookRequest]]:
        self._followers = {
            sensor_id: name
            for sensor_id, name in self._followers.items()
            if (sensor_id, name) in outlooks
            and outlooks[sensor_id, name].quality
            and inputs.time - tracks[name].last_seen < _GIVES_UP
        }
        for name, track in tracks.items():
            free = [s for s in track.seen_by if s in heads and s not in self._followers]
            if free and name not in self._followers.values():
                self._followers[free[0]] = name
        return {}
