"""ONVIF cameras on loopback: a mock with the quirks that users report, and the independent ipycam."""

import base64
import hashlib
import re
import ssl
import subprocess
import threading
import time
from calendar import timegm
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.request import parse_http_list, parse_keqv_list

import numpy as np

USER, PASSWORD = "operator", "s3cret <&> pässword"
SPACES = "http://www.onvif.org/ver10/tptz/PanTiltSpaces/"


def soap_handler(answer):
    """`answer(action, body, request)` gives a status, headers and a body.

    With no status the line is dropped.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"])).decode()
            status, headers, text = answer(re.search(r"Body><(\w+)", body)[1], body, self)
            if status is None:
                return
            self.send_response(status)
            for pair in headers.items():
                self.send_header(*pair)
            self.end_headers()
            self.wfile.write(text.encode() if isinstance(text, str) else text)

        def log_message(self, *_):
            pass

    return Handler


def serving(answer, certificate=None):
    """A context that gives the address. `certificate` is a file that also holds its key."""
    return on_loopback(soap_handler(answer), certificate)


@contextmanager
def on_loopback(handler, certificate=None):
    """Serves HTTP with that handler, and yields the address."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), handler)
    if certificate:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(certificate)
        server.socket = context.wrap_socket(server.socket, server_side=True)
    server.handle_error = lambda *_: None  # a client that hangs up is no fault
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        yield f"http{'s' * bool(certificate)}://127.0.0.1:{server.server_port}"
    finally:
        server.shutdown()
        server.server_close()


def self_signed(path):
    """Writes a certificate and its key, made out to a name that is not the camera's address."""
    options = "-x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=IPC"
    command = ["openssl", "req", *options.split(), "-keyout", "-", "-out", "-"]
    path.write_bytes(subprocess.run(command, check=True, capture_output=True).stdout)
    return path


@contextmanager
def ipycam_camera():
    """Only its service and its controller: its own server binds every interface and joins multicast."""
    import ipycam

    # Without local_ip it would aim a socket at an outside address to find its own.
    config = ipycam.CameraConfig(local_ip="127.0.0.1", username=USER, password=PASSWORD)
    controller = ipycam.PTZController()
    service = ipycam.ONVIFService(config, controller)

    def answer(action, body, _):
        if not service.verify_usernametoken(body):
            return 401, {}, service.fault("Sender not authorized")
        return 200, {}, service.handle_action(action, body)

    try:
        with serving(answer) as url:
            yield url, controller
    finally:
        controller.stop()


def _envelope(inner):
    return f'<e:Envelope xmlns:e="http://www.w3.org/2003/05/soap-envelope"><e:Body>{inner}</e:Body></e:Envelope>'


def _fault(code):
    return 400, {}, _envelope(f"<e:Fault><e:Code><e:Value>ter:{code}</e:Value></e:Code></e:Fault>")


