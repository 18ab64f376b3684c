"""Real footage, a real model and a real RTSP server, for the tests and benchmarks that need them.

Without them such a test is skipped, unless SENSOR_TASKING_TEST_ALL is set, as it is in CI.
"""

import fcntl
import importlib.util
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml
from builders import site, write_scenario

DETR = "facebook/detr-resnet-50"
# View 1 of PETS 2009 S2L1 (University of Reading), as Debian's opencv-doc has it.
PETS_VIDEO = Path("/usr/share/doc/opencv-doc/examples/data/vtest.avi")
PETS_POSE = {
    "position": [-28.94, -19.53, 7.07],
    "yaw_deg": 35.65,
    "tilt_deg": 16.48,
    "roll_deg": 3.09,
}
_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sensor_tasking_tests"

_EXPORT = """
import sys, torch, transformers
name, folder, width, height = sys.argv[1:]
model = transformers.AutoModelForObjectDetection.from_pretrained(name).eval()
class Plain(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.model = model
    def forward(self, pixel_values):
        result = self.model(pixel_values=pixel_values)
        return result.logits, result.pred_boxes
torch.onnx.export(
    Plain().eval(), (torch.zeros(1, 3, int(height), int(width)),), folder + "/model.onnx", dynamo=False,
    input_names=["pixel_values"], output_names=["logits", "pred_boxes"], opset_version=17,
)
model.config.save_pretrained(folder)
transformers.AutoImageProcessor.from_pretrained(name).save_pretrained(folder)
"""


def need(is_there, what):
    if not is_there:
        if os.environ.get("SENSOR_TASKING_TEST_ALL"):
            pytest.fail(f"{what} is not installed")
        pytest.skip(f"{what} is not installed", allow_module_level=True)


def library(name):
    """One that apt lacks, or that like OpenCV's wheel may be there and not load."""
    try:
        return importlib.import_module(name)
    except ImportError:
        return need(False, name)


def pets_video():
    need(PETS_VIDEO.is_file(), "Debian's opencv-doc")
    library("av")
    return PETS_VIDEO


def pets_scenario(folder, camera, **keys):
    """With a plain lens of about the right angle. Many walk over the crossing, and none on the lawn."""
    sites = [site("crossing", -8.5, -7.5, radius=2), site("lawn", -16.5, -8.5)]
    keys = {"id": "cam", "kind": "fixed", "fov_deg": 36, "range": 80, **PETS_POSE, **keys}
    keys["camera"] = {"size": [768, 576], "fps": 7, "min_score": 0.9, **camera}
    rates = {"false_alarm": 0.01, "miss": 0.01}
    return write_scenario(folder, sites, [keys], errors=rates, watch={"revisit": 0})


def need_torch():
    need(all(map(importlib.util.find_spec, ("torch", "transformers", "timm"))), "the torch extra")


def export_to_onnx(name, folder, width, height):
    """In a process of its own, so that this one stays small."""
    command = [sys.executable, "-c", _EXPORT, str(name), str(folder), str(width), str(height)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def detr_onnx(width=320, height=240):
    """A folder laid out as on the hub. It is made once, and kept outside the checkout."""
    need_torch()
    folder = _CACHE / f"detr-{width}x{height}"
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "preprocessor_config.json").exists():
            export_to_onnx(DETR, folder, width, height)
    return folder


class RtspServer:
    """mediamtx on loopback, behind a login, with FFmpeg sending it a video in a loop as H.264."""

    USER, PASSWORD = "viewer", "s3cr@t#word!"

    def __init__(self, folder, video, noise=0):
        need(shutil.which("mediamtx") and shutil.which("ffmpeg"), "mediamtx or ffmpeg")
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self._port = probe.getsockname()[1]
        self.place = f"127.0.0.1:{self._port}/yard"
        self._folder, self._video, self._processes = folder, video, []
        self._filters = ["-vf", f"noise=alls={noise}:allf=t"] * bool(noise)  # or a loop is frozen
        users = [
            {"user": "any", "permissions": [{"action": "publish"}]},
            {"user": self.USER, "pass": self.PASSWORD, "permissions": [{"action": "read"}]},
        ]
        settings = dict.fromkeys(("rtmp", "hls", "webrtc", "srt"), False) | {
            "rtspAddress": f"127.0.0.1:{self._port}",
            "rtspTransports": ["tcp"],
            "authInternalUsers": users,
            "paths": {"yard": {}},
        }
        (folder / "mediamtx.yml").write_text(yaml.safe_dump(settings))

    def start(self):
        self._spawn("mediamtx", "mediamtx.yml")
        deadline = time.monotonic() + 60
        while not self._is_listening():
            assert time.monotonic() < deadline, (self._folder / "mediamtx.log").read_text()
            time.sleep(0.05)
        encoding = (
            "-c:v libx264 -preset ultrafast -tune zerolatency -g 10 -pix_fmt yuv420p -threads 1"
        )
        sending = f"-f rtsp -rtsp_transport tcp rtsp://{self.place}"
        reading = ["-nostdin", "-re", "-stream_loop", "-1", "-i", str(self._video)]
        self._spawn("ffmpeg", *reading, *self._filters, *encoding.split(), *sending.split())

    def signal_server(self, number):
        self._processes[0].send_signal(number)

    def kill(self):
        while self._processes:
            process = self._processes.pop(0)
            process.kill()
            process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def _is_listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._port)) == 0

    def _spawn(self, *command):
        with open(self._folder / f"{command[0]}.log", "a") as log:
            self._processes.append(
                subprocess.Popen(command, cwd=self._folder, stdout=log, stderr=log)
            )
