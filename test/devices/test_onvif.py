"""The ONVIF client, against ipycam and against a mock of the reported quirks."""

import contextlib
import math
import re
import ssl
import time

import numpy as np
import pytest
from builders import head, scenario_of, write_scenario
from onvif_cameras import PASSWORD, USER, MockCamera, ipycam_camera, self_signed, serving

from sensor_tasking.devices.onvif.answers import parse_answer
from sensor_tasking.devices.onvif.errors import LoginError, OnvifError, RefusedError, SettingsError
from sensor_tasking.devices.onvif.head import OnvifHead
from sensor_tasking.devices.onvif.logins import DigestChallenge, read_password
from sensor_tasking.devices.onvif.profile import find_stream, stream_finder

RANGES = {"pan_range_deg": (-180, 180), "tilt_range_deg": (-90, 90)}
NO_RANGES = dict.fromkeys(RANGES)
FAILURES = ("fault", "html", "dropped", "ignored")


def settings_of(url, **keys):
    return {"url": url, "username": USER, "profile": None, "timeout": 30, **RANGES, **keys}


def client(url, password=PASSWORD, clock=time.monotonic, **keys):
    return OnvifHead(settings_of(url, **keys), password, 300, 0.5, clock)


@contextlib.contextmanager
def connected(mock, **keys):
    """The mock and its client share a clock on which each request takes 50 ms."""
    mock.time = lambda: 0.05 * len(mock.requests)
    with serving(mock) as url:
        yield client(url, clock=mock.time, **keys)


def arrives(camera, goal, steps=300):
    """Steps as the driver does, until the position is near, steady and not in doubt."""
    earlier = None
    for _ in range(steps):
        position = camera.step(goal)
        miss = np.abs((np.subtract(position, goal) + 180) % 360 - 180).max()
        if position == earlier and miss < 0.5 and not camera.is_doubtful:
            return True
        earlier = position
    return False


def assert_is_aimed(mock, **keys):
    with connected(mock, **keys) as camera:
        for goal in ((-100, -20), (-60, 15)):
            assert arrives(camera, goal) and mock.angles == pytest.approx(goal, abs=0.5)
        camera.close()
    assert mock.refusals <= 1 and not mock.velocity.any()
    assert all(PASSWORD not in body for *_, body in mock.requests)


def test_ipycam_is_aimed_and_refuses_a_wrong_password(tmp_path, monkeypatch):
    pytest.importorskip("ipycam")
    monkeypatch.chdir(tmp_path)
    with ipycam_camera() as (url, controller):
        assert arrives(client(url), (90, -30), steps=100_000)
        assert (controller.state.pan, controller.state.tilt) == pytest.approx(
            (0.5, -1 / 3), abs=1e-5
        )
        with pytest.raises(LoginError):
            client(url, "wrong").step(None)
        monkeypatch.setenv("KEY", PASSWORD)
        stream = find_stream(settings_of(url, password_env="KEY", password_file=None))
        assert re.fullmatch(r"rtsp://127\.0\.0\.1:8554/\w+", stream)


@pytest.mark.parametrize(
    ("quirks", "keys"),
    [
        ((), {}),
        (("skew",), {}),
        (("local time",), {}),
        (("local time", "skew"), {}),
        (("digest",), {}),
        (("always moving",), {}),
        (("media2",), {}),
        (("sloppy",), {}),
        (("no space",), {}),
        (("motor steps",), {}),
        (("spherical", "unbounded"), NO_RANGES),
        (("spherical", "unbounded"), {}),
        (("spherical",), {"tilt_range_deg": (-90, 0)}),
        (("spherical", "reversed"), {"pan_range_deg": (180, -180)}),
        (("no position",), {}),
        (("0..360",), NO_RANGES),
        (("spherical",), NO_RANGES),
        (("reversed",), {"pan_range_deg": (180, -180)}),
    ],
    ids=str,
)
def test_a_camera_with_a_quirk_is_aimed(quirks, keys):
    assert_is_aimed(MockCamera(*quirks), **keys)


