"""Drivers from other packages, which the driver node finds through their entry points."""

import math
import re

import pytest
from builders import PATIENT, ROOT, head, sensor, write_scenario
from driven_heads import feeding, install_driver, start_head
from std_msgs.msg import Float64MultiArray

from sensor_tasking import msg
from sensor_tasking.ros import qos
from sensor_tasking.ros.convert import messages


@pytest.mark.parametrize(
    ("stated", "steps"), [({}, [32, -6]), ({"pan_sign": -1, "tilt_sign": 1}, [-32, 6])]
)
def test_the_documented_third_party_driver_works_through_its_entry_point(
    graph, tmp_path, monkeypatch, stated, steps
):
    """Its class says that its tilt rises upward, and a sign in the scenario comes before that."""
    text = (ROOT / "docs/extending.md").read_text().partition("## A device driver")[2]
    code = re.search(r"```python\n(.*?)```", text, re.DOTALL)[1]
    group, name, target = re.search(r'entry-points\."(.*)"\]\n(\w+) = "(.*)"', text).groups()
    install_driver(tmp_path, monkeypatch, code, group, name, target)

    start_head(graph, tmp_path, driver={"type": name, "steps_per_turn": 400, **stated})
    commands = graph.collect(Float64MultiArray, "servo/goal", qos.offered())
    graph.wait(lambda: commands, feeding(graph, "servo/steps", Float64MultiArray(data=[0.0, 0.0])))
    assert list(commands[0].data) == steps
    misspelt = write_scenario(tmp_path, [], [head(driver={"type": name, "step_per_turn": 4})])
    assert graph.wait_for_exit(graph.start("driver", misspelt, name="other", sensor="head")) != 0
    assert "Did you mean 'steps_per_turn'?" in graph.log("other")


ROVER = """
from std_msgs.msg import Float64MultiArray
from sensor_tasking import VehicleDriver

class Rover(VehicleDriver):
    conventions = CONVENTIONS

    def __init__(self, link, settings):
        super().__init__(link, settings)
        self.goals = link.publisher(Float64MultiArray, "rover/goal")
        link.every(0.05, lambda: link.report_pose((0.0, 0.0, 0.0), 0.0))

    def go(self, position, heading):
        self.goals.publish(Float64MultiArray(data=position))

    def stop(self):
        pass
"""


def start_rover(graph, tmp_path, monkeypatch, conventions, kind="ground"):
    code = ROVER.replace("CONVENTIONS", repr(conventions))
    install_driver(tmp_path, monkeypatch, code, "sensor_tasking.drivers", "rover", "rover:Rover")
    rover = sensor(kind, "rover", speed=1, driver={"type": "rover"})
    return graph.start("driver", write_scenario(tmp_path, [], [rover], **PATIENT), sensor="rover")


@pytest.mark.parametrize(("conventions", "x"), [({}, 1.0), ({"steering": "goal"}, 20.0)])
def test_a_plug_in_chooses_between_setpoints_and_goals(
    graph, tmp_path, monkeypatch, conventions, x
):
    start_rover(graph, tmp_path, monkeypatch, conventions)
    goals = graph.collect(Float64MultiArray, "rover/goal", qos.offered())
    stop = msg.TourStop(position=messages.point_message((20.0, 0.0, 0.0)), duration=9.0)
    tours = msg.TourArray(tours=[msg.Tour(sensor_id="rover", stops=[stop])])
    graph.publisher(msg.TourArray, "tours", qos.latched()).publish(tours)
    graph.wait(lambda: goals)
    assert goals[0].data[0] == pytest.approx(x)


@pytest.mark.parametrize(
    ("conventions", "kind", "message"),
    [
        ({"stering": "goal"}, "ground", "Did you mean 'steering'?"),
        ({"steering": "velocity"}, "ground", "must be one of"),
        ({"steering": "goal"}, "uav", "A UAV cannot be steered by goals"),
    ],
)
def test_a_plug_in_with_a_bad_convention_does_not_start(
    graph, tmp_path, monkeypatch, conventions, kind, message
):
    assert graph.wait_for_exit(start_rover(graph, tmp_path, monkeypatch, conventions, kind)) != 0
    assert message in graph.log("driver")


ZOOMING = """
from std_msgs.msg import Float64MultiArray
from sensor_tasking import HeadDriver

class Zooming(HeadDriver):
    def __init__(self, link, settings):
        super().__init__(link, settings)
        self.goals, self.position = link.publisher(Float64MultiArray, "goal"), 0.0
        link.every(0.05, lambda: (link.report_zoom(self.position), link.report_joints(0.5, 0.1)))

    def METHOD(self, position):
        self.position = position

    def point(self, pan, tilt, seconds):
        self.goals.publish(Float64MultiArray(data=[self.position]))
"""


@pytest.mark.parametrize("method", ["zoom", "other"])
def test_a_plug_in_zooms_if_it_has_the_method(graph, tmp_path, monkeypatch, method):
    install_driver(
        tmp_path,
        monkeypatch,
        ZOOMING.replace("METHOD", method),
        "sensor_tasking.drivers",
        "mine",
        "mine:Zooming",
    )
    gate = head(
        fov_deg=[4, 55], driver={"type": "mine", "zoom_table": [[0, 55], [900, 10], [4000, 4]]}
    )
    driver = graph.start("driver", write_scenario(tmp_path, [], [gate], **PATIENT), sensor="head")
    if method != "zoom":
        assert graph.wait_for_exit(driver) == 2 and "has no method zoom" in graph.log("driver")
        return
    zooms = graph.collect(msg.Zoom, "head/zoom", qos.lenient())
    schedule = msg.DwellSchedule(
        dwells=[msg.Dwell(sensor_id="head", pan=0.5, tilt=0.1, duration=99.0)]
    )
    plan = msg.ZoomSchedule(schedule=schedule, fovs=[math.radians(10)])
    graph.publisher(msg.ZoomSchedule, "zoom_schedule", qos.latched()).publish(plan)
    graph.wait(lambda: zooms and zooms[-1].fov == pytest.approx(math.radians(10)))
