"""SOAP calls to an ONVIF camera, with whichever login it takes."""

import http.client
import ssl
import time
from collections.abc import Mapping
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit
from xml.etree.ElementTree import Element

from sensor_tasking.devices.onvif.answers import find, parse_answer, text
from sensor_tasking.devices.onvif.errors import (
    LoginError,
    OnvifError,
    RefusedError,
    SettingsError,
    UnreachableError,
)
from sensor_tasking.devices.onvif.logins import DigestChallenge, read_certificates, username_token
from sensor_tasking.model.redaction import redact

DEVICE, MEDIA, MEDIA2, PTZ = (
    f"http://www.onvif.org/{p}/wsdl"
    for p in ("ver10/device", "ver10/media", "ver20/media", "ver20/ptz")
)
_LARGEST_ANSWER = 1_000_000
_STALE_AFTER = 3.0  # s by which a login's time may be off. Many cameras allow 5 s.
_CLOCK_PARTS = ("Year", "Month", "Day", "Hour", "Minute", "Second")


class Service(NamedTuple):
    """One of a camera's web services."""

    namespace: str
    path: str


class SoapClient:
    """Sends SOAP requests to one camera, and to no other host."""

    def __init__(self, settings: Mapping[str, Any], password: str) -> None:
        """Raises ValueError if the certificate cannot be used."""
        self.address = address = urlsplit(settings["url"])
        self.device = Service(DEVICE, address.path.rstrip("/") or "/onvif/device_service")
        self._username, self._password = settings["username"], password
        self._skews = [0.0]
        self._challenge: DigestChallenge | None = None
        self._trusted: list[bytes] = []
        host, port, timeout = address.hostname or "", address.port, settings["timeout"]
        self._connection = http.client.HTTPConnection(host, port, timeout=timeout)
        if address.scheme == "https":
            context = ssl.create_default_context()
            if settings.get("certificate"):
                # A camera's own certificate seldom names its address, and has often expired.
                self._trusted = read_certificates(Path(settings["certificate"]))
                context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
            self._connection = http.client.HTTPSConnection(
                host, port, timeout=timeout, context=context
            )
        elif settings.get("certificate"):
            raise ValueError("A 'certificate' is given, but 'url' does not begin with https://.")

    def close(self) -> None:
        self._connection.close()

    def read_clock(self) -> None:
        """Learns the camera's clock for the login, if it tells it."""
        self._skews = [0.0]
        try:
            clock = find(self._send(self.device, "GetSystemDateAndTime", "", None), "UTCDateTime")
            year, month, day, hour, minute, second = (
                int(text(clock, part)) for part in _CLOCK_PARTS
            )
            shown = datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc)
        except (LoginError, ValueError, OverflowError):
            return
        except (SettingsError, UnreachableError):
            raise
        except OnvifError:
            return
        skew = shown.timestamp() + 0.5 - time.time()
        # Some give local time as UTC, yet check a login against the real UTC.
        self._skews = [skew, *([(skew + 450) % 900 - 450] if abs(skew) > 450 else [])]

    def check_alive(self) -> None:
        """Raises OnvifError unless the camera answers a request, in whatever way."""
        try:
            self._send(self.device, "GetSystemDateAndTime", "", None)
        except (LoginError, RefusedError):
            return

    def attempt(self, service: Service, action: str, body: str = "") -> Element | None:
        """A call that the camera need not support: None if it fails and another call might not."""
        try:
            return self.call(service, action, body)
        except (SettingsError, UnreachableError):
            raise
        except OnvifError:
            return None

    def call(self, service: Service, action: str, body: str = "") -> Element:
        """A refused login is sent again if its time was wrong, as after a delay or a change of clock."""
        sent, skew = time.time(), self._skews[0]
        try:
            return self._logged_in_call(service, action, body)
        except LoginError:
            if self._challenge or not self._username:
                raise
            self.read_clock()
            if any(abs(time.time() + each - sent - skew) < _STALE_AFTER for each in self._skews):
                raise
        return self._logged_in_call(service, action, body)

    def _logged_in_call(self, service: Service, action: str, body: str) -> Element:
        for attempt in range(3):
            challenge = self._challenge
            try:
                return self._send(service, action, body, self._skews[0])
            except LoginError:
                renewed = self._challenge is not challenge and (not attempt or challenge is None)
                if not renewed and (attempt or self._challenge or len(self._skews) < 2):
                    break
                self._skews.reverse()
        raise LoginError("the camera refuses the login: check the username and the password")

    def _send(self, service: Service, action: str, body: str, skew: float | None) -> Element:
        (namespace, path), security = service, ""
        headers = {
            "Content-Type": f'application/soap+xml; charset=utf-8; action="{namespace}/{action}"'
        }
        # A camera may refuse a request that has both logins.
        if self._challenge:
            headers["Authorization"] = self._challenge.answer(self._username, self._password, path)
        elif self._username and skew is not None:
            security = username_token(self._username, self._password, skew)
        envelope = (
            '<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope" xmlns:tt="http://www.onvif.org/ver10/schema">'
            f'{security}<s:Body><{action} xmlns="{namespace}">{body}</{action}></s:Body></s:Envelope>'
        )
        response, data = self._post(path, envelope.encode(), headers)
        if response.status == 401 and self._username:
            offers = map(str, response.headers.get_all("WWW-Authenticate") or ())
            self._challenge = DigestChallenge.first_of(offers) or self._challenge
        answer = parse_answer(data)
        fault = find(answer, "Fault")
        reason = "" if fault is None else " ".join(" ".join(fault.itertext()).split())
        if response.status in (401, 403) or "notauthorized" in reason.lower().replace(" ", ""):
            raise LoginError
        if fault is not None:
            raise RefusedError(
                f"the camera refuses {action}: {redact(reason, self._password)[:120]}"
            )
        if answer is None or not 200 <= response.status < 300:
            raise OnvifError(
                f"{action} got HTTP {response.status} and no ONVIF answer: check 'url'"
            )
        return answer

    def _post(
        self, path: str, data: bytes, headers: dict[str, str]
    ) -> tuple[http.client.HTTPResponse, bytes]:
        while True:
            if not (reused := self._connection.sock is not None):
                self._connect()
            try:
                self._connection.request("POST", path, data, headers)
                response = self._connection.getresponse()
                return response, response.read(_LARGEST_ANSWER)
            except (OSError, ValueError, http.client.HTTPException) as error:
                self.close()
                # A camera closes a line that has been idle, and then the request is sent again.
                if not (reused and isinstance(error, ConnectionError | ssl.SSLError)):
                    raise OnvifError(self._no_answer(error)) from None

    def _connect(self) -> None:
        """Nothing is sent until the certificate has been checked."""
        place = f"{self._connection.host}:{self._connection.port}"
        cure = f"save it with `openssl s_client -connect {place} </dev/null | openssl x509`"
        try:
            self._connection.connect()
        except ssl.SSLCertVerificationError as error:
            self.close()
            raise SettingsError(
                f"its certificate is not trusted ({error.verify_message}): {cure}, and give "
                "that file as 'certificate'"
            ) from None
        except (OSError, ValueError) as error:
            self.close()
            raise UnreachableError(
                f"{self._no_answer(error)}: check 'url', and that it is on"
            ) from None
        line: Any = self._connection.sock
        if self._trusted and line.getpeercert(binary_form=True) not in self._trusted:
            self.close()
            raise SettingsError(
                f"its certificate is not the one in 'certificate': if it has been renewed, {cure}"
            )

    def _no_answer(self, error: Exception) -> str:
        cause = getattr(error, "strerror", None) or type(error).__name__
        return f"{self.address.netloc} does not answer ({cause})"
