"""Areas, arming, cues and recharging, over ROS 2."""

import json
import math
import shutil
import subprocess

import pytest
from builders import ROOT, head, sensor, site, write_scenario
from geometry_msgs.msg import Point, PointStamped, PoseStamped
from real_components import need
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool

from sensor_tasking import msg, srv
from sensor_tasking.ros import qos
from sensor_tasking.ros.convert.battery_messages import BatteryGauge

LOT = {"id": "lot", "area": [[20, 0], [28, 0], [28, 4], [20, 4]]}
GATE = site("gate", 0, 20)


def listed(notes):
    return notes and {pair.key for pair in notes[-1].sites}


def test_arming_outlives_a_kill_and_an_edit_and_an_alarm_says_where(graph, tmp_path):
    keys = {
        "watch": {"false_alarms_per_day": 1},
        "arming": {"groups": [{"name": "all", "sites": ["lot", "gate"]}]},
    }
    path = write_scenario(tmp_path, [LOT, GATE], [sensor("fixed", "cam")], **keys)
    fusion = graph.start("fusion", path, journal=str(tmp_path / "journal"))
    disarmed, stale = (
        graph.collect(msg.SiteNotes, "disarmed_sites"),
        graph.collect(msg.StaleSites, "stale_sites"),
    )
    decisions, places = (
        graph.collect(msg.Decision, "decisions"),
        graph.collect(msg.AreaAlarm, "area_alarms"),
    )
    request = srv.ArmSites.Request
    assert not graph.call(
        srv.ArmSites, "arm", request(names=["gates"], mode=request.DISARM)
    ).success
    assert graph.call(srv.ArmSites, "arm", request(names=["all"], mode=request.DISARM)).success
    assert graph.call(srv.ArmSites, "arm", request(names=["lot"])).message == "disarmed: gate"
    fusion.kill(), fusion.wait()

    write_scenario(
        tmp_path, [LOT, GATE, site("new", 5, 5)], [sensor("fixed", "cam")], **keys
    ).replace(path)
    known = graph.collect(msg.KnownSites, "known_sites")
    graph.start("fusion", path, journal=str(tmp_path / "journal"))
    graph.wait(lambda: known and len(known[-1].sites) == 4)
    frames = graph.publisher(msg.Measurement, "measurements")
    frame = msg.Measurement(
        sensor_id="cam", site_ids=["gate", "lot/cell_1", "lot/cell_2"], values=[1.0, 0.0, 1.0]
    )
    graph.wait(lambda: decisions and places, lambda: frames.publish(frame))
    assert [(d.site_id, d.hypothesis) for d in decisions] == [("lot", 1)]
    assert places[0].site_id == "lot" and places[0].positions == [Point(x=26.0, y=2.0)]
    graph.wait(lambda: listed(disarmed) == listed(stale) == {"gate"})


def test_a_contact_or_a_point_turns_a_head_to_a_site_that_was_decided(graph, tmp_path):
    keys = {"watch": {"revisit": 9999}, "cues": [{"topic": "door", "sites": ["gate"]}]}
    path = write_scenario(
        tmp_path, [GATE, site("shed", 20, 0)], [head()], planner={"sensor_timeout": 999}, **keys
    )
    graph.start("fusion", path), graph.start("planner", path)
    plans, cued = (
        graph.collect(msg.DwellSchedule, "dwell_schedule"),
        graph.collect(msg.SiteNotes, "cued_sites"),
    )
    frames, poses = (
        graph.publisher(msg.Measurement, "measurements"),
        graph.publisher(PoseStamped, "head/pose"),
    )
    contact, points = graph.publisher(Bool, "door"), graph.publisher(PointStamped, "cues")
    empty = msg.Measurement(sensor_id="head", site_ids=["gate", "shed"], values=[0.0, 0.0])

    def clear_all():
        graph.wait(
            lambda: plans and not plans[-1].dwells,
            lambda: (frames.publish(empty), poses.publish(PoseStamped())),
        )

    for cue, name, pan in (
        (lambda: contact.publish(Bool(data=True)), "gate", math.pi / 2),
        (lambda: points.publish(PointStamped(point=Point(x=21.0, y=2.0))), "shed", 0),
    ):
        clear_all()
        points.publish(PointStamped(point=Point(x=math.nan))), contact.publish(Bool(data=False))
        graph.wait(lambda name=name: plans[-1].dwells and listed(cued) == {name}, cue)
        assert plans[-1].dwells[0].site_ids == [name] and plans[-1].dwells[0].pan == pytest.approx(
            pan
        )


def test_a_robot_reads_its_battery_recharges_and_goes_on_with_the_watch(graph, tmp_path):
    keys = {
        "battery": 35,
        "reserve": 8,  # a busy machine is some seconds of mission time late with the recall
        "battery_topic": "robot/battery_state",
        "recharge": {"time": 8},
    }
    sensors = [sensor("ground", "robot", range=15, speed=4, **keys)]
    watch = {"false_alarms_per_day": 1, "revisit": 2, "duration": 55}
    path = write_scenario(tmp_path, [LOT | {"prior": 1}], sensors, watch=watch)
    statuses = graph.collect(msg.MissionStatus, "mission_status")
    readings = graph.collect(BatteryState, "robot/battery_state", qos.offered(100))
    demo = graph.start_cli("demo", path, "--json", "--speed", 5, "--domain-id", graph.domain)
    assert graph.wait_for_exit(demo) == 0
    (lot,) = json.loads(graph.output("cli"))["sites"]
    assert lot["id"] == "lot" and lot["decision"] == lot["truth"] == len(lot["places"]) == 1
    reasons = [[pair.value for pair in status.lost_sensors] for status in statuses]
    assert [] in reasons[reasons.index(["it is charging"]) : -1]
    assert 0.05 < min(reading.percentage for reading in readings) < 0.4


@pytest.mark.parametrize(
    ("readings", "expected"),
    [
        ([{"percentage": share} for share in (0.8, 0.01, 0.75)], 0.75),
        ([{"percentage": share} for share in (3.0, 2.0, 1.0, 1.0)], 0.01),
        ([{"percentage": math.nan, "charge": 2.0, "capacity": 8.0}] * 3, 0.25),
    ],
    ids=["a glitch", "in percent", "by its charge"],
)
def test_a_battery_is_read_as_robots_report_it(readings, expected):
    gauge = BatteryGauge()
    assert [gauge.read(BatteryState(**keys)) for keys in readings][-1] == pytest.approx(expected)
    for unset in ({}, {"percentage": -0.01}, {"percentage": math.nan}):
        with pytest.raises(ValueError, match="no percentage"):
            gauge.read(BatteryState(**unset))


def test_systemd_accepts_the_unit():
    need(shutil.which("systemd-analyze"), "systemd")
    command = ["systemd-analyze", "verify", ROOT / "config/sensor-tasking.service"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and "sensor-tasking" not in done.stderr