class MockCamera:
    """Pans 180 degrees either way and tilts 90. `angles` are where it really points: right, and up.

    The spaces are those of the specification's PTZ service, and each quirk is one that users report.
    `failing` says how an action fails: "fault", "html", "dropped", or "ignored".
    """

    def __init__(self, *quirks, failing=(), stream="rtsp://10.0.0.9:554/live?channel=1&stream=0"):
        self.quirks, self.angles, self.velocity = quirks, np.array([10.0, -20.0]), np.zeros(2)
        self.zoom, self.clock_error = 0.0, 47 * ("skew" in quirks)
        self.failing, self.stream, self.time = dict(failing), stream, time.monotonic
        self.requests, self.refusals, self._moved, self._until = [], 0, None, np.inf
        self.space, self.limits = SPACES + "PositionGenericSpace", np.array([[-1.0, -1], [1, 1]])
        self._scale, self._zero = np.array([180.0, 90]), np.zeros(2)
        if "0..360" in quirks:
            self.limits, self._scale = np.array([[0.0, -90], [360, 90]]), np.ones(2)
        if "motor steps" in quirks:
            self.limits = np.array([[0.0, 0], [4000, 2000]])
            self._scale, self._zero = np.array([0.09, 0.09]), np.array([2000, 1000])
        if "spherical" in quirks:
            self.space, self._scale = SPACES + "SphericalPositionSpaceDegrees", np.ones(2)
            self.limits = np.array([[-180.0, -90], [180, 90]])
        if "unbounded" in quirks:
            self.limits = np.array([[-np.inf, -180], [np.inf, 180]])
        self._scale[0] *= -1 if "reversed" in quirks else 1

    @property
    def moves(self):
        """The requests that could have moved it, or stopped it."""
        return [action for action, *_ in self.requests if not action.startswith("Get")]

    def _clock(self):
        return time.time() + self.clock_error

    def _logged_in(self, body, request):
        offered = request.headers.get("Authorization", "")
        if "digest" in self.quirks:
            if not offered or "UsernameToken" in body:
                return False
            f = parse_keqv_list(parse_http_list(offered[7:]))

            def md5(*parts):
                return hashlib.md5(":".join(parts).encode()).hexdigest()

            proof = md5(
                md5(USER, "cam", PASSWORD),
                "n0nce",
                f["nc"],
                f["cnonce"],
                "auth",
                md5("POST", request.path),
            )
            return f["response"] == proof
        token = re.search(r"<Password [^>]*>(.*?)<.*<Nonce[^>]*>(.*?)<.*<Created[^>]*>(.*?)<", body)
        if offered or not token:
            return False
        proof = hashlib.sha1(base64.b64decode(token[2]) + (token[3] + PASSWORD).encode()).digest()
        created = timegm(time.strptime(token[3], "%Y-%m-%dT%H:%M:%SZ"))
        return base64.b64decode(token[1]) == proof and abs(created - self._clock()) < 5

    def __call__(self, action, body, request):
        self.requests.append((action, request.path, body))
        now = self.time()
        self.angles = self.angles + self.velocity * max(
            min(now, self._until) - (self._moved or now), 0
        )
        self.velocity, self._moved = self.velocity * (now < self._until), now
        if action != "GetSystemDateAndTime" and not self._logged_in(body, request):
            self.refusals += 1
            if "digest" in self.quirks:
                return (
                    401,
                    {"WWW-Authenticate": 'Digest realm="cam", nonce="n0nce", qop="auth"'},
                    "<html><p>401<br></html>",
                )
            return _fault("NotAuthorized")
        is_media2 = "ver20/media" in body
        home = "media2" if is_media2 else "media" if "ver10/media" in body else "ptz"
        home += "_service" * ("usual paths" in self.quirks)
        if "ver10/device" not in body and request.path != f"/onvif/{home}":
            return 404, {}, "no such service"
        if "/media/" in body and is_media2 != ("media2" in self.quirks):
            return _fault("ActionNotSupported")
        if "<Timeout>" in body and "no timeout" in self.quirks:
            return _fault("TimeoutNotSupported")
        if " space=" in body and "no space" in self.quirks:
            return _fault("InvalidArgVal")
        failures = {
            "fault": _fault("Action"),
            "html": (500, {}, "<html><br>"),
            "dropped": (None, {}, ""),
            "ignored": (200, {}, _envelope("")),
        }
        if action in self.failing:
            return failures[self.failing[action]]
        answer = _envelope(getattr(self, action)(body) or "")
        if "sloppy" in self.quirks:
            answer = answer.replace("<e:Body>", '<e:Body xsi:type="a">') + "\0"
            answer = '\r\n<?xml version="1.0" encoding="gb2312"?>' + answer
        return 200, {}, answer

    def GetSystemDateAndTime(self, _):
        names = ("Year", "Month", "Day", "Hour", "Minute", "Second")
        shown = self._clock() + 19800 * ("local time" in self.quirks)
        parts = "".join(f"<{n}>{v}</{n}>" for n, v in zip(names, time.gmtime(shown), strict=False))
        return f"<UTCDateTime>{parts}</UTCDateTime>"

    def GetCapabilities(self, _):
        # As behind NAT, the address is not the one that the camera was reached at. Nothing listens there.
        return "".join(
            f"<{s}><XAddr>http://127.0.0.2:9/onvif/{s.lower()}</XAddr></{s}>"
            for s in ("Media", "PTZ")
        )

    def GetServices(self, _):
        services = {"ver20/media": "media2", "ver10/media": "media", "ver20/ptz": "ptz"}
        return "".join(
            f"<Service><Namespace>http://www.onvif.org/{name}/wsdl</Namespace>"
            f"<XAddr>http://127.0.0.2:9/onvif/{path}</XAddr></Service>"
            for name, path in services.items()
        )

    def GetProfiles(self, body):
        inner = f"<DefaultAbsolutePantTiltPositionSpace>{self.space}</DefaultAbsolutePantTiltPositionSpace>"
        inner = f'token="c"><NodeToken>n</NodeToken>{inner}'
        ptz = f"<PTZConfiguration {inner}</PTZConfiguration>"
        if (
            "media2" in self.quirks
        ):  # which lists only the kinds of configuration that are asked for
            ptz = f"<Configurations><PTZ {inner}</PTZ></Configurations>" * ("<Type>" in body)
        return f'<Profiles token="plain"/><Profiles token="ptz">{ptz}</Profiles>'

    def GetStreamUri(self, body):
        if "media2" in self.quirks:
            return f"<Uri>{self.stream}</Uri>" * ("<Protocol>" in body)
        return f"<MediaUri><Uri>{self.stream}</Uri></MediaUri>" * ("<StreamSetup>" in body)

    def GetNodes(self, _):
        ranges = "".join(
            f"<{a}><Min>{low}</Min><Max>{high}</Max></{a}>".replace("inf", "INF")
            for a, (low, high) in zip(("XRange", "YRange"), self.limits.T, strict=True)
        )
        inner = f"<URI>{self.space}</URI>{ranges}"
        space = f"<AbsolutePanTiltPositionSpace>{inner}</AbsolutePanTiltPositionSpace>"
        return f'<PTZNode token="n"><SupportedPTZSpaces>{space}</SupportedPTZSpaces></PTZNode>'

    GetNode = GetConfigurationOptions = GetNodes

    def GetStatus(self, _):
        x, y = ((self.angles + 180) % 360 - 180) / self._scale + self._zero
        x = x % 360 if "0..360" in self.quirks else x
        x, y = (0, 0) if "frozen position" in self.quirks else (x, y)
        position = f'<Position><PanTilt x="{x}" y="{y}"/><Zoom x="{self.zoom}"/></Position>'
        moving = "MOVING" if "always moving" in self.quirks else "IDLE"
        return (
            position * ("no position" not in self.quirks)
            + f"<MoveStatus><PanTilt>{moving}</PanTilt></MoveStatus>"
        )

    @staticmethod
    def _vector(body):
        """A part that is left out is taken for zero."""
        return np.array(
            [float((re.search(f' {axis}="(.*?)"', body) or [0, 0])[1]) for axis in "xy"]
        )

    def AbsoluteMove(self, body):
        if zoom := re.search(r'Zoom x="(.*?)"', body):
            self.zoom = float(zoom[1])
        if "PanTilt" not in body:
            return
        vector = self._vector(body)
        assert ((self.limits[0] <= vector) & (vector <= self.limits[1])).all()
        self.angles, self.velocity = (
            ((vector - self._zero) * self._scale + 180) % 360 - 180,
            np.zeros(2),
        )

    def ContinuousMove(self, body):
        self.velocity = 300 * self._vector(body) * [-1 if "reversed speed" in self.quirks else 1, 1]
        heeds_timeout = "<Timeout>" in body and "timeout ignored" not in self.quirks
        self._until = self._moved + 1 if heeds_timeout else np.inf

    def Stop(self, _):
        self.velocity = np.zeros(2)
