"""The console's HTTP server. It runs on a thread of its own, and knows nothing of ROS."""

import asyncio
import hashlib
import json
import logging
import threading
from collections.abc import Awaitable, Callable, Collection
from concurrent.futures import Future
from typing import Any, Protocol

from aiohttp import web

from sensor_tasking.console.access import RateLimit, is_own_host, is_own_origin, is_same_secret
from sensor_tasking.console.page import page_and_policy
from sensor_tasking.console.state import State, changes_between, listed
from sensor_tasking.model.operator_orders import Order, read_order

_LARGEST_REQUEST = 4096  # bytes
_MOST_STREAMS, _LONGEST_BACKLOG = 32, 100
_ORDER_PATIENCE = 8.0  # s
_A_YEAR = 365 * 86_400
_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class ConsoleBackend(Protocol):
    """What the server asks of the node. It calls these on threads of its own."""

    def submit(self, order: Order) -> "Future[str]": ...

    def camera_picture(self, sensor_id: str, time: float) -> bytes | None: ...

    def alarm_picture(self, alarm_id: str) -> bytes | None: ...

    def place_in_picture(self, sensor_id: str, time: float, x: float, y: float) -> Any: ...


def _refusal(status: int, text: str) -> web.Response:
    return web.json_response({"error": text}, status=status)


def _event(data: dict[str, Any]) -> bytes:
    return b"data: %s\n\n" % json.dumps(data, separators=(",", ":")).encode()


