"""A policy: each site goes to one sensor, which tours its sites with closed-form dwell times."""

from collections.abc import Mapping, Sequence

import numpy as np

from sensor_tasking.mission.situation import Agent, Situation, Visit
from sensor_tasking.planning.ordering import short_path
from sensor_tasking.planning.water_filling import water_fill


class DwellTour:
    period = 60.0

    def plan(self, situation: Situation) -> Mapping[str, Sequence[Visit]]:
        offers = {sensor_id: self._offers(agent) for sensor_id, agent in situation.agents.items()}
        loads = dict.fromkeys(offers, 0.0)
        chosen: dict[str, dict[int, tuple[float, float]]] = {sensor_id: {} for sensor_id in offers}
        sites = {site for offer in offers.values() for site in offer}
        # Hardest first, each to the sensor that would finish it soonest.
        for site in sorted(sites, key=lambda s: -min(o[s][0] for o in offers.values() if s in o)):
            able = [sensor_id for sensor_id in offers if site in offers[sensor_id]]
            best = min(able, key=lambda s: loads[s] + offers[s][site][0])
            cost, view, seconds = offers[best][site]
            loads[best] += cost
            longest, weight = chosen[best].get(view, (0.0, 0.0))
            chosen[best][view] = max(longest, seconds), weight + situation.sites.weights[site]
        return {s: self._tour(situation.agents[s], views) for s, views in chosen.items() if views}

    @staticmethod
    def _offers(agent: Agent) -> dict[int, tuple[float, int, float]]:
        views = agent.reach.views
        seconds = np.where(np.isfinite(agent.seconds), agent.seconds, 0).max(axis=1)
        costs = seconds + agent.travel[views.view]
        return {
            int(views.site[i]): (float(costs[i]), int(views.view[i]), float(seconds[i]))
            for i in np.argsort(-costs)
            if seconds[i] > 0
        }

    @staticmethod
    def _tour(agent: Agent, chosen: Mapping[int, tuple[float, float]]) -> list[Visit]:
        views = list(chosen)
        seconds, weights = np.array(list(chosen.values())).T
        times = water_fill(1 / seconds, 3 * seconds.sum(), weights)
        times = np.maximum(times, 2 / agent.reach.sensor.rate_hz)
        order = short_path(agent.travel[views], agent.reach.times_between(views))
        return [Visit(views[i], float(times[i])) for i in order]
