"""Real processes that are killed, started out of order, flooded and lied to about the time."""

import json
import resource
from pathlib import Path

import numpy as np
import pytest
from builders import head, sensor, site, write_scenario
from rosgraph_msgs.msg import Clock

from sensor_tasking import msg
from sensor_tasking.nodes import messages, qos

LEVEL = {"model": "gaussian", "means": [0, 1], "deviation": 1}  # a value of 0.5 is no evidence
STRICT = {"false_alarm": 1e-9, "miss": 1e-9}
ROW = [site(f"s{i}", 20, 6 * i - 21, prior=i % 2) for i in range(8)]


def frame(stamp, site_id, value, sensor_id="cam"):
    made = msg.Measurement(sensor_id=sensor_id, site_ids=[site_id], values=[value])
    made.header.stamp = messages.stamp(stamp)
    return made


def samples(beliefs, site_id):
    return (
        next((b.samples for b in beliefs[-1].beliefs if b.site_id == site_id), 0) if beliefs else 0
    )


def kill(process):
    process.kill()
    process.wait()


def test_fusion_is_killed_again_and_again_and_loses_no_decision(graph, tmp_path, cli_json):
    sites = [site(f"s{i}", i, 1) for i in range(300)] + [site("slow", 0, 0)]
    path = write_scenario(tmp_path, sites, [sensor("fixed", "cam", detector=LEVEL)])
    decisions, beliefs = (
        graph.collect(msg.Decision, "decisions", qos.decisions(0)),
        graph.collect(msg.BeliefArray, "beliefs"),
    )
    output, sent, random = (
        graph.publisher(msg.Measurement, "measurements", subscribers=0),
        [],
        np.random.default_rng(0),
    )

    def send():
        """A new frame for the slow site, all the recent ones again, and one that decides a site."""
        now = graph.node.get_clock().now().nanoseconds / 1e9
        sent.append(frame(now, "slow", 0.5))
        for message in (
            *sent[-30:],
            frame(now, f"s{len(sent) % 300}", random.choice([-20.0, 20.0])),
        ):
            output.publish(message)

    for more in (3, 11, 27):
        fusion, wanted = (
            graph.start("fusion", path, journal=str(tmp_path / "j")),
            len({d.site_id for d in decisions}) + more,
        )
        graph.wait(lambda wanted=wanted: len({d.site_id for d in decisions}) >= wanted, send)
        kill(fusion)
    heard = samples(beliefs, "slow")
    before = {(d.site_id, d.hypothesis, messages.seconds(d.header.stamp)) for d in decisions}
    assert len(before) == len({d.site_id for d in decisions})
    graph.start("fusion", path, name="again", journal=str(tmp_path / "j"))
    graph.wait_for_warning("/again", "counted already", lambda: output.publish(sent[0]))
    assert heard - 20 <= samples(beliefs, "slow") <= len(sent)  # twenty frames are a second
    late = graph.collect(msg.Decision, "decisions", qos.decisions(0))
    graph.wait(
        lambda: (
            before <= {(d.site_id, d.hypothesis, messages.seconds(d.header.stamp)) for d in late}
        )
    )
    assert {d.site_id for d in decisions} <= {
        d["site_id"] for d in cli_json("audit", tmp_path / "j")
    }


def test_a_journal_that_cannot_grow_is_reported_and_catches_up(graph, tmp_path, cli_json):
    path = write_scenario(
        tmp_path, [site(f"s{i}", i, 1) for i in range(50)], [sensor("fixed", "cam", detector=LEVEL)]
    )
    fusion, decisions = (
        graph.start("fusion", path, journal=str(tmp_path / "j")),
        graph.collect(msg.Decision, "decisions"),
    )
    output = graph.publisher(msg.Measurement, "measurements")
    resource.prlimit(fusion.pid, resource.RLIMIT_FSIZE, ((tmp_path / "j").stat().st_size + 50, -1))
    graph.wait_for_warning(
        "/fusion", "cannot be written", lambda: output.publish(frame(0, "s1", 20.0))
    )
    graph.wait(lambda: decisions)
    resource.prlimit(fusion.pid, resource.RLIMIT_FSIZE, (-1, -1))
    graph.wait(lambda: graph.diagnostic("/fusion", "message") == "running")
    assert [d["site_id"] for d in cli_json("audit", tmp_path / "j")] == ["s1"]
    other = graph.start("fusion", path, name="other", journal=str(tmp_path / "j"))
    assert graph.wait_for_exit(other) == 2 and "another fusion node" in graph.log("other")


