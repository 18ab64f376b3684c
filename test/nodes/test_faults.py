"""Real processes that are killed, started out of order, flooded and lied to about the time."""

import json
import re
import resource
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import rclpy
from builders import head, sensor, site, write_scenario
from rosgraph_msgs.msg import Clock

from sensor_tasking import msg
from sensor_tasking.ros import qos
from sensor_tasking.ros.convert import messages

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
    sites = [site(f"s{i}", i, 1) for i in range(300)] + [site("slow", 0, 0), site("last", 0, 2)]
    path = write_scenario(tmp_path, sites, [sensor("fixed", "cam", detector=LEVEL)])
    decisions = graph.collect(msg.Decision, "decisions", qos.decisions(0))
    beliefs = graph.collect(msg.BeliefArray, "beliefs")
    output = graph.publisher(msg.Measurement, "measurements", qos.offered(2000), subscribers=0)
    sent = []
    random = np.random.default_rng(0)

    def send():
        """A new frame for the slow site, all the recent ones again, and one that decides a site."""
        now = graph.now()
        sent.append(frame(now, "slow", 0.5))
        for message in (
            *sent[-30:],
            frame(now, f"s{len(sent) % 300}", random.choice([-20.0, 20.0])),
        ):
            output.publish(message)

    for more in (3, 11, 47):
        fusion = graph.start("fusion", path, journal=str(tmp_path / "j"))
        wanted = len({d.site_id for d in decisions}) + more
        graph.wait(lambda wanted=wanted: len({d.site_id for d in decisions}) >= wanted, send)
        kill(fusion)
    heard = samples(beliefs, "slow")
    before = {(d.site_id, d.hypothesis, messages.seconds(d.header.stamp)) for d in decisions}
    assert len(before) == len({d.site_id for d in decisions})
    killed = graph.now()
    graph.start("fusion", path, name="again", journal=str(tmp_path / "j"))
    graph.wait(lambda: messages.seconds(beliefs[-1].header.stamp) > killed)
    assert 0 < heard - 20 <= samples(beliefs, "slow") <= len(sent)  # twenty frames are a second
    counted = sent[-47]  # the last fusion was listening by then, and had seconds to save it
    graph.wait_for_warning("/again", "counted already", lambda: output.publish(counted))

    def replay():
        """Those sent while no fusion listened are new to it. The last frame shows that all have come."""
        for message in (*sent, frame(killed, "last", 0.5)):
            output.publish(message)

    graph.wait(lambda: samples(beliefs, "last"), replay)
    assert samples(beliefs, "slow") <= len(sent)
    late = graph.collect(msg.Decision, "decisions", qos.decisions(0))
    graph.wait(
        lambda: (
            before <= {(d.site_id, d.hypothesis, messages.seconds(d.header.stamp)) for d in late}
        )
    )
    assert {d.site_id for d in decisions} <= {
        d["site_id"] for d in cli_json("audit", tmp_path / "j")
    }


@pytest.mark.parametrize("transports", ["", "DEFAULT"])
def test_no_message_comes_by_shared_memory_unless_the_user_asks(graph, tmp_path, transports):
    """A kill can leave a port in it that takes messages and hands none on."""
    if "fastrtps" not in rclpy.get_rmw_implementation_identifier():
        pytest.skip("only Fast DDS has these ports")
    unset = "-u", "FASTRTPS_DEFAULT_PROFILES_FILE", "-u", "FASTDDS_DEFAULT_PROFILES_FILE"
    host = ["env", *unset] + [f"FASTDDS_BUILTIN_TRANSPORTS={transports}"] * bool(transports)
    path = write_scenario(tmp_path, ROW, [sensor("fixed", "cam", detector=LEVEL)])
    decisions = graph.collect(msg.Decision, "decisions")
    fusion = graph.start("fusion", path, host=host)
    output = graph.publisher(msg.Measurement, "measurements")
    graph.wait(lambda: decisions, lambda: output.publish(frame(graph.now(), "s1", 20.0)))
    mapped = Path(f"/proc/{fusion.pid}/maps").read_text()
    assert bool(re.search(r"/dev/shm/fast(rtps|dds)_port", mapped)) == bool(transports)


