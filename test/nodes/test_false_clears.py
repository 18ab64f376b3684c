"""Ways in which an occupied site could be called clear, each over ROS 2 and with a control."""

import itertools

import pytest
from builders import head, sensor, site, write_scenario
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from upstream_stacks import header

from sensor_tasking import msg
from sensor_tasking.ros import qos
from sensor_tasking.ros.convert import messages

DETECTOR = {"detection": 0.85, "false_alarm": 0.1}  # four frames that agree decide a site
SITES = [site("a", 10, 0), site("b", 10, 1)]


def frame(stamp, value, site_ids=("a", "b")):
    made = msg.Measurement(sensor_id="cam", site_ids=list(site_ids), values=[value, value])
    made.header.stamp = messages.stamp(stamp)
    return made


def heard_publisher(graph):
    """A publisher of measurements, once fusion has had a frame of no sites from it."""
    beliefs = graph.collect(msg.BeliefArray, "beliefs")
    output = graph.publisher(msg.Measurement, "measurements")
    graph.wait(
        lambda: beliefs and sum(beliefs[-1].frames),
        lambda: output.publish(msg.Measurement(sensor_id="cam")),
    )
    return output


def scenario(tmp_path, detector=DETECTOR, camera=None, **keys):
    return write_scenario(
        tmp_path, SITES, [sensor("fixed", "cam", detector=detector, **camera or {})], **keys
    )


@pytest.mark.parametrize(
    "copy",
    [
        lambda now: frame(0, 0.0),
        lambda now: frame(now + 0.01, 0.0),
        lambda now: frame(now, 0.0, "ba"),
        lambda now: frame(now - 100, 0.0),
    ],
    ids=["unstamped", "restamped", "reordered", "backdated"],
)
def test_a_frame_that_comes_twice_counts_once(graph, tmp_path, copy):
    graph.start("driver", scenario(tmp_path, camera={"rate_hz": 0.02}), sensor="cam")
    passed = graph.collect(msg.Measurement, "measurements", qos.offered(100))
    output = graph.publisher(msg.Measurement, "cam/frames")
    graph.wait(lambda: passed, lambda: output.publish(msg.Measurement()))
    now = graph.now()
    # The control: a frame of other sites, at the same instant, does count.
    for message in (frame(now, 0.0), copy(now), frame(now, 1.0, "cd")):
        output.publish(message)
    graph.wait(lambda: any(m.site_ids == ["c", "d"] for m in passed))
    assert sum("a" in m.site_ids for m in passed) == 1


def test_fusion_knows_a_copy_whose_sites_are_in_another_order(graph, tmp_path):
    graph.start("fusion", scenario(tmp_path))
    decisions = graph.collect(msg.Decision, "decisions")
    output, now = heard_publisher(graph), graph.now()
    # Three empty frames, twice each, would clear the site before the hits came.
    for number, value in enumerate([0.0] * 3 + [1.0] * 6):
        for order in ("ab", "ba"):
            output.publish(frame(now - 1 + number / 10, value, order))
    graph.wait(lambda: decisions)
    assert (decisions[0].hypothesis, decisions[0].samples) == (1, 9)


@pytest.mark.parametrize(("once", "always"), [(0, 0), (1e6, 0), (0, 45)])
def test_no_stamp_from_the_future_holds_up_the_next_alarm(graph, tmp_path, once, always):
    graph.start("fusion", scenario(tmp_path, watch={"revisit": 0}))
    decisions = graph.collect(msg.Decision, "decisions")
    output = heard_publisher(graph)
    for ahead in (always, always, always, always + once):
        output.publish(frame(graph.now() + ahead, 0.0))
    graph.wait(lambda: decisions, timeout=40)
    assert decisions[0].hypothesis == 0
    assert messages.seconds(decisions[0].header.stamp) <= graph.now()
    graph.wait(
        lambda: any(decision.hypothesis for decision in decisions),
        lambda: output.publish(frame(graph.now() + always, 1.0)),
        timeout=40,
    )


@pytest.mark.parametrize("is_corrected", [False, True])
def test_the_journal_restores_no_clear_from_before_a_correction(graph, tmp_path, is_corrected):
    journal = str(tmp_path / "journal")
    first = graph.start("fusion", scenario(tmp_path), journal=journal)
    decisions, stamps = graph.collect(msg.Decision, "decisions"), itertools.count()
    output, now = graph.publisher(msg.Measurement, "measurements"), graph.now()
    mixed = msg.Measurement(sensor_id="cam", site_ids=["a", "b"], values=[0.0, 1.0])

    def send():
        mixed.header.stamp = messages.stamp(now + next(stamps) / 1000)
        output.publish(mixed)

    graph.wait(lambda: len(decisions) == 2, send)
    first.terminate()
    graph.wait_for_exit(first)
    stopped = graph.now()
    path = scenario(tmp_path, DETECTOR | {"detection": 0.5} if is_corrected else DETECTOR)
    graph.start("fusion", path, journal=journal)
    beliefs = graph.collect(msg.BeliefArray, "beliefs")
    graph.wait(lambda: beliefs and messages.seconds(beliefs[-1].header.stamp) > stopped)
    assert [belief.decided for belief in beliefs[-1].beliefs] == [not is_corrected, True]
    assert ("tested again" in graph.log("fusion")) == is_corrected