class ConsoleServer:
    """Every route needs the token. Raises OSError if it cannot listen there."""

    def __init__(
        self,
        address: tuple[str, int],
        token: str,
        hosts: Collection[str],
        backend: ConsoleBackend,
        state: State,
    ) -> None:
        self._token, self._backend, self._state = token, backend, state
        self._hosts = {*hosts, address[0].lower()} - {"0.0.0.0", "::"}
        self._page, self._policy = page_and_policy()
        self._streams: set[asyncio.Queue[bytes]] = set()
        self._reads, self._orders, self._guesses = (
            RateLimit(200, 400),
            RateLimit(5, 30),
            RateLimit(1, 30),
        )
        self._loop = asyncio.new_event_loop()
        self.port: int = self._loop.run_until_complete(self._listen(*address))
        # A browser sends a cookie to every port of its host, so the cookie is not the token itself.
        self._cookie = f"sensor_tasking_{self.port}", hashlib.sha256(token.encode()).hexdigest()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    @property
    def viewers(self) -> int:
        return len(self._streams)

    def show(self, state: State) -> None:
        """Sends the open pages what has changed. It must not be changed afterwards."""
        self._loop.call_soon_threadsafe(self._broadcast, state)

    def close(self) -> None:
        async def end() -> None:
            for stream in list(self._streams):
                stream.put_nowait(b"")
            await asyncio.wait([asyncio.ensure_future(self._runner.cleanup())], timeout=2.0)

        asyncio.run_coroutine_threadsafe(end(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()

    async def _listen(self, host: str, port: int) -> int:
        @web.middleware
        async def guard(request: web.Request, handler: Callable[[Any], Awaitable[Any]]) -> Any:
            try:
                refusal = self._refusal_of(request)
                return await handler(request) if refusal is None else refusal
            except (ValueError, RecursionError) as error:
                return _refusal(400, str(error))

        async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
            response.headers.update(_HEADERS | {"Content-Security-Policy": self._policy})

        app = web.Application(middlewares=[guard], client_max_size=_LARGEST_REQUEST)
        app.on_response_prepare.append(add_headers)
        app.router.add_get("/", self._get_page)
        app.router.add_get("/api/state", self._get_state)
        app.router.add_get("/api/events", self._get_events, allow_head=False)
        app.router.add_get("/api/picture", self._get_picture)
        app.router.add_get("/api/place", self._get_place)
        app.router.add_post("/api/actions", self._post_action)
        quiet = logging.Logger(
            "console", logging.CRITICAL
        )  # a bad request's log may hold the token
        self._runner = web.AppRunner(app, access_log=None, logger=quiet)
        await self._runner.setup()
        await web.TCPSite(self._runner, host, port).start()
        return int(self._runner.addresses[0][1])

    def _refusal_of(self, request: web.Request) -> web.Response | None:
        client, headers, host = (
            request.remote or "",
            request.headers,
            request.headers.get("Host", ""),
        )
        local = request.transport and request.transport.get_extra_info("sockname")
        if not (local and is_own_host(host, local[0], self._hosts)):
            return _refusal(
                403, "That host name is not known. Add it to the scenario's console.hosts."
            )
        if not is_own_origin(headers.get("Origin"), host):
            return _refusal(403, "Another origin may not use the console.")
        if not self._has_token(request):
            if not self._guesses.allows(client):
                return _refusal(429, "There were too many tries.")
            return _refusal(401, "Open the address that the console printed, with its ?token=.")
        if not (self._orders if request.method == "POST" else self._reads).allows(client):
            return _refusal(429, "There were too many requests. Wait a moment.")
        return None

    def _has_token(self, request: web.Request) -> bool:
        kind, _, bearer = request.headers.get("Authorization", "").partition(" ")
        return (
            (kind.lower() == "bearer" and is_same_secret(bearer.strip(), self._token))
            or is_same_secret(request.cookies.get(self._cookie[0], ""), self._cookie[1])
            or (request.path == "/" and is_same_secret(request.query.get("token", ""), self._token))
        )

    async def _get_page(self, request: web.Request) -> web.Response:
        response = web.Response(text=self._page, content_type="text/html")
        is_secure = request.headers.get("X-Forwarded-Proto") == "https"
        response.set_cookie(
            *self._cookie, max_age=_A_YEAR, httponly=True, samesite="Strict", secure=is_secure
        )
        return response

    async def _get_state(self, _: web.Request) -> web.Response:
        return web.json_response(listed(self._state))

    def _broadcast(self, state: State) -> None:
        earlier, self._state = self._state, state
        if self._streams and (changes := changes_between(earlier, state)):
            event = _event(changes)
            for stream in list(self._streams):
                # One that has fallen far behind is ended, and starts afresh.
                stream.put_nowait(event if stream.qsize() < _LONGEST_BACKLOG else b"")
                if stream.qsize() > _LONGEST_BACKLOG:
                    self._streams.discard(stream)

    async def _get_events(self, request: web.Request) -> web.StreamResponse:
        if len(self._streams) >= _MOST_STREAMS:
            return _refusal(429, f"{_MOST_STREAMS} consoles are open already.")
        stream: asyncio.Queue[bytes] = asyncio.Queue()
        stream.put_nowait(_event(listed(self._state) | {"is_whole": True}))
        self._streams.add(stream)
        response = web.StreamResponse(
            headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
        )
        try:
            await response.prepare(request)
            while event := await stream.get():
                await response.write(event)
        except ConnectionError:
            pass
        finally:
            self._streams.discard(stream)
        return response

    async def _get_picture(self, request: web.Request) -> web.Response:
        query, backend = request.query, self._backend
        if "alarm" in query:
            jpeg = await asyncio.to_thread(backend.alarm_picture, query["alarm"])
        else:
            sensor_id, time = query.get("sensor", ""), float(query.get("time", "nan"))
            jpeg = await asyncio.to_thread(backend.camera_picture, sensor_id, time)
        if jpeg is None:
            return _refusal(404, "That picture is not kept.")
        return web.Response(body=jpeg, content_type="image/jpeg")

    async def _get_place(self, request: web.Request) -> web.Response:
        time, x, y = (float(request.query.get(key, "nan")) for key in ("time", "x", "y"))
        if not (0 <= x <= 1 and 0 <= y <= 1):
            raise ValueError("Give x and y as shares of the picture's width and height.")
        sensor_id = request.query.get("sensor", "")
        return web.json_response({"place": self._backend.place_in_picture(sensor_id, time, x, y)})

    async def _post_action(self, request: web.Request) -> web.Response:
        if request.content_type != "application/json":
            return _refusal(415, "Send JSON.")
        order = read_order(json.loads(await request.read()), request.remote or "")
        answer = asyncio.wrap_future(self._backend.submit(order))
        try:
            return web.json_response({"result": await asyncio.wait_for(answer, _ORDER_PATIENCE)})
        except asyncio.TimeoutError:
            return _refusal(504, "The console's node is not answering.")
