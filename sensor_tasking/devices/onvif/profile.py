"""Finds a camera's services, its PTZ profile and its video. Any one way to learn them may fail."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any
from urllib.parse import urlsplit
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape

from sensor_tasking.devices.onvif.answers import find, find_all, text
from sensor_tasking.devices.onvif.errors import OnvifError, SettingsError
from sensor_tasking.devices.onvif.logins import read_password
from sensor_tasking.devices.onvif.soap import MEDIA, MEDIA2, PTZ, Service, SoapClient
from sensor_tasking.model.sensors import Sensor

_CAPABILITIES = {MEDIA: "Media", PTZ: "PTZ"}
_USUAL_PATHS = {
    MEDIA: "/onvif/media_service",
    MEDIA2: "/onvif/media2_service",
    PTZ: "/onvif/ptz_service",
}
_STREAM_SETUP = (
    "<StreamSetup><tt:Stream>RTP-Unicast</tt:Stream>"
    "<tt:Transport><tt:Protocol>RTSP</tt:Protocol></tt:Transport></StreamSetup>"
)
_STREAM_SCHEMES = ("rtsp", "rtsps", "http", "https")


def _path_of(address: str) -> str:
    """Behind NAT the host is a private one, and we talk to no other than `url`'s anyway."""
    try:
        path = urlsplit(address).path
    except ValueError:
        return ""
    return path if path.startswith("/") else ""


def _ptz_configuration(profile: Element) -> Element | None:
    found = find(profile, "PTZConfiguration")
    return find(profile, "Configurations", "PTZ") if found is None else found


class MediaProfile:
    """The media profile by which a camera is moved and watched. Making one asks the camera."""

    def __init__(self, soap: SoapClient, wanted: str | None) -> None:
        self._soap = soap
        self._listed: list[Element] | None = None
        soap.read_clock()
        self._capabilities = soap.attempt(
            soap.device, "GetCapabilities", "<Category>All</Category>"
        )
        self._media, profile = self._choose(wanted)
        self.name = text(profile, "Name") or profile.get("token", "")
        self.token = f"<ProfileToken>{escape(profile.get('token', ''))}</ProfileToken>"
        self.configuration = _ptz_configuration(profile)

    @property
    def _listed_services(self) -> list[Element]:
        # Before Python 3.12 a `cached_property` has one lock for all instances, so a camera that
        # does not answer would hold up the others.
        if self._listed is None:
            body = "<IncludeCapability>false</IncludeCapability>"
            answer = self._soap.attempt(self._soap.device, "GetServices", body)
            self._listed = find_all(answer, "Service")
        return self._listed

    def _services(self, *namespaces: str) -> Iterator[Service]:
        """Where each may be: first where the camera says, and then where cameras usually have it."""

        def candidates() -> Iterator[Service]:
            for namespace in _CAPABILITIES.keys() & namespaces:
                yield Service(
                    namespace, _path_of(text(self._capabilities, _CAPABILITIES[namespace], "XAddr"))
                )
            for namespace in namespaces:
                for listed in self._listed_services:
                    if text(listed, "Namespace") == namespace:
                        yield Service(namespace, _path_of(text(listed, "XAddr")))
            for namespace in namespaces:
                yield Service(namespace, self._soap.device.path)
                yield Service(namespace, _USUAL_PATHS[namespace])

        tried = set()
        for service in candidates():
            if service.path and service not in tried:
                tried.add(service)
                yield service

    def _choose(self, wanted: str | None) -> tuple[Service, Element]:
        """A profile that lists no PTZ is the last choice, as some cameras leave it out."""
        fitting, names = [], []
        for media in self._services(MEDIA, MEDIA2):
            body = "<Type>All</Type>" * (media.namespace == MEDIA2)
            for profile in find_all(self._soap.attempt(media, "GetProfiles", body), "Profiles"):
                names.append(text(profile, "Name") or profile.get("token", ""))
                if wanted in (None, profile.get("token"), text(profile, "Name")):
                    if _ptz_configuration(profile) is not None:
                        return media, profile
                    fitting.append((media, profile))
        if fitting:
            return fitting[0]
        if names:
            listed = ", ".join(dict.fromkeys(names))[:200]
            raise SettingsError(f"the camera has no profile named {wanted}: give one of {listed}")
        raise OnvifError("it lists no media profile: check 'url', and that ONVIF is switched on")

    def find_head(self) -> tuple[Service, list[Element] | None]:
        """The PTZ service, and the position spaces that it lists: None if no call tells them."""
        node, configuration = text(self.configuration, "NodeToken"), self.configuration
        token = "" if configuration is None else configuration.get("token", "")
        questions = {
            "GetNodes": "",
            "GetNode": f"<NodeToken>{escape(node)}</NodeToken>",
            "GetConfigurationOptions": f"<ConfigurationToken>{escape(token)}</ConfigurationToken>",
        }
        for ptz in self._services(PTZ):
            answered = False
            for action, body in questions.items():
                answer = self._soap.attempt(ptz, action, body)
                own = [each for each in find_all(answer, "PTZNode") if each.get("token") == node]
                if spaces := find_all(own[0] if own else answer, "AbsolutePanTiltPositionSpace"):
                    return ptz, spaces
                answered |= any(find_all(answer, name) for name in ("SupportedPTZSpaces", "Spaces"))
            if answered:
                return ptz, []
            if find(self._soap.attempt(ptz, "GetStatus", self.token), "PanTilt") is not None:
                return ptz, None
        if configuration is None:
            raise SettingsError("the camera has no PTZ profile: make it a sensor of the kind fixed")
        return next(self._services(PTZ)), None

    def stream_address(self) -> str:
        """Its host is always `url`'s, so that the login goes to no other."""
        for media in dict.fromkeys([self._media, *self._services(MEDIA, MEDIA2)]):
            setup = "<Protocol>RTSP</Protocol>" if media.namespace == MEDIA2 else _STREAM_SETUP
            try:
                found = urlsplit(
                    text(self._soap.attempt(media, "GetStreamUri", setup + self.token), "Uri")
                )
                port = f":{found.port}" if found.port else ""
            except ValueError:
                continue
            if found.scheme in _STREAM_SCHEMES:
                host = self._soap.address.hostname or ""
                return found._replace(netloc=(f"[{host}]" if ":" in host else host) + port).geturl()
        raise OnvifError("it tells no address for its video: give 'source' under 'camera'")


def stream_finder(sensor: Sensor) -> Callable[[], str] | None:
    """The call that asks a sensor's camera for the address of its video, if the scenario gives none."""
    if sensor.driver and sensor.camera and sensor.camera.source_kind == "onvif":
        return partial(find_stream, sensor.driver.own)
    return None


def find_stream(settings: Mapping[str, Any]) -> str:
    soap = SoapClient(settings, read_password(settings))
    try:
        return MediaProfile(soap, settings["profile"]).stream_address()
    finally:
        soap.close()
