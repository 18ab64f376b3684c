"""A head's driver node with a plan to follow, and a device's feedback for it."""

import os

from builders import PATIENT, head, write_scenario

from sensor_tasking import msg
from sensor_tasking.ros import qos


def start_head(graph, tmp_path, pan=0.5, tilt=0.1, **keys):
    graph.start("driver", write_scenario(tmp_path, [], [head(**keys)], **PATIENT), sensor="head")
    dwell = msg.Dwell(sensor_id="head", pan=pan, tilt=tilt, duration=99.0)
    graph.publisher(msg.DwellSchedule, "dwell_schedule", qos.latched()).publish(
        msg.DwellSchedule(dwells=[dwell])
    )


def feeding(graph, topic, message):
    publisher = graph.publisher(type(message), topic, qos.lenient())
    return lambda: publisher.publish(message)


def install_driver(tmp_path, monkeypatch, code, group, name, target):
    (tmp_path / f"{target.partition(':')[0]}.py").write_text(code)
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    (tmp_path / "mine-1.dist-info/entry_points.txt").write_text(f"[{group}]\n{name} = {target}\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
