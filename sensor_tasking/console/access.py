"""Who may use the console: its token, the hosts and origins that it answers, and how often."""

import hmac
import ipaddress
import os
import re
import secrets
import time
from collections.abc import Collection
from pathlib import Path
from urllib.parse import urlsplit

TOKEN_VARIABLE = "SENSOR_TASKING_TOKEN"
_MOST_CLIENTS = 4096


def find_token(path: Path | None) -> str:
    """The user's, or the one that is kept in that file, which is made at the first start."""
    if given := os.environ.get(TOKEN_VARIABLE, "").strip():
        if not re.fullmatch(r"[!-~]+", given):
            raise ValueError(f"{TOKEN_VARIABLE} may hold only ASCII letters, digits and signs.")
        return given
    token = secrets.token_urlsafe(24)
    if path is None:
        return token
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+", errors="replace") as file:
            if re.fullmatch(r"[\w-]{16,}", kept := file.read(1000).strip(), re.ASCII):
                return kept
            file.seek(0)
            file.truncate()
            file.write(f"{token}\n")
    except OSError as error:
        cure = f"Name another state_folder, or set {TOKEN_VARIABLE}."
        raise ValueError(f"{path} cannot be written ({error.strerror}). {cure}") from None
    return token


def is_same_secret(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


def is_own_host(header: str, local_address: str, names: Collection[str]) -> bool:
    """A page elsewhere can point its own name at this address, so only known names are answered."""
    try:
        parts = urlsplit(f"//{header}")
        host, _ = parts.hostname, parts.port
    except ValueError:
        return False
    is_loopback = ipaddress.ip_address(local_address.partition("%")[0]).is_loopback
    known = {local_address, *names, *["localhost"] * is_loopback}
    return parts.netloc == header and "@" not in header and host in known


def is_own_origin(origin: str | None, host: str) -> bool:
    """A browser states the origin of every request that could change something. A script states none."""
    return origin is None or origin.lower() in (f"http://{host.lower()}", f"https://{host.lower()}")


class RateLimit:
    """A token bucket for each client's address."""

    def __init__(self, per_second: float, burst: float) -> None:
        self._rate, self._burst = per_second, burst
        self._buckets: dict[str, tuple[float, float]] = {}

    def allows(self, client: str) -> bool:
        now = time.monotonic()
        left, then = self._buckets.pop(client, (self._burst, now))
        left = min(left + self._rate * (now - then), self._burst)
        self._buckets[client] = left - (left >= 1), now
        if len(self._buckets) > _MOST_CLIENTS:
            del self._buckets[next(iter(self._buckets))]
        return left >= 1
