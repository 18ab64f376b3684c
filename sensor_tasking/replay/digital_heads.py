"""Aims the digital heads of a replay, with the planner and the followers that the live nodes use."""

from collections.abc import Sequence
from dataclasses import replace

from sensor_tasking.control import follower_of
from sensor_tasking.fusion.centre import FusionCentre
from sensor_tasking.mission.planner import Planner
from sensor_tasking.model.events import Decision
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.scenario import Scenario
from sensor_tasking.replay.inputs import RecordedInput
from sensor_tasking.tasks import task_of
from sensor_tasking.tasks.verify.task import VerifyTask


class DigitalHeads:
    """Plans and moves the digital heads of a replay.

    Other heads went where they went, so only these are planned for.
    """

    def __init__(self, scenario: Scenario, inputs: Sequence[RecordedInput]) -> None:
        heads = tuple(i.sensor for i in inputs if i.sensor.is_digital and i.can_be_cropped)
        own = replace(scenario, sensors=heads, targets=())
        task = task_of(own) if task_of(own).has_fixed_time else VerifyTask(own)
        self._is_alone = len(heads) == len(inputs)  # so that it numbers the views as fusion does
        self._followers = {sensor.id: follower_of(own, sensor) for sensor in heads}
        self.planner = Planner(own, task.policy()) if heads else None

    def aim(self, time: float, sensor_id: str, fusion: FusionCentre) -> Pose | None:
        """The aim for that sensor's next frame, or None if it is no digital head."""
        if not (self.planner and sensor_id in self._followers):
            return None
        for each in self._followers:
            self.planner.sensor_health.note_pose(time, each, self._pose(each))
        self.planner.note_beliefs(fusion.beliefs(time))
        self.planner.note_cued(fusion.cued)
        if (views := fusion.view_evidence()) and self._is_alone:
            self.planner.note_view_evidence(views)
        if plan := self.planner.update(time):
            for each, looks in plan.schedules.items():
                self._followers[each].assign(looks)
        return self._pose(sensor_id)

    def note_frame(self, time: float, sensor_id: str, decisions: Sequence[Decision]) -> None:
        if self.planner:
            for decision in decisions:
                self.planner.note_decision(decision)
        if sensor_id in self._followers:
            self._followers[sensor_id].note_frame(time)

    def _pose(self, sensor_id: str) -> Pose:
        follower = self._followers[sensor_id]
        return follower.look.pose if follower.look else follower.sensor.home
