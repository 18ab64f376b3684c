"""The topics on which the planner node tells its plan."""

from collections.abc import Callable

from nav_msgs.msg import OccupancyGrid, Path

from sensor_tasking import msg
from sensor_tasking.model.events import Plan
from sensor_tasking.model.geometry import Pose
from sensor_tasking.model.sensors import Kind
from sensor_tasking.ros import qos
from sensor_tasking.ros.base_node import TaskingNode
from sensor_tasking.ros.convert import mission_messages, view_messages
from sensor_tasking.ros.delivery import await_delivery
from sensor_tasking.tasks.base import Need


class PlanTopics:
    """Publishes a plan. What the drivers follow goes out first."""

    def __init__(self, node: TaskingNode) -> None:
        self._node, sensors = node, node.scenario.sensors
        self._kinds = {sensor.id: sensor.kind for sensor in sensors}
        self._dwells = node.output(msg.DwellSchedule, "dwell_schedule", qos.latched())
        self._zooms = any(sensor.zoom for sensor in sensors) and node.output(
            msg.ZoomSchedule, "zoom_schedule", qos.latched()
        )
        self._tours = node.output(msg.TourArray, "tours", qos.latched())
        self._pans = node.output(msg.PanDirections, "pan_directions", qos.latched())
        self._status = node.output(msg.MissionStatus, "mission_status", qos.latched())
        if Need.INTENSITY_MAP in node.task.needs:
            self._intensity = node.output(OccupancyGrid, "intensity", qos.latched())
        self._paths = {
            sensor.id: node.output(Path, f"{sensor.name}/path", qos.latched())
            for sensor in sensors
            if sensor.is_vehicle
        }

    def publish(self, plan: Plan, pose_of: Callable[[str], Pose], is_paused: bool) -> None:
        header = self._node.header(plan.time)

        def of(*kinds: Kind) -> mission_messages.Schedules:
            return {s: looks for s, looks in plan.schedules.items() if self._kinds[s] in kinds}

        dwells = mission_messages.dwell_schedule_message(
            still := of(Kind.PAN_TILT, Kind.FIXED), header
        )
        if self._zooms:
            self._zooms.publish(view_messages.zoom_schedule_message(still, dwells))
        self._dwells.publish(dwells)
        self._tours.publish(mission_messages.tours_message(of(Kind.UAV, Kind.GROUND), header))
        pans = mission_messages.pan_directions_message(of(Kind.PAN_TILT), header)
        pans.gain, pans.bound = plan.figures.get("gain", 0.0), plan.figures.get("bound", 0.0)
        self._pans.publish(pans)
        for sensor_id, output in self._paths.items():
            looks = plan.schedules.get(sensor_id, ())
            output.publish(mission_messages.path_message(pose_of(sensor_id), looks, header))
        status = mission_messages.mission_status_message(plan.gaps, header)
        status.source_rates = plan.figures.get("source_rates", [])
        status.open_sites, status.paused = plan.open_sites, is_paused
        self._status.publish(status)
        if intensity := plan.figures.get("intensity"):
            self._intensity.publish(mission_messages.intensity_message(intensity, header))

    def await_delivery(self) -> None:
        await_delivery([self._dwells, self._tours, *filter(None, [self._zooms])])