@pytest.mark.parametrize("how", FAILURES)
@pytest.mark.parametrize(
    "actions",
    [
        "GetSystemDateAndTime",
        "GetCapabilities",
        "GetCapabilities GetServices",
        "GetNodes",
        "GetNodes GetNode",
        "GetNodes GetNode GetConfigurationOptions",
        "GetStatus",
        "AbsoluteMove",
        "AbsoluteMove Stop",
    ],
)
def test_when_one_way_to_learn_or_to_move_fails_the_next_is_tried(actions, how):
    quirks = ["usual paths"] * ("GetServices" in actions) + ["timeout ignored"]
    assert_is_aimed(MockCamera(*quirks, failing=dict.fromkeys(actions.split(), how)))


@pytest.mark.parametrize("quirk", ["reversed speed", "no timeout"])
def test_a_camera_that_takes_only_speeds_is_aimed(quirk):
    assert_is_aimed(MockCamera(quirk, failing={"AbsoluteMove": "fault"}))


@pytest.mark.parametrize("how", FAILURES)
@pytest.mark.parametrize("ending", ["close", "halt", "no goal", "no position"])
def test_a_turning_head_is_stopped_though_stop_fails_and_its_timeout_is_ignored(how, ending):
    mock = MockCamera("timeout ignored", failing={"AbsoluteMove": "fault", "Stop": how})
    with connected(mock) as camera:
        camera.step((-150, 0))
        assert mock.velocity.any()
        if ending == "no position":
            mock.failing["GetStatus"] = how
            with pytest.raises(OnvifError, match="stopped telling its position"):
                camera.step((-150, 0))
        elif ending == "no goal":
            camera.step(None)
        else:
            getattr(camera, ending)()
    assert not mock.velocity.any()


def test_a_new_client_stops_a_head_that_a_killed_one_left_turning():
    mock = MockCamera("timeout ignored")
    mock.velocity = np.array([30.0, 0])
    with connected(mock) as camera:
        camera.halt()
    assert not mock.velocity.any()


def test_a_head_whose_position_never_changes_is_given_up_and_left_still():
    mock = MockCamera("frozen position", "timeout ignored")
    with connected(mock) as camera, pytest.raises(RefusedError, match="position does not change"):
        arrives(camera, (90, 0))
    assert not mock.velocity.any()


@pytest.mark.parametrize("quirk", ["no position", "frozen position"])
def test_a_site_dead_ahead_is_not_taken_to_be_in_view_before_a_command(quirk):
    mock = MockCamera(quirk)
    with connected(mock) as camera:
        assert camera.step(None) == (0, 0) and camera.is_doubtful
        assert arrives(camera, (0, 0)) and mock.angles == pytest.approx((0, 0))
        assert ("reckoned" in camera.caveat) == (quirk == "no position")
        camera.forget_aim()
        assert camera.is_doubtful


def test_a_reckoned_aim_is_not_reported_once_the_camera_has_gone():
    with connected(MockCamera("no position")) as camera:
        assert arrives(camera, (20, 0))
    with pytest.raises(OnvifError, match="does not answer"):
        camera.step((20, 0))


def test_degrees_are_read_as_degrees():
    mock = MockCamera("spherical", "unbounded")
    mock.angles = np.array([0.5, 0.33])
    with connected(mock, tilt_range_deg=(-90, 0)) as camera:
        assert camera.step(None) == pytest.approx((0.5, 0.33))


@pytest.mark.parametrize(
    ("quirks", "failing", "keys", "cause"),
    [
        ((), (), NO_RANGES, "pan_range_deg"),
        (("motor steps",), (), NO_RANGES, "from 0 to 4000"),
        (
            ("motor steps",),
            ("GetNodes", "GetNode", "GetConfigurationOptions"),
            {},
            "units are not known",
        ),
        ((), (), {"profile": "main"}, "give one of plain, ptz"),
    ],
)
def test_what_can_never_work_says_why_and_moves_nothing(quirks, failing, keys, cause):
    mock = MockCamera(*quirks, failing=dict.fromkeys(failing, "fault"))
    with connected(mock, **keys) as camera, pytest.raises(SettingsError, match=cause):
        camera.step((10, 10))
    assert not mock.moves