def on_a_small_disk(folder):
    """A prefix for a command, which then has a file system of 1 MiB at `folder`."""
    mount = 'mount -t tmpfs -o size=1m none "$0" && exec "$@"'
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, str(folder)]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"]).returncode:
        pytest.skip("this user may not make a mount namespace")
    return prefix


def test_on_a_full_disk_fusion_goes_on_says_so_and_catches_up(graph, tmp_path, cli_json):
    sites = [site(f"s{i}", i, 1) for i in range(50)]
    path = write_scenario(tmp_path, sites, [sensor("fixed", "cam", detector=LEVEL)])
    (disk := tmp_path / "disk").mkdir()
    fusion = graph.start("fusion", path, host=on_a_small_disk(disk), journal=str(disk / "j"))
    decisions = graph.collect(msg.Decision, "decisions")
    output = graph.publisher(msg.Measurement, "measurements")
    inside = Path(f"/proc/{fusion.pid}/root{disk}")
    with pytest.raises(OSError, match="No space left"):
        (inside / "filler").write_bytes(bytes(2**21))

    def decide():
        output.publish(frame(0, f"s{len(decisions) % 50}", 20.0))

    graph.wait_for_warning("/fusion", "No space left on device", decide)
    graph.wait(lambda: len(decisions) == 50, decide)
    (inside / "filler").unlink()
    graph.wait(lambda: graph.diagnostic("/fusion", "message") == "running")
    assert len(cli_json("audit", inside / "j")) == 50


def test_a_torn_record_a_journal_in_use_and_one_of_another_scenario_are_named(graph, tmp_path):
    camera, journal = sensor("fixed", "cam", detector=LEVEL), tmp_path / "j"
    path = write_scenario(tmp_path, ROW, [camera])
    fusion = graph.start("fusion", path, journal=str(journal))
    output = graph.publisher(msg.Measurement, "measurements")
    decisions = graph.collect(msg.Decision, "decisions")
    graph.wait(lambda: decisions, lambda: output.publish(frame(0, "s1", 20.0)))
    second = graph.start("fusion", path, name="second", journal=str(journal))
    assert graph.wait_for_exit(second) == 2 and "another fusion node" in graph.log("second")
    kill(fusion)

    journal.write_bytes(torn := journal.read_bytes() + b'0123abcd {"tests":[{"id"')
    elsewhere = write_scenario(tmp_path, ROW, [camera], errors={"miss": 0.2})
    other = graph.start("fusion", elsewhere, name="other", journal=str(journal))
    assert graph.wait_for_exit(other) == 2 and "another scenario" in graph.log("other")
    assert journal.read_bytes() == torn

    graph.start("fusion", path, name="again", journal=str(journal))
    graph.wait(lambda: graph.diagnostic("/again", "decided") == "1")
    assert "the last record is torn" in graph.log("again")


def test_a_site_that_was_sent_once_reaches_a_later_planner_and_goes_when_fusion_forgets_it(
    graph, tmp_path
):
    path = write_scenario(tmp_path, ROW[:1], [head("cam")])
    fusion = graph.start("fusion", path)
    known = graph.collect(msg.KnownSites, "known_sites")
    edits = graph.publisher(msg.SiteArray, "sites")
    added = msg.SiteArray(sites=[msg.Site(id="new", position=messages.point_message((0, 9, 0)))])
    graph.wait(lambda: known and len(known[-1].sites) == 2, lambda: edits.publish(added))

    plans = graph.collect(msg.DwellSchedule, "dwell_schedule")

    def planned():
        return {s for dwell in plans[-1].dwells for s in dwell.site_ids} if plans else set()

    graph.start("planner", path)
    graph.wait(lambda: planned() == {"s0", "new"})
    kill(fusion)
    graph.start("fusion", path, name="again")
    graph.wait(lambda: planned() == {"s0"})
    graph.wait(lambda: planned() == {"s0", "new"}, lambda: edits.publish(added))


