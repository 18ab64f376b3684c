"""Sensors: how they move, and what is in their view."""

import hashlib
import math
import re
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any

import numpy as np

from sensor_tasking.model.areas import Shape
from sensor_tasking.model.arrays import Bools, Floats
from sensor_tasking.model.camera import BODY_FROM_OPTICAL, Pinhole, Pose6D
from sensor_tasking.model.camera_settings import CameraSettings, CropWindow, crop_window
from sensor_tasking.model.commissioning import Reference
from sensor_tasking.model.detection_settings import DetectionSettings
from sensor_tasking.model.detectors import Detector
from sensor_tasking.model.device_settings import DriverSettings, PoseSettings
from sensor_tasking.model.geometry import Point, Pose, axes, carried, wrap
from sensor_tasking.model.mounts import Mount
from sensor_tasking.model.occupants import (
    DEFAULT_RADIUS,
    ObjectSize,
    floors_of,
    smallest_of,
)
from sensor_tasking.model.picture_faults import PictureFault
from sensor_tasking.model.targets import PositionNoise
from sensor_tasking.model.zoom import Zoom

# Some joint controllers stick when commanded to a stop exactly.
STOP_MARGIN = 1e-3
_WIDEST_PINHOLE = math.radians(170)
_DOCK_SLACK = 0.5  # m
CLIMB_FIRST = 1.0  # m; a UAV that is this far below its way rises before it moves sideways


class Kind(str, Enum):
    """How a sensor moves."""

    PAN_TILT = "pan_tilt"
    FIXED = "fixed"
    UAV = "uav"
    GROUND = "ground"


class Duty(str, Enum):
    """What a sensor may be sent to do, as its key `tasks` names it."""

    SITES = "sites"
    TARGETS = "targets"
    PATROL = "patrol"
    FOLLOW = "follow"