@pytest.mark.parametrize("form", ["pem", "der"])
def test_a_camera_s_own_certificate_is_trusted_only_when_it_is_named(tmp_path, form):
    own, other, mock = self_signed(tmp_path / "own"), self_signed(tmp_path / "other"), MockCamera()
    pem = re.search(r"-----BEGIN CERT.*", own.read_text(), re.DOTALL)[0]
    (named := tmp_path / "named").write_bytes(
        ssl.PEM_cert_to_DER_cert(pem)
        if form == "der"
        else pem.replace("\n", "\r\n").encode("utf-8-sig")
    )
    with serving(mock, own) as url:
        for keys, cause in (({}, "not trusted"), ({"certificate": other}, "not the one")):
            with pytest.raises(SettingsError, match=cause):
                client(url, **keys).step(None)
        assert not mock.requests
        assert arrives(client(url, certificate=named), (30, 0))
    with pytest.raises(ValueError, match="https"):
        client("http://127.0.0.1:9", certificate=named)
    named.write_text("no certificate")
    with pytest.raises(ValueError, match="PEM or DER"):
        client(url, certificate=named)


@pytest.mark.parametrize("quirks", [(), ("media2",)])
def test_url_alone_gives_the_video_which_is_on_that_host_with_that_login(
    tmp_path, monkeypatch, quirks
):
    monkeypatch.setenv("ONVIF_PASSWORD", PASSWORD)
    with serving(mock := MockCamera(*quirks)) as url:
        device = head(driver={"type": "onvif", "url": url, "username": USER})
        (gate,) = scenario_of(tmp_path, [], [device | {"camera": {"min_score": 0.4}}]).sensors
        assert stream_finder(gate)() == "rtsp://127.0.0.1:554/live?channel=1&stream=0"
        assert (gate.camera.username, gate.camera.password_env) == (USER, "ONVIF_PASSWORD")
        mock.stream = "file:///etc/passwd"
        with pytest.raises(OnvifError, match="give 'source'"):
            stream_finder(gate)()


@pytest.mark.parametrize(
    ("algorithm", "response"),
    [
        ("MD5", "8ca523f5e9506fed4657c9700eebdbec"),
        ("SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"),
    ],
)
def test_a_digest_is_that_of_the_example_in_rfc_7616(monkeypatch, algorithm, response):
    monkeypatch.setattr(
        "secrets.token_hex", lambda _: "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ"
    )
    offer = (
        f'Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm={algorithm}, '
        'nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"'
    )
    challenge = DigestChallenge.first_of(["Basic realm=x", "Digest algorithm=other", offer])
    assert f'response="{response}"' in challenge.answer(
        "Mufasa", "Circle of Life", "/dir/index.html", "GET"
    )


ODD_VALUES = [
    b"",
    b"NaN",
    b"INF",
    b"-1e308",
    b"1e308",
    b"9" * 400,
    b"0",
    b"http://[",
    b"&",
    b"\xff\xfe",
    b"<",
]


def damaged(answer, random):
    data = answer.encode()
    values = list(re.finditer(rb'(?<=>)[^<>]+(?=<)|(?<==")[^"]*', data))
    start, end = sorted(random.integers(len(data) + 1, size=2))
    if values and random.random() < 0.7:
        start, end = values[random.integers(len(values))].span()
    return data[:start] + ODD_VALUES[random.integers(len(ODD_VALUES))] + data[end:]