@pytest.mark.parametrize("backwards", [False, True])
def test_each_node_dies_and_returns_and_the_mission_ends_rightly(graph, tmp_path, backwards):
    path = write_scenario(tmp_path, ROW, [head("cam", fov_deg=4)], errors=STRICT)
    timed = {"use_sim_time": True}
    starts = {
        "planner": lambda: graph.start("planner", path, **timed),
        "driver": lambda: graph.start("driver", path, sensor="cam", **timed),
        "fusion": lambda: graph.start("fusion", path, journal=str(tmp_path / "j"), **timed),
        # Its clock starts again, too.
        "world": lambda: graph.start("world", path, speed=4, start_timeout=0),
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
    beliefs = graph.collect(msg.BeliefArray, "beliefs")
    decisions = graph.collect(msg.Decision, "decisions")
    clock = graph.publisher(Clock, "/clock")
    output = graph.publisher(msg.Measurement, "measurements")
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


JUMPING_WORLD = """
import signal, sys
from sensor_tasking.nodes import world
from sensor_tasking.ros import process
from sensor_tasking.ros.convert import messages

class Jumping(world.WorldNode):
    offset = 10_000

    def header(self, seconds):
        return super().header(seconds + self.offset)

    def _on_echo(self, sensor_id, message):
        sent = messages.seconds(message.header.stamp) - self.offset
        if 0 <= sent <= self.now() + 1e-6 and self.now() - sent < 100:
            message.header.stamp = messages.stamp(sent)
            super()._on_echo(sensor_id, message)

signal.signal(signal.SIGUSR1, lambda *_: setattr(Jumping, "offset", Jumping.offset + 3600))
signal.signal(signal.SIGUSR2, lambda *_: setattr(Jumping, "offset", Jumping.offset - 7200))
sys.argv += ["--ros-args", "-p", "scenario:={path}", "-p", "speed:=4", "-p", "start_timeout:=90"]
process.run_node(Jumping)
"""


def test_the_mission_ends_rightly_when_the_clock_of_every_node_jumps_both_ways(graph, tmp_path):
    path = write_scenario(tmp_path, ROW, [head("cam", fov_deg=4)], errors=STRICT, deadline=600)
    for name, own in (("planner", {}), ("fusion", {}), ("driver", {"sensor": "cam"})):
        graph.start(name, path, use_sim_time=True, **own)
    world = graph.start_python("world", JUMPING_WORLD.format(path=path))
    decisions = graph.collect(msg.Decision, "decisions")
    for hour, jump in ((2, signal.SIGUSR1), (3, signal.SIGUSR2)):
        graph.wait(lambda hour=hour: decisions and decisions[-1].header.stamp.sec // 3600 == hour)
        world.send_signal(jump)
    graph.wait(lambda: len(decisions) == 8, timeout=180)
    assert decisions[-1].header.stamp.sec // 3600 == 1
    found = {(d.site_id, d.hypothesis, d.meets_error_rate) for d in decisions}
    assert found == {(s["id"], s["prior"], True) for s in ROW}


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
    decisions = graph.collect(msg.Decision, "decisions")
    beliefs = graph.collect(msg.BeliefArray, "beliefs")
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


def test_a_flood_stalls_nothing_under_an_rclpy_whose_insides_have_changed(graph, tmp_path):
    path = write_scenario(tmp_path, [site("near", 5, 0)], [sensor("fixed", "loud", detector=LEVEL)])
    code = (
        "import sys; from sensor_tasking.nodes import fusion; from sensor_tasking.ros import intake;"
        "intake._served_subscriptions = lambda *_: None;"
        f"sys.argv += ['--ros-args', '-p', 'scenario:={path}']; fusion.main()"
    )
    node, beliefs = graph.start_python("fusion", code), graph.collect(msg.BeliefArray, "beliefs")
    graph.start_python("flood", FLOOD.format(topic="measurements"))
    graph.wait_for_warning("/fusion", "faster than it can be read")
    before, count, frames = megabytes(node), len(beliefs), samples(beliefs, "near")
    graph.wait(lambda: len(beliefs) > count + 15 and samples(beliefs, "near") > frames, timeout=60)
    assert megabytes(node) - before < 20


def test_the_demo_runs_on_three_shards(graph, tmp_path):
    path = write_scenario(tmp_path, ROW, [head("cam")], errors=STRICT, shards=3)
    assert graph.wait_for_exit(graph.start_cli("demo", path, "--json", "--speed", 10)) == 0
    assert [s["decision"] for s in json.loads(graph.output("cli"))["sites"]] == [0, 1] * 4
    assert "Starting 6" in graph.log("cli")