@pytest.mark.parametrize("backwards", [False, True])
def test_each_node_dies_and_returns_and_the_mission_ends_rightly(graph, tmp_path, backwards):
    path, timed = (
        write_scenario(tmp_path, ROW, [head("cam", fov_deg=4)], errors=STRICT),
        {"use_sim_time": True},
    )
    starts = {
        "planner": lambda: graph.start("planner", path, **timed),
        "driver": lambda: graph.start("driver", path, sensor="cam", **timed),
        "fusion": lambda: graph.start("fusion", path, journal=str(tmp_path / "j"), **timed),
        "world": lambda: graph.start(
            "world", path, speed=4, start_timeout=0
        ),  # its clock starts again, too
    }
    decisions, running = graph.collect(msg.Decision, "decisions"), {}
    order = list(starts)[:: -1 if backwards else 1]
    for name in order:
        running[name] = starts[name]()
        graph.wait(lambda name=name: graph.diagnostic(f"/{name}", "message"))
    for count, name in enumerate(order, 1):
        graph.wait(lambda count=count: len({d.site_id for d in decisions}) >= count)
        kill(running[name])
        assert len({d.site_id for d in decisions}) < 8
        starts[name]()
    graph.wait(lambda: len({d.site_id for d in decisions}) == 8, timeout=180)
    assert {(d.site_id, d.hypothesis) for d in decisions} == {(s["id"], s["prior"]) for s in ROW}


def test_frames_out_of_order_and_twice_count_once_across_jumps_of_the_clock(graph, tmp_path):
    path = write_scenario(
        tmp_path, [site("a", 5, 0)], [sensor("fixed", "cam", detector=LEVEL)], deadline=500
    )
    graph.start("fusion", path, use_sim_time=True)
    beliefs, decisions = (
        graph.collect(msg.BeliefArray, "beliefs"),
        graph.collect(msg.Decision, "decisions"),
    )
    clock, output = (
        graph.publisher(Clock, "/clock"),
        graph.publisher(msg.Measurement, "measurements"),
    )
    for count, now in enumerate((1000, 90_000, 1000, 50), 1):
        graph.wait(
            lambda now=now: (
                beliefs
                and beliefs[-1].header.stamp.sec == now
                and beliefs[-1].beliefs[0].opened.sec == now
            ),
            lambda now=now: clock.publish(Clock(clock=messages.stamp(now))),
        )
        graph.wait(
            lambda count=count: samples(beliefs, "a") >= 5 * count,
            lambda now=now: [
                output.publish(frame(now - age, "a", 0.5)) for age in (1, 4, 1, 0, 3, 2, 4)
            ],
        )
        assert samples(beliefs, "a") == 5 * count and not decisions
    graph.wait(lambda: decisions, lambda: output.publish(frame(49.5, "a", 20.0)))
    assert (decisions[0].hypothesis, decisions[0].samples, decisions[0].meets_error_rate) == (
        1,
        21,
        True,
    )


FLOOD = """
import struct, time, rclpy
from rclpy.serialization import serialize_message
from sensor_tasking import msg
rclpy.init()
output = rclpy.create_node("flood").create_publisher(msg.Measurement, {topic!r}, 10)
data = serialize_message(msg.Measurement(sensor_id="loud", site_ids=["near"], values=[0.5]))
while True:
    output.publish(data[:4] + struct.pack("<iI", *divmod(time.time_ns(), 10**9)) + data[12:])
"""


def megabytes(process):
    return (
        int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
        * resource.getpagesize()
        / 2**20
    )


@pytest.mark.parametrize("topic", ["loud/frames", "measurements"])
def test_a_flood_neither_fills_memory_nor_starves_another_sensor(graph, tmp_path, topic):
    sites = [site("near", 5, 0), *(site(f"s{i}", 5, i) for i in range(10))]
    path = write_scenario(
        tmp_path, sites, [sensor("fixed", name, detector=LEVEL) for name in ("cam", "loud")]
    )
    nodes = graph.start("fusion", path), graph.start("driver", path, sensor="loud")
    decisions, beliefs = (
        graph.collect(msg.Decision, "decisions"),
        graph.collect(msg.BeliefArray, "beliefs"),
    )
    output = graph.publisher(msg.Measurement, "measurements")
    graph.start_python("flood", FLOOD.format(topic=topic))
    graph.wait(lambda: samples(beliefs, "near") > 100)
    before, count = [megabytes(node) for node in nodes], len(beliefs)
    graph.wait(lambda: len(beliefs) > count + 15, timeout=60)
    graph.wait(
        lambda: len(decisions) == 10,
        lambda: output.publish(frame(0, f"s{len(decisions)}", 20.0)),
        timeout=60,
    )
    assert max(megabytes(node) - earlier for node, earlier in zip(nodes, before, strict=True)) < 20
    graph.wait_for_warning(
        *(
            ("/driver", "frames a second are coming")
            if topic == "loud/frames"
            else ("/fusion", "faster than it can be read")
        )
    )


def test_the_demo_runs_on_three_shards(graph, tmp_path):
    path = write_scenario(tmp_path, ROW, [head("cam")], errors=STRICT, shards=3)
    assert graph.wait_for_exit(graph.start_cli("demo", path, "--json", "--speed", 10)) == 0
    assert [s["decision"] for s in json.loads(graph.output("cli"))["sites"]] == [0, 1] * 4
    assert "Starting 6" in graph.log("cli")