def test_a_watch_whose_only_camera_has_failed_does_not_go_on_showing_clear(graph, tmp_path):
    path = scenario(tmp_path, watch={"revisit": 1000}, planner={"sensor_timeout": 5})
    graph.start("fusion", path)
    graph.start("planner", path)
    driver = graph.start("driver", path, sensor="cam")
    beliefs = graph.collect(msg.BeliefArray, "beliefs")
    stale = graph.collect(msg.StaleSites, "stale_sites")
    output = graph.publisher(msg.Measurement, "cam/frames")

    def decided():
        return [belief.decided for belief in beliefs[-1].beliefs] if beliefs else []

    def send():
        output.publish(frame(graph.now(), 0.0))

    graph.wait(lambda: decided() == [True, True] and stale and not stale[-1].sites, send)
    driver.kill()
    # A planner that has not yet heard the driver waits a minute for it.
    graph.wait(lambda: len(stale[-1].sites) == 2 and decided() == [False, False], timeout=180)
    assert "cam can see it, but" in stale[-1].sites[0].value
    graph.wait_for_warning("/fusion", "stale")
    graph.start("driver", path, sensor="cam")
    graph.wait(lambda: decided() == [True, True] and not stale[-1].sites, send)


SILENT = {"topic": "found", "type": "3d", "camera_info": "info", "silent_when_empty": True}


def feed(graph, value, until):
    output = heard_publisher(graph)
    graph.wait(until, lambda: output.publish(frame(graph.now(), value)))


@pytest.mark.parametrize("proof", [{}, {"processed": "done"}], ids=["unproven", "control"])
def test_a_silence_that_nothing_vouches_for_clears_no_site_and_can_raise_an_alarm(
    graph, tmp_path, proof
):
    path = scenario(
        tmp_path, camera={"detections": SILENT | proof, "rate_hz": 20}, watch={"revisit": 0}
    )
    for node in ("fusion", "planner"):
        graph.start(node, path)
    decisions, gaps = (
        graph.collect(msg.Decision, "decisions"),
        graph.collect(msg.MissionStatus, "mission_status"),
    )
    feed(graph, 0.0, lambda: decisions or (gaps and "'processed'" in str(gaps[-1])))
    assert [each.hypothesis for each in decisions[:1]] == [0] * len(proof)
    feed(graph, 1.0, lambda: any(each.hypothesis and each.meets_error_rate for each in decisions))


def test_under_best_effort_such_a_clear_is_marked(graph, tmp_path):
    errors = {"false_alarm": 0.01, "miss": 0.01, "best_effort": True}
    graph.start(
        "fusion", scenario(tmp_path, camera={"detections": SILENT, "rate_hz": 20}, errors=errors)
    )
    details = graph.collect(msg.DecisionDetail, "decision_details")
    feed(graph, 0.0, lambda: details)
    assert (details[0].decision.hypothesis, details[0].decision.meets_error_rate) == (0, False)
    assert (
        "nothing shows that its detector read" in details[0].reason
        and details[0].decision.samples > 2
    )


@pytest.mark.parametrize(
    ("delay", "counts"), [(1.0, False), (0.0, True)], ids=["stated", "control"]
)
def test_without_pixels_a_stated_delay_keeps_out_the_frames_from_before_a_move(
    graph, tmp_path, delay, counts
):
    path = write_scenario(tmp_path, SITES, [head("cam", fov_deg=30, settle=0, delay=delay)])
    graph.start("driver", path, sensor="cam")
    passed = graph.collect(msg.Measurement, "measurements", qos.offered(100))
    poses = graph.collect(PoseStamped, "cam/pose", qos.lenient())
    states, output = (
        graph.publisher(JointState, "cam/joint_states"),
        graph.publisher(msg.Measurement, "cam/frames"),
    )
    began = graph.now()
    for seconds, pan in ((0.0, 1.0), (1.0, 1.0), (1.5, 0.0), (2.0, 0.0), (3.5, 0.0)):
        state = JointState(
            header=header(began - 4 + seconds), name=["pan", "tilt"], position=[pan, 0.0]
        )
        graph.wait(
            lambda s=state: poses and poses[-1].header.stamp == s.header.stamp,
            lambda s=state: states.publish(s),
        )
    for seconds, value in ((2.2, 0.0), (3.2, 1.0)):
        output.publish(frame(began - 4 + seconds, value))
    graph.wait(lambda: any(1.0 in each.values for each in passed))
    assert any(0.0 in each.values for each in passed) == counts
    assert graph.log("driver").count("is not measured") == 1
