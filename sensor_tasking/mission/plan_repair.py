"""Moves a head on as soon as its look has done its work, while the next plan is still being made."""

import math
from collections.abc import Mapping
from dataclasses import replace

from sensor_tasking.model.events import CoverageGaps, Decision, Plan

# Seconds by which beliefs may lag behind a decision. It is then forgotten, so that one with a wrong
# stamp cannot keep the sensors from its site.
_IN_FLIGHT = 2.0


class PlanRepair:
    """Holds the plan in force, and takes out of it the looks whose sites have been decided since.

    It never adds a look, so a head goes nowhere that the planner had not meant to send it.
    """

    def __init__(self) -> None:
        self.plan = Plan(0.0, {}, CoverageGaps())
        self._decided: dict[str, tuple[float, float]] = {}  # each site's stamp, and its arrival

    def adopt(self, time: float, plan: Plan) -> Plan:
        """Puts a new plan in force. It may rest on beliefs from before the latest decisions."""
        self._decided = {s: d for s, d in self._decided.items() if abs(time - d[1]) < _IN_FLIGHT}
        self.plan = plan
        self._drop_finished()
        return self.plan

    def note_decision(self, time: float, decision: Decision) -> bool:
        """Says whether that has changed the plan."""
        self._decided[decision.site_id] = decision.time, time
        return self._drop_finished()

    def _is_finished(self, opened: Mapping[str, float]) -> bool:
        """A decision from before a test began was the end of another test."""
        return bool(opened) and all(
            self._decided.get(site_id, (-math.inf,))[0] >= time for site_id, time in opened.items()
        )

    def _drop_finished(self) -> bool:
        """A head whose looks are all finished stays where it is."""
        schedules, ends = {}, {}
        for sensor_id, own in self.plan.ends.items() if self._decided else ():
            if self._is_finished(own[0]):
                left = [step for step, opened in enumerate(own) if not self._is_finished(opened)]
                if left:
                    schedules[sensor_id] = tuple(self.plan.schedules[sensor_id][i] for i in left)
                    ends[sensor_id] = tuple(own[i] for i in left)
        if schedules:
            self.plan = replace(
                self.plan,
                schedules={**self.plan.schedules, **schedules},
                ends={**self.plan.ends, **ends},
            )
        return bool(schedules)