@pytest.mark.parametrize("quirks", [(), ("spherical", "unbounded", "media2"), ("digest", "0..360")])
def test_damaged_answers_give_a_finite_position_or_a_named_error_and_no_wild_move(quirks):
    mock, random, outcomes = (
        MockCamera(*quirks, failing={"AbsoluteMove": "ignored"}),
        np.random.default_rng(0),
        set(),
    )

    def answer(*request):
        status, headers, text = mock(*request)
        if random.random() < 0.1:
            headers = {k: damaged(v, random).decode("latin-1") for k, v in headers.items()}
        return status, headers, damaged(text, random) if random.random() < 0.3 else text

    with serving(answer) as url:
        for _ in range(120):
            try:
                camera = client(url)
                assert all(map(math.isfinite, camera.step((30, -10))))
                outcomes.add("position")
            except OnvifError as error:
                assert PASSWORD not in str(error)
                outcomes.add("error")
    assert outcomes == {"position", "error"}
    moves = [body for action, _, body in mock.requests if action.endswith("Move")]
    assert moves and all(np.isfinite(mock._vector(body)).all() for body in moves)


def test_no_bytes_make_the_parser_raise_or_expand_an_entity():
    random, whole = (
        np.random.default_rng(1),
        f"<s:Envelope>{MockCamera().GetNodes('')}</s:Envelope>",
    )
    parsed = [parse_answer(damaged(whole, random)) for _ in range(2000)]
    assert 0 < sum(answer is None for answer in parsed) < 2000
    assert all(parse_answer(b"x" + random.bytes(size)) is None for size in range(500))
    bomb = '<!DOCTYPE a [<!ENTITY b "c">]><Envelope>&b;</Envelope>'
    assert parse_answer(bomb.encode()) is parse_answer(bomb.encode("utf-16")) is None


@pytest.mark.parametrize("quirks", [(), ("digest",), ("local time",)])
def test_a_wrong_password_is_tried_at_most_twice(quirks):
    mock = MockCamera(*quirks)
    with serving(mock) as url, pytest.raises(LoginError, match="check the username"):
        client(url, "wrong").step(None)
    assert mock.refusals <= 2


@pytest.mark.parametrize("quirks", [(), ("local time",)])
def test_a_camera_whose_clock_is_set_while_it_turns_is_still_stopped_and_aimed(quirks):
    mock = MockCamera(*quirks, failing={"AbsoluteMove": "fault"})
    with connected(mock) as camera:
        while not mock.velocity.any():
            camera.step((-100, -20))
        mock.clock_error += 100
        camera.halt()
        assert not mock.velocity.any()
        assert arrives(camera, (-60, 15))


def test_a_login_that_went_stale_on_its_way_is_sent_again(monkeypatch):
    """As when the host is overloaded. It is no wrong password, which would end the run."""
    mock, delays, now = MockCamera(), [], time.time
    monkeypatch.setattr(time, "time", lambda: now() + sum(delays))

    def late_once(action, body, request):
        if "UsernameToken" in body and not delays:
            delays.append(30)
        return mock(action, body, request)

    with serving(late_once) as url:
        assert client(url).step(None) == pytest.approx((10, -20), abs=0.5)
    assert mock.refusals == 1


def test_an_address_that_is_no_camera_s_says_so():
    with (
        serving(lambda *_: (200, {}, "<html><br>")) as url,
        pytest.raises(OnvifError, match="check 'url'"),
    ):
        client(url).step(None)
    with pytest.raises(OnvifError, match="does not answer"):
        client(url).step(None)


def test_the_password_comes_from_the_environment_or_a_file(tmp_path, monkeypatch):
    settings = {"username": USER, "password_env": "CAMERA_KEY", "password_file": None}
    with pytest.raises(ValueError, match="CAMERA_KEY is not set"):
        read_password(settings)
    monkeypatch.setenv("CAMERA_KEY", PASSWORD)
    (tmp_path / "key").write_text("from a file\r\n", "utf-8-sig")
    assert read_password(settings) == PASSWORD
    assert read_password(settings | {"password_file": tmp_path / "key"}) == "from a file"


@pytest.mark.parametrize(
    "keys", [{"url": "http://me:hunter2@127.0.0.1"}, {"url": "127.0.0.1", "password": "hunter2"}]
)
def test_a_password_in_the_scenario_is_refused_and_not_repeated(tmp_path, cli, keys):
    status, _, errors = cli(
        "check", write_scenario(tmp_path, [], [head(driver={"type": "onvif", **keys})])
    )
    assert status == 2 and "password_" in errors and "hunter2" not in errors
