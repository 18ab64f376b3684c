"""Tracks over DDS."""

import json
import math

from builders import head, sensor, site, write_scenario
from geometry_msgs.msg import Point
from std_msgs.msg import Header

from sensor_tasking import msg
from sensor_tasking.ros.convert import messages

SHARP = {"detection": 0.95, "false_alarm": 0.01}


def test_positions_without_ids_become_a_track_and_a_target_that_outlive_a_kill(graph, tmp_path):
    buoy = {"id": "buoy", "position": [22, 2], "deviation": 3}
    path = write_scenario(tmp_path, [], [sensor("fixed", "cam")], targets=[buoy], tracking={})
    fusion = graph.start("fusion", path, state_folder=str(tmp_path))
    graph.start("driver", path, sensor="cam")
    tracks, targets = (
        graph.collect(*each)
        for each in ((msg.TrackArray, "tracks"), (msg.TargetArray, "target_estimates"))
    )
    output, saved = (
        graph.publisher(msg.PositionMeasurement, "cam/position_frames"),
        tmp_path / "estimates.json",
    )

    def publish(x=20.0):
        header = Header(stamp=messages.stamp(graph.now()))
        output.publish(msg.PositionMeasurement(header=header, positions=[Point(x=x, y=4.0)]))

    graph.wait_for_warning("/driver", "not a finite place", lambda: publish(math.nan))
    graph.wait(lambda: saved.exists() and '"target_id": "buoy"' in saved.read_text(), publish)
    fusion.kill(), fusion.wait()
    killed = graph.now()
    graph.start("fusion", path, name="again", state_folder=str(tmp_path))
    graph.wait(
        lambda: (
            all(messages.seconds(m[-1].header.stamp) > killed for m in (tracks, targets) if m)
            and tracks
            and targets
        )
    )
    (track,), (target,) = tracks[-1].tracks, targets[-1].targets
    assert (track.estimate.id, track.target_id, track.state) == ("track-1", "buoy", track.LOST)
    assert math.dist((target.position.x, target.position.y), (20, 4)) < 0.3


def test_the_demo_follows_whoever_raises_an_alarm(graph, tmp_path):
    heads = [head(name, x, fov_deg=[10, 30], detector=SHARP) for name, x in (("a", 0), ("b", 40))]
    sites = [site("gate", 20, 20, prior=1), site("bins", 20, -20, prior=0)]
    path = write_scenario(tmp_path, sites, heads, watch={"revisit": 5, "duration": 15}, follow={})
    assert graph.wait_for_exit(graph.start_cli("demo", path, "--json", "--speed", 3)) == 0
    outcome = json.loads(graph.output("cli"))
    assert outcome["followed_fraction"] > 0.6 and not outcome["stale"]
    assert {track["alarm"] for track in outcome["tracks"]} == {"gate"}