def ros_name(sensor_id: str) -> str:
    """A sensor's id as it appears in topic and node names, which allow fewer characters."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", sensor_id).strip("_")
    return name if name[:1].isalpha() else f"sensor_{name}".rstrip("_")


@dataclass(frozen=True)
class Recharge:
    """A ground robot's `recharge`: it charges at its base, and then takes work again."""

    time: float | None  # from empty to full
    resume_at: float


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """One camera and what carries it.

    Its view is a cone of full angle `fov`, or with a `camera` a rectangle of that width.
    """

    id: str
    kind: Kind
    position: Point
    fov: float
    range: float
    rate_hz: float
    detector: Detector
    yaw: float = 0.0  # a fixed camera's direction, a head's zero, a vehicle's first heading
    tilt: float = 0.0
    roll: float = 0.0  # about its line of sight
    slew: float = math.pi / 2  # a head's joints, or a ground robot turning on the spot
    settle: float = 0.0
    pan_limits: tuple[float, float] | None = None  # about `yaw`
    tilt_limits: tuple[float, float] = (-math.pi / 2, math.pi / 2)
    tolerance: float = 0.005  # how near its aim counts as on it
    speed: float = 1.0
    acceleration: float = math.inf
    altitude: float = 0.0
    radius: float = 0.25
    clearance: float = 2.0  # a UAV's, from no-fly zones
    base: tuple[float, float] | None = None  # where a vehicle returns to, if not where it started
    closed_route: bool = True
    battery: float = math.inf  # seconds
    reserve: float = 0.0
    battery_topic: str | None = None
    recharge: Recharge | None = None
    square: bool = False  # a UAV's footprint, whose side is then the cone's diameter
    detection_probability: float = 1.0  # of a target in a frame
    false_detections: float | None = None  # in a frame, on average
    is_scanning: bool = False  # whether its detections go to the tracker
    duties: frozenset[Duty] = frozenset(Duty)
    most_sites: int | None = None
    noise: PositionNoise | None = None  # None: it measures no positions
    carrier: str | None = (
        None  # the vehicle that it rides on; `position` and `yaw` are then in its frame
    )
    driver: DriverSettings | None = None
    pose: PoseSettings | None = None
    detections: DetectionSettings | None = None
    camera: CameraSettings | None = None
    zoom: Zoom | None = None  # `fov` is then its widest
    resolution: int = 640  # pixels across the picture that its detector gets
    delay: float = 0.0  # seconds by which its frames are stamped later than they were taken
    skipped_checks: frozenset[PictureFault] = frozenset()
    references: tuple[Reference, ...] = ()
    commissioned: tuple[str, ...] = ()  # the keys whose values were measured, and not typed
    is_digital: bool = False  # a head that crops its camera's picture, and so never moves
    object_size: ObjectSize | None = None  # None: the usual size of each class
    position_tolerance: float = 0.0  # how near a stop a vehicle must be to have arrived
    ignored: Shape | None = None  # the ground on which what it detects does not count
    energy_cost: float = 0.0
    simulated_detector: Detector | None = None
    fails_at: float = math.inf
    # A digest of the settings on which the meaning of its frames depends.
    fingerprint: str = field(default="", compare=False)
    views_fingerprint: str = field(
        default="", compare=False
    )  # of what its views were found to show

    @property
    def name(self) -> str:
        return ros_name(self.id)

    @property
    def is_vehicle(self) -> bool:
        return self.kind in (Kind.UAV, Kind.GROUND)

    @property
    def steering(self) -> str:
        """What a vehicle is told: a "velocity", a "setpoint", a "trajectory" or a "goal"."""
        return self.driver.steering if self.driver else "velocity"

    @property
    def reads_boxes(self) -> bool:
        """Whether its values come from boxes in a picture, which the package places on the ground."""
        return bool(self.camera or (self.detections and self.detections.type == "2d"))

    @property
    def is_unproven(self) -> bool:
        """Whether its empty frames are only a guess, as nothing shows that its detector read them."""
        settings = self.detections
        return bool(settings and settings.silent_when_empty and not settings.processed)

    @property
    def has_capped_views(self) -> bool:
        """Whether there is a limit to what any number of its frames can show."""
        return bool(self.detector.lasting) or self.is_unproven

    @property
    def has_video(self) -> bool:
        """Whether the package gets its pictures, and so can check them."""
        return bool(
            (self.camera and self.camera.source) or (self.detections and self.detections.image)
        )

    @property
    def turns_its_camera(self) -> bool:
        """Whether it is a head with joints. A digital head's camera stands still."""
        return self.kind is Kind.PAN_TILT and not self.is_digital

    @property
    def moves_its_camera(self) -> bool:
        """In any way: by its joints, as a vehicle, or by riding on one."""
        return self.turns_its_camera or self.is_vehicle or self.rides

    @property
    def measures_its_delay(self) -> bool:
        """A carrier's own motion changes a picture in ways that a head's aim does not tell."""
        return (
            self.turns_its_camera
            and not self.rides
            and self.has_video
            and PictureFault.UNMOVED not in self.skipped_checks
        )

    @property
    def omits_only_hidden_sites(self) -> bool:
        """Whether a site that one of its frames lacks, and another has, was hidden just then."""
        return self.reads_boxes and self.kind is Kind.FIXED and not self.rides

    @property
    def needs_stillness(self) -> bool:
        """Whether frames taken on the move are worthless."""
        if self.kind is Kind.PAN_TILT:
            return not self.is_digital
        return self.is_vehicle and self.settle > 0

    @property
    def occupant(self) -> ObjectSize:
        """What must fit in its picture, unhidden, for an empty frame to mean anything."""
        settings = self.camera or self.detections
        return self.object_size or smallest_of(settings.classes if settings else ())

    @property
    def site_radius(self) -> float:
        """The radius of the sites that state none."""
        return self.detections.radius if self.detections else DEFAULT_RADIUS

    @property
    def footprint_radius(self) -> float:
        """Half the width of the strip of ground that a vehicle sweeps."""
        if self.kind is Kind.UAV:
            in_range = math.sqrt(max(self.range**2 - self.altitude**2, 0.0))
            return min(self.altitude * math.tan(min(self.fov / 2, 1.55)), in_range)
        return self.range * math.sin(min(self.fov / 2, math.pi / 2))

    def half_angles(self, fov: float = 0.0) -> tuple[float, float]:
        """Of its view at that zoom: across, and down."""
        across = (fov or self.fov) / 2
        if not self.camera or self.camera.lens.fisheye:
            return across, across
        shape = self.camera.lens.height / self.camera.lens.width
        return across, math.atan(math.tan(across) * shape)

    def miss_chance(self, seconds: float) -> float:
        """That a target in view for so long is in none of its frames."""
        frames, miss = seconds * self.rate_hz, 1 - self.detection_probability
        return float(miss**frames if frames >= 1 - 1e-9 else 1 - frames * (1 - miss))

    @property
    def has_snapshots(self) -> bool:
        """Whether the package has both its pictures and the boxes in them."""
        found = self.detections
        return bool(self.camera or (found and found.image and found.type == "2d"))

    @property
    def rides(self) -> bool:
        """Whether `position` and `yaw` count from a base that moves."""
        return bool(self.carrier or (self.pose and not self.is_vehicle))

    @property
    def simulated(self) -> "Sensor":
        """The sensor as a simulator plays it: on ordinary topics, with plain conventions."""
        camera = self.camera and replace(self.camera, source="")
        if self.driver is None:
            return replace(self, pose=None, detections=None, camera=camera, delay=0.0)
        kind, own = "joint_trajectory", {"topic": "joint_trajectory", "state_topic": "joint_states"}
        if self.is_vehicle:
            kind, own = "twist", {"topic": "cmd_vel", "state_topic": "odom"}
        keys: dict[str, Any] = {key: f"{self.name}/{topic}" for key, topic in own.items()}
        keys |= {"joints": ("pan", "tilt"), **(self.driver.own if self.driver.type == kind else {})}
        keys["zoom_joint"] = keys.get("zoom_joint", "zoom")
        pose = PoseSettings("odometry", keys["state_topic"]) if self.is_vehicle else None
        driver = DriverSettings(kind, keys | {"stamped": False})
        zoom = self.zoom and replace(self.zoom, table=())
        return replace(
            self, driver=driver, pose=pose, detections=None, camera=camera, zoom=zoom, delay=0.0
        )

    @property
    def home(self) -> Pose:
        """The pose assumed until the device reports one."""
        if self.kind is Kind.PAN_TILT:
            pan = self.yaw + float(self.joint_for(self.yaw, 0.0))
            return Pose(self.position, pan, float(self.within_tilt_stops(self.tilt)))
        return Pose(self.position, self.yaw, self.tilt)

    @property
    def base_pose(self) -> Pose:
        """Where a vehicle waits when it is done. A UAV hovers there: landing is the operator's."""
        x, y = self.base or self.position[:2]
        if self.kind is Kind.UAV:
            return Pose((x, y, self.altitude), 0.0, self.tilt)
        return Pose((x, y, self.position[2]), self.yaw, self.tilt)

    def is_at_base(self, position: Point) -> bool:
        """A dock may hold it a little off the place."""
        gap = math.dist(position[:2], self.base_pose.position[:2])
        return gap <= self.position_tolerance + _DOCK_SLACK

    def ignoring(self, ground: Shape) -> "Sensor":
        digest = hashlib.sha256(ground.normalize().wkb).hexdigest()[:8]
        return replace(self, ignored=ground, fingerprint=self.fingerprint + digest)

    def zoomed(self, fov: float) -> "Sensor":
        """A head as it is at that field of view. With 0, at its widest."""
        if not (self.zoom and fov) or fov == self.fov:
            return self
        camera = self.camera
        if camera and not self.is_digital:
            camera = replace(camera, lens=camera.lens.zoomed(fov))
        return replace(self, fov=fov, camera=camera)

    def pixels_on_occupant(self, distances: Floats, fovs: Floats | None) -> Floats:
        """How tall an occupant is to its detector. A field of view of 0, or none, is its own."""
        angles = np.where(fovs, fovs, self.fov) if fovs is not None else np.array(self.fov)
        focal = self.resolution / 2 / np.tan(np.minimum(angles, _WIDEST_PINHOLE) / 2)
        if (
            self.camera and self.is_digital and self.camera.size_is_known
        ):  # enlarging a crop adds nothing
            focal = np.minimum(focal, self.camera.lens.matrix[0, 0])
        return np.asarray(self.occupant.height * focal / np.maximum(distances, 1e-9))

    def joint_for(self, pan: Any, joint_now: Any) -> Any:
        """The pan joint angle that points along `pan`, by the shortest way that the stops allow.

        Where the stops rule that direction out, this is the stop nearer to it.
        """
        nearest = joint_now + wrap(pan - self.yaw - joint_now)
        if self.pan_limits is None:
            return nearest
        low, high = self.pan_limits[0] + STOP_MARGIN, self.pan_limits[1] - STOP_MARGIN
        # The dead zone is split down its middle, and each half belongs to its own stop.
        spare = max(0.0, math.tau - (high - low)) / 2
        turns_down = np.ceil(np.maximum(nearest - high - spare, 0) / math.tau)
        turns_up = np.ceil(np.maximum(low - spare - nearest, 0) / math.tau)
        return np.clip(nearest + math.tau * (turns_up - turns_down), low, high)

    def turns(self, start: Pose, pans: Any, tilts: Any) -> Any:
        """How far a head's busier joint has to go to point each way."""
        joint = self.joint_for(start.pan, start.pan - self.yaw)
        return np.maximum(np.abs(self.joint_for(pans, joint) - joint), np.abs(tilts - start.tilt))

    def mounted(self, carrier: Pose) -> "Sensor":
        """A riding head as if it stood where its carrier has it now."""
        position, yaw, *_ = carried(carrier, Pose(self.position, self.yaw, 0.0))
        return replace(self, position=position, yaw=yaw)

    def off_axis_fraction(self, offsets: Floats, lines: Floats) -> Floats:
        """How far off each line of sight each offset is: 0 on the axis, and 1 at the view's edge."""
        cosines = (offsets * lines).sum(axis=-1) / np.maximum(
            np.linalg.norm(offsets, axis=-1), 1e-9
        )
        return np.arccos(np.clip(cosines, -1, 1)) / (self.fov / 2)

    def position_covariances(self, pose: Pose, points: Floats) -> Floats:
        assert self.noise is not None
        offsets = points - pose.position
        return self.noise.covariances(
            offsets, self.off_axis_fraction(offsets, axes(pose.pan, pose.tilt))
        )

    def ray_end(self, eye: Point, ray: Floats) -> Point:
        """Where a ray meets the ground or the end of the range."""
        length = min(self.range, eye[2] / -ray[2]) if ray[2] < 0 < eye[2] else self.range
        x, y, z = (eye + length * ray).tolist()
        return x, y, z

    def footprint(self, pose: Pose) -> list[Point]:
        """The closed outline of the view."""
        if (zoomed := self.zoomed(pose.fov)) is not self:
            return zoomed.footprint(pose)
        if self.camera:
            camera, lens = self.picture_at(pose)
            corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * (lens.width, lens.height)
            border = np.column_stack([np.interp(np.arange(33) / 8, range(5), c) for c in corners.T])
            rays = lens.rays(border - 0.5) @ (camera.rotation @ BODY_FROM_OPTICAL).T
            return [self.ray_end(pose.position, ray) for ray in rays]
        forward, up = axes(pose.pan, pose.tilt), axes(pose.pan, pose.tilt - math.pi / 2)
        turns, half = np.linspace(0, math.tau, 33)[:, None], min(self.fov / 2, math.pi / 2)
        across = np.cos(turns) * up + np.sin(turns) * np.cross(up, forward)
        return [
            self.ray_end(pose.position, ray)
            for ray in math.cos(half) * forward + math.sin(half) * across
        ]

    def within_pan_stops(self, joint: float) -> float:
        low, high = self.pan_limits or (-math.inf, math.inf)
        return min(max(joint, low + STOP_MARGIN), high - STOP_MARGIN)

    def within_tilt_stops(self, tilt: Any) -> Any:
        return np.clip(tilt, self.tilt_limits[0] + STOP_MARGIN, self.tilt_limits[1] - STOP_MARGIN)

    def fixed_camera(self, position: Point) -> Pose6D:
        """A camera that does not turn, as a fixed sensor's or a digital head's."""
        return Pose6D.of(Pose(position, self.yaw, self.tilt), self.roll)

    @property
    def mount(self) -> Mount:
        return self.driver.mount if self.driver else Mount()

    def rotation_at(self, own_angles: tuple[float, float]) -> Floats:
        """Its camera's, when its head reads those angles. One that stands still has only the one."""
        if self.turns_its_camera:
            return self.mount.rotation(self.yaw, own_angles, self.roll)
        return self.fixed_camera(self.position).rotation

    def camera_for(self, pose: Pose) -> Pose6D:
        """A head's camera when it has that aim, with the roll that a leaning base gives it."""
        if not any(self.mount.lean):
            return Pose6D.of(pose, self.roll)
        angles = self.mount.own_angles(pose.pan - self.yaw, pose.tilt)
        return Pose6D(np.array(pose.position), self.mount.rotation(self.yaw, angles, self.roll))

    def window_at(self, aim: Pose, lens: Pinhole) -> tuple[Pose6D, CropWindow]:
        """For a digital head: where its fixed camera is, and the crop that it takes for this aim."""
        camera = self.fixed_camera(aim.position)
        return camera, crop_window(lens, camera, aim, aim.fov or self.fov)

    def picture_at(self, pose: Pose) -> tuple[Pose6D, Pinhole]:
        """For a sensor with a `camera`: where that is, and the lens of what its detector sees."""
        assert self.camera is not None
        if not self.is_digital:
            lens = self.camera.lens
            return self.camera_for(pose), lens.zoomed(pose.fov) if pose.fov else lens
        camera, window = self.window_at(pose, self.camera.lens)
        return camera, self.camera.lens.cropped(*window)

    def aim_points(self, eye: Point, sites: Floats) -> Floats:
        """Where to point for each site: at an occupant's middle, if boxes need all of it in view."""
        if not self.reads_boxes:
            return sites
        size = self.occupant
        fills_the_view = 4 * size.height > self.fov * np.linalg.norm(sites - eye, axis=1)
        middles = floors_of(sites, size) + np.array([0, 0, size.height / 2])
        return np.where((fills_the_view | bool(self.camera))[:, None], middles, sites)

    def least_stand_off(self, radius: float) -> float:
        """How far a ground robot stays from a site, for an occupant's head and feet to be in view."""
        if not self.reads_boxes:
            return 0.0
        across = down = min(self.fov / 2, 1.5)
        if self.camera:
            down = math.atan(self.camera.lens.height / 2 / self.camera.lens.matrix[1, 1])
        height = self.position[2]
        rises = (self.occupant.height - height, down - self.tilt), (height, down + self.tilt)
        upright = max(rise / math.tan(min(max(angle, 0.01), 1.5)) for rise, angle in rises)
        return 1.15 * max(upright + self.occupant.width / 2, radius / math.sin(across))

    def in_view(self, pose: Pose, points: Floats, slack: float = 0.0) -> tuple[Bools, Floats]:
        """Which points are in the view and in range, walls aside, and how far each is.

        With `slack` 1 a point must stay in view wherever, within its tolerances, the device stops.
        """
        offsets = points - pose.position
        distances = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        drift = slack * self.position_tolerance
        if self.camera:
            camera, lens = self.picture_at(pose)
            return lens.project(camera, points)[1] & (distances <= self.range - drift), distances
        half_angle: Any = (pose.fov or self.fov) / 2
        if slack and self.kind is not Kind.FIXED and self.fov < math.tau:
            half_angle = half_angle - slack * self.tolerance - drift / np.maximum(distances, 1e-9)
            half_angle = np.maximum(half_angle, 0.0)
        inside = offsets @ axes(pose.pan, pose.tilt) >= distances * np.cos(half_angle) - 1e-9
        if self.square and not slack:
            ahead, up = axes(pose.pan, pose.tilt), axes(pose.pan, pose.tilt - math.pi / 2)
            sideways = np.abs(
                offsets @ np.array([up, (-math.sin(pose.pan), math.cos(pose.pan), 0)]).T
            ).max(axis=1, initial=0)
            inside = sideways <= offsets @ ahead * math.tan(min(half_angle, 1.55)) + 1e-9
        return inside & (distances <= self.range - drift), distances
