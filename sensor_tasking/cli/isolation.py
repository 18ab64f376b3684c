"""Keeps a simulated run away from real devices: this machine only, and a ROS domain of its own."""

import os
import random
import socket
from collections.abc import Iterator
from contextlib import contextmanager

# Settings that could reach past this machine whatever the discovery range says.
_FAR_REACHING = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)


def _hold(port: int) -> socket.socket | None:
    holder = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        holder.bind(("127.0.0.1", port))
    except OSError:
        holder.close()
        return None
    return holder


def _reserve_domain() -> tuple[int, socket.socket]:
    """A domain that no DDS participant here is in, and a socket that marks it as ours."""
    # Domains above 101 have their ports in the range that Linux hands out to anyone.
    domains = [d for d in range(1, 101) if str(d) != os.environ.get("ROS_DOMAIN_ID")]
    random.SystemRandom().shuffle(domains)
    for domain in domains:
        base = 7400 + 250 * domain  # RTPS: participant n listens on base + 10 + 2 n
        probes = [_hold(port) for port in (base, *range(base + 10, base + 74, 2))]
        for probe in filter(None, probes):
            probe.close()
        if all(probes) and (mark := _hold(base + 9)):
            return domain, mark
    raise OSError("Every ROS domain on this machine is in use. Name one with --domain-id.")


@contextmanager
def private_domain(domain: int | None = None) -> Iterator[int]:
    """Sets this process's environment, which the nodes inherit, and restores it afterwards."""
    mark = None
    if domain is None:
        domain, mark = _reserve_domain()
    saved = dict(os.environ)
    for name in _FAR_REACHING:
        os.environ.pop(name, None)
    if "zenoh" in os.environ.get("RMW_IMPLEMENTATION", ""):  # it ignores the discovery range
        del os.environ["RMW_IMPLEMENTATION"]
    os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    try:
        yield domain
    finally:
        os.environ.clear()
        os.environ.update(saved)
        if mark:
            mark.close()
