"""Measuring a head from its picture, with one that stands in the PETS footage and keeps its own time."""

import math

import numpy as np
import pytest
from builders import head, scenario_of, site
from filmed_heads import SIZE, Joints, film, rotation

from sensor_tasking.commissioning.head import measure_head
from sensor_tasking.commissioning.head_keys import keys_for
from sensor_tasking.commissioning.rig import StepError
from sensor_tasking.model.geometry import Pose
from sensor_tasking.perception.health.thumbnail import Thumbnail

FPS = 12


class Rig:
    """`gains` are how far it turns for each degree that it reports, and `fov` is its true one at a zoom."""

    def __init__(
        self, folder, gains=(1, 1), delay=0.0, slew=60, shake=0.0, fov=lambda _: 40, **keys
    ):
        keys = {"fov_deg": 40, "pan_limits_deg": [-25, 25], "tilt_limits_deg": [0, 35], **keys}
        camera = {"source": "image", "size": list(SIZE)}
        self.sensor = scenario_of(folder, [site("a", 9, 0)], [head(camera=camera, **keys)]).sensors[
            0
        ]
        self.lens, self._time, self._tick = self.sensor.camera.lens, 0.0, 0
        self._gains, self._delay, self._shake, self._fov = np.array(gains), delay, shake, fov
        widest = self.sensor.zoom.position_for(self.sensor.fov) if self.sensor.zoom else 0
        self._joints = Joints((0, 15, widest), (slew, slew, 0.5), self.now)
        self.reports, self.pictures, self.aims = [], [], []
        self.wait(lambda: self.pictures, 1)

    def now(self):
        return self._time

    def point(self, aim):
        self.aims.append(aim)
        zoom = self.sensor.zoom.position_for(aim.fov) if aim.fov else 0
        self._joints.go((math.degrees(aim.pan), math.degrees(aim.tilt), zoom))

    def wait(self, until, seconds):
        for _ in range(round(seconds * 60)):
            self._tick += 1
            self._time = self._tick / 60
            if self._tick % 3 == 0:
                pan, tilt, zoom = self._joints.at(self._time)
                fov = self.sensor.zoom.fov_at(zoom) if self.sensor.zoom else 0.0
                self.reports.append((self._time, Pose((0, 0, 0), *np.radians([pan, tilt]), fov)))
            if self._tick % (60 // FPS) == 0:
                self.pictures.append((self._time, Thumbnail(self._film(self._time - self._delay))))
            if until():
                return True
        return False

    def _film(self, time):
        *angles, zoom = now = self._joints.at(time)
        shakes = (now == self._joints.at(time + 0.01)).all() and (
            now != self._joints.at(time - self._shake)
        ).any()
        pan, tilt = np.subtract(angles, (0, 15)) * self._gains + (0, 15 + 0.4 * shakes)
        return film(rotation(pan, tilt), self._fov(zoom), self._tick // 5)


def keys_of(rig):
    return keys_for(rig.sensor, measure_head(rig), False, False)


@pytest.mark.parametrize(
    ("gains", "delay", "slew"), [((-1, 1), 1.0, 30), ((0.5, -1), 0.0, 60), ((1.2, 0.1), 0.33, 2000)]
)
def test_signs_scales_and_delay_are_found_and_it_keeps_near_its_first_aim(
    tmp_path, gains, delay, slew
):
    keys = keys_of(rig := Rig(tmp_path, gains, delay, slew, tilt_limits_deg=[-10, 45]))
    found = [keys[f"{joint}_sign"] * keys[f"{joint}_scale"] for joint in ("pan", "tilt")]
    assert found == pytest.approx(gains, rel=0.02) and "fov_deg" not in keys
    assert keys["delay"] == pytest.approx(delay, abs=1 / FPS) and keys["settle"] < 0.2
    assert slew > 100 or keys["slew_deg_s"] == pytest.approx(slew * min(np.abs(gains)), rel=0.2)
    assert max(
        max(abs(aim.pan), abs(aim.tilt - math.radians(15))) for aim in rig.aims
    ) < math.radians(30.1)
    assert rig.reports[-1][1][1:3] == pytest.approx((0, math.radians(15)))


def test_a_head_that_shakes_gets_time_to_settle_and_an_error_in_both_joints_is_the_lens_s(tmp_path):
    keys = keys_of(Rig(tmp_path, shake=0.6, fov=lambda _: 46))
    assert 0.6 <= keys["settle"] < 0.8 and keys["fov_deg"] == pytest.approx(46, rel=0.02)
    assert (keys["pan_scale"], keys["tilt_scale"]) == (1, 1)


def test_the_zoom_table_follows_the_lens(tmp_path):
    def fov(position):
        return 60 - 33 * position**2

    driver = {"type": "onvif", "url": "http://127.0.0.1:9"}
    keys = keys_of(Rig(tmp_path, fov=fov, fov_deg=[20, 60], driver=driver))
    positions, fovs = np.transpose(keys["zoom_table"])
    assert len(positions) > 2 and fovs == pytest.approx(fov(positions), rel=0.02)
    assert keys["fov_deg"] == pytest.approx([27, 60], rel=0.02) and 1 <= keys["zoom_time"] <= 2.2


def test_a_head_whose_picture_never_moves_is_refused(tmp_path):
    with pytest.raises(StepError, match="did not change when it was told to pan"):
        measure_head(Rig(tmp_path, gains=(0, 0)))
