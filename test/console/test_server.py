"""The console's server lets no one in."""

import http.client
import json
from concurrent.futures import Future

import pytest
from builders import head, scenario_of, site, write_map

from sensor_tasking.console.access import find_token
from sensor_tasking.console.address import read_address
from sensor_tasking.console.server import ConsoleServer
from sensor_tasking.console.state import ViewOutlines

TOKEN = {"Authorization": "Bearer secret"}
JSON = TOKEN | {"Content-Type": "application/json"}
ROUTES = [
    "/",
    "/api/state",
    "/api/events",
    "/api/picture?alarm=1",
    "/api/place",
    "/api/actions",
    "/other",
]


class Backend:
    def __init__(self):
        self.orders = []

    def submit(self, order):
        self.orders.append(order)
        (result := Future()).set_result("done")
        return result


@pytest.fixture
def ask():
    backend, state = Backend(), {"sites": {"a": {"id": "a"}}}
    server = ConsoleServer(("127.0.0.1", 0), "secret", ["watch.example"], backend, state)

    def request(path, headers, body=None):
        connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
        connection.request("GET" if body is None else "POST", path, body, headers)
        response = connection.getresponse()
        response.text = response.read().decode()
        connection.close()
        return response

    request.orders, request.port = backend.orders, server.port
    yield request
    server.close()


def test_every_route_needs_the_token(ask):
    for path in ROUTES:
        for headers in (
            {},
            {"Authorization": "Bearer secre"},
            {"Cookie": f"sensor_tasking_{ask.port}="},
        ):
            assert ask(path, headers).status == 401
    assert ask("/api/state?token=secret", {}).status == ask("/api/actions", {}, "{}").status == 401
    assert json.loads(ask("/api/state", TOKEN).text) == {"sites": [{"id": "a"}]}


def test_the_address_with_the_token_gives_a_cookie_that_is_not_the_token(ask):
    cookie = ask("/?token=secret", {}).headers["Set-Cookie"]
    assert "HttpOnly" in cookie and "SameSite=Strict" in cookie and "secret" not in cookie
    assert ask("/api/state", {"Cookie": cookie.partition(";")[0]}).status == 200


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1", "Origin": "http://localhost:1"}, 200),
        ({"Host": "Watch.Example", "Origin": "https://watch.example"}, 200),
        ({"Host": "other.example"}, 403),
        ({"Host": "other.example@localhost"}, 403),
        ({"Host": "localhost:1", "Origin": "http://localhost:2"}, 403),
        ({"Origin": "null"}, 403),
        ({"Content-Type": "text/plain"}, 415),
    ],
)
def test_other_hosts_and_origins_are_refused_even_with_the_token(ask, headers, status):
    assert ask("/api/actions", JSON | headers, '{"action": "pause"}').status == status
    assert len(ask.orders) == (status == 200)


def test_a_bad_or_large_order_is_not_passed_on(ask):
    places = ("[NaN, 0]", "[1e999, 0]", '["1", 2]', "[true, 1]", "[1]")
    bodies = [
        "",
        "[]",
        "[" * 4000,
        '{"action": 1}',
        '{"action": "a", "subject": "\\ud800"}',
        b"\xff",
    ]
    for body in bodies + [f'{{"action": "look", "place": {place}}}' for place in places]:
        assert ask("/api/actions", JSON, body).status == 400
    assert ask("/api/actions", JSON, " " * 5000).status == 413 and not ask.orders


def test_guesses_and_orders_are_limited_and_the_guesses_lock_no_one_out(ask):
    assert any(ask("/", {}).status == 429 for _ in range(1000))
    assert ask("/api/state", TOKEN).status == 200
    assert any(ask("/api/actions", JSON, '{"action": "a"}').status == 429 for _ in range(1000))


def test_the_token_is_made_once_and_only_its_owner_can_read_it(tmp_path, monkeypatch):
    monkeypatch.delenv("SENSOR_TASKING_TOKEN", raising=False)
    assert find_token(path := tmp_path / "token") == find_token(path) != find_token(None)
    assert path.stat().st_mode & 0o077 == 0
    monkeypatch.setenv("SENSOR_TASKING_TOKEN", "mine")
    assert find_token(path) == "mine"


def test_an_address_with_no_host_is_loopback():
    assert read_address("80") == read_address(":80") == ("127.0.0.1", 80)
    assert read_address("[::1]:0") == ("::1", 0)


def test_a_view_ends_at_a_wall(tmp_path):
    walls = write_map(tmp_path, [(10, 0, 11, 10)], size=(40, 20))
    scenario = scenario_of(
        tmp_path, [site("a", 5, 9)], [head(x=1, y=10, fov_deg=40, range=30)], map=walls
    )
    rim = ViewOutlines().of(scenario.sensors[0], scenario.sensors[0].home, scenario.map)
    assert 9 < rim[1][0] < 10.6 and rim[-1][0] > 25
