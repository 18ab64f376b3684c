"""Localising over DDS."""

import json
import math

import pytest
from builders import head, write_scenario
from geometry_msgs.msg import Point
from visualization_msgs.msg import MarkerArray

from sensor_tasking import msg


def prior(name, x, y, covariance=(4.0, 0.0, 0.0, 4.0)):
    return msg.TargetArray(
        targets=[msg.Target(id=name, position=Point(x=x, y=y), covariance=covariance)]
    )


def test_an_outside_tracker_steers_a_head_and_a_bad_prior_is_named(graph, tmp_path):
    graph.start(
        "planner", write_scenario(tmp_path, [], [head(fov_deg=30)], pointing={"tracker": "outside"})
    )
    pans = graph.collect(msg.PanDirections, "pan_directions")
    drawn = graph.collect(MarkerArray, "markers")
    priors = graph.publisher(msg.TargetArray, "target_priors")
    for x, y in ((0.0, 30.0), (-20.0, -20.0)):
        graph.wait(
            lambda x=x, y=y: (
                pans
                and pans[-1].pans
                and abs(math.remainder(pans[-1].pans[0] - math.atan2(y, x), math.tau)) < 0.2
            ),
            lambda x=x, y=y: priors.publish(prior("boat", x, y)),
        )
    assert 0 < pans[-1].gain <= pans[-1].bound
    graph.wait(lambda: any(marker.ns == "targets" for array in drawn for marker in array.markers))
    graph.wait(
        lambda: "'flat' is singular" in graph.log("planner"),
        lambda: priors.publish(prior("flat", 1.0, 1.0, [1.0] * 4)),
    )


def test_fusion_filters_a_position_measurement(graph, tmp_path):
    targets = [{"id": "buoy", "position": [10, 0], "deviation": 2}]
    graph.start("fusion", write_scenario(tmp_path, [], [head()], targets=targets))
    estimates = graph.collect(msg.TargetArray, "target_estimates")
    frames = graph.publisher(msg.PositionMeasurement, "position_measurements")
    frame = msg.PositionMeasurement(
        sensor_id="head",
        target_ids=["buoy"],
        positions=[Point(x=12.0, y=2.0)],
        covariances=[4.0, 0.0, 0.0, 12.0],
    )
    frame.header.stamp = graph.node.get_clock().now().to_msg()  # so that its repeats do not count
    graph.wait(
        lambda: estimates and estimates[-1].targets[0].position.x != 10,
        lambda: frames.publish(frame),
    )
    (buoy,) = estimates[-1].targets
    assert (
        buoy.position.x,
        buoy.position.y,
        buoy.covariance[0],
        buoy.covariance[5],
    ) == pytest.approx((11, 0.5, 2, 3))


def test_the_harbour_is_verified_and_its_boats_are_followed(graph):
    assert graph.wait_for_exit(graph.start_cli("demo", "harbour", "--json", "--speed", 3)) == 0
    outcome = json.loads(graph.output("cli"))
    assert outcome["transport"] == "ros2" and outcome["decided"] == 4
    # Which of the eight it loses for a while depends on the timing of the nodes.
    errors = sorted(target["error"] for target in outcome["targets"])
    assert errors[2] < 6 and errors[4] < 20
