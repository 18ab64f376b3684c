"""The retained MQTT topics that say how each site stands, and announce it to Home Assistant."""

import json
import re
from collections.abc import Mapping
from typing import Any

from sensor_tasking import __version__
from sensor_tasking.alerts.episodes import identity
from sensor_tasking.alerts.situation import SiteState
from sensor_tasking.model.alert_settings import BrokerSettings

# To a binary sensor "None" means unknown. Nothing but a fresh "clear" may read as off.
_PAYLOADS = {SiteState.ALARM: "ON", SiteState.CLEAR: "OFF"}


def slug(text: str) -> str:
    """Only these characters may stand in a discovery topic. A name that has others gets a suffix."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", text)[:60]
    return plain if plain == text else f"{plain}-{identity(text)[:6]}"


def site_topic(settings: BrokerSettings, site_id: str, leaf: str) -> str:
    return f"{settings.prefix}/sites/{slug(site_id)}/{leaf}"


def retained_topics(
    settings: BrokerSettings, states: Mapping[str, tuple[SiteState, str]], has_pictures: bool
) -> dict[str, str]:
    prefix, topics = settings.prefix, {}
    device = {"identifiers": [slug(prefix)], "name": prefix, "sw_version": __version__}

    def announce(component: str, key: str, name: str, **keys: Any) -> None:
        if settings.discovery:
            shared = {"name": name, "unique_id": f"{slug(prefix)}-{key}", "device": device}
            topics[f"{settings.discovery_prefix}/{component}/{slug(prefix)}/{key}/config"] = (
                json.dumps(shared | {"availability_topic": f"{prefix}/status", **keys})
            )

    for site_id, (state, reason) in states.items():
        own, details = (site_topic(settings, site_id, leaf) for leaf in ("state", "details"))
        keys = {"device_class": "occupancy", "state_topic": own, "json_attributes_topic": details}
        announce("binary_sensor", f"site-{slug(site_id)}", site_id, **keys)
        if has_pictures:
            picture = site_topic(settings, site_id, "picture")
            announce("image", f"picture-{slug(site_id)}", f"{site_id} picture", image_topic=picture)
        topics[own] = _PAYLOADS.get(state, "None")
        topics[details] = json.dumps({"site_id": site_id, "status": state.value, "reason": reason})
    if settings.arming_switch:
        keys = {"state_topic": f"{prefix}/armed", "command_topic": f"{prefix}/armed/set"}
        announce("switch", "armed", "Armed", **keys)
        is_armed = any(state is not SiteState.DISARMED for state, _ in states.values())
        topics[f"{prefix}/armed"] = "ON" if is_armed else "OFF"
    return topics
