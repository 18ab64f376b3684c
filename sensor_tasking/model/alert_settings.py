"""A scenario's `alerts`."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class BrokerSettings:
    """A scenario's `alerts.mqtt`."""

    host: str
    port: int = 1883
    username: str | None = None
    password_env: str | None = None
    password_file: Path | None = None
    tls: bool = False
    ca_file: Path | None = None
    prefix: str = "sensor_tasking"
    discovery: bool = True
    discovery_prefix: str = "homeassistant"
    arming_switch: bool = False


@dataclass(frozen=True)
class AlertSettings:
    """Where alerts go, when an episode ends, and how many pictures are kept."""

    webhook: str | None = field(default=None, repr=False)  # as its address may be its secret
    mqtt: BrokerSettings | None = None
    clear_after: float = 10.0
    patience: float = 10.0
    picture_days: float = 30.0
    picture_megabytes: float = 500.0
    every_decision: bool = False
