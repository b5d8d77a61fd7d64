"""The page's server. It answers only its own page, on this machine."""

import contextlib
import json
import secrets
import socket
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from parallel_splp.explore.changes import Changes
from parallel_splp.explore.downloads import Typed, download
from parallel_splp.explore.session import Session
from parallel_splp.explore.view import View
from parallel_splp.model.objectives import OBJECTIVES
from parallel_splp.report.templates import template
from parallel_splp.support.errors import InputError

LOOPBACK = "127.0.0.1"
MOST_BYTES = 1_000_000  # Of a request's body: changes to about 10,000 sites.
WAITING_SECONDS = 20.0  # For news, after which the page asks again.
HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
POLICY = (
    "default-src 'none'; script-src 'nonce-{}'; style-src 'unsafe-inline'; img-src data:; "
    "connect-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
)


def listening_socket(port: int) -> socket.socket:
    """On any free port if that is 0."""
    try:
        return socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"--port {port}: cannot be used: {cause}") from None


@contextlib.contextmanager
def serving(session: Session, typed: Typed, listening: socket.socket) -> Iterator[str]:
    """In a thread, so that signals stay with the caller. It gives the page's address."""
    token, port = secrets.token_urlsafe(24), listening.getsockname()[1]
    guarded = _guarded(_Pages(session, typed).application(), token, port)
    config = uvicorn.Config(
        guarded, log_level="critical", lifespan="off", ws="none", proxy_headers=False
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=[[listening]], daemon=True)
    thread.start()
    try:
        yield f"http://{LOOPBACK}:{port}/?token={token}"
    finally:
        server.should_exit = server.force_exit = True
        thread.join(1)


def _guarded(application: ASGIApp, token: str, port: int) -> ASGIApp:
    """Another site's page could otherwise reach this server through the user's browser."""
    hosts = {f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")}

    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)
        host = request.headers.get("host")
        is_own = host in hosts and request.headers.get("origin") in (None, f"http://{host}")
        stated = request.query_params.get("token", "").encode(errors="replace")
        if is_own and secrets.compare_digest(stated, token.encode()):
            await application(scope, receive, send)
        else:
            refusal = PlainTextResponse("Open the whole address that was printed.", 403, HEADERS)
            await refusal(scope, receive, send)

    return guard


class _Pages:
    def __init__(self, session: Session, typed: Typed) -> None:
        self._session = session
        self._typed = typed
        self._view = View(session)

    def application(self) -> Starlette:
        routes = [
            Route("/", self._page),
            Route("/state", self._state),
            Route("/change", self._change, methods=["POST"]),
            Route("/download", self._download),
        ]
        return Starlette(
            routes=routes, exception_handlers={InputError: _refusal, Exception: _failure}
        )

    def _page(self, request: Request) -> Response:
        nonce = secrets.token_urlsafe(12)
        page = template("explore/page.html").render(
            title=Path(self._session.baseline.instance.name).name,
            opening=self._view.opening(),
            objectives=OBJECTIVES,
            nonce=nonce,
        )
        headers = HEADERS | {"Content-Security-Policy": POLICY.format(nonce)}
        return HTMLResponse(page.encode(errors="replace"), headers=headers)

    def _state(self, request: Request) -> Response:
        """It waits until there is something that the page does not know."""
        try:
            version, plan = (int(request.query_params.get(k, 0)) for k in ("version", "plan"))
        except ValueError:
            raise InputError("version and plan must be whole numbers") from None
        self._session.wait(version, WAITING_SECONDS)
        return _as_json(self._view.state(plan))

    async def _change(self, request: Request) -> Response:
        body = b""
        async for piece in request.stream():
            body += piece
            if len(body) > MOST_BYTES:
                return PlainTextResponse("the request is too large", 413, HEADERS)
        await run_in_threadpool(self._action(body))
        return _as_json({"version": self._session.version})

    def _action(self, body: bytes) -> Callable[[], None]:
        session = self._session
        try:
            stated = json.loads(body)
        except (ValueError, RecursionError):
            stated = None
        match stated:
            case {"show": changes}:
                return lambda: session.show(Changes.of(changes))
            case {"branch": str(name)}:
                return lambda: session.show(session.named(name))
            case {"name": str(name)}:
                return lambda: session.name(name)
            case {"forget": str(name)}:
                return lambda: session.forget(name)
            case {"undo": True}:
                return session.undo
        raise InputError("the request is none that the page sends")

    def _download(self, request: Request) -> Response:
        session, asked = self._session, request.query_params
        changes = session.named(asked["name"]) if "name" in asked else session.shown
        name, content = download(session, self._typed, changes, asked.get("kind", ""))
        headers = HEADERS | {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(content, headers=headers, media_type="application/octet-stream")


def _as_json(values: dict[str, Any]) -> Response:
    text = json.dumps(values, separators=(",", ":"))
    return Response(text, headers=HEADERS, media_type="application/json")


def _refusal(request: Request, error: Exception) -> Response:
    return PlainTextResponse(str(error).encode(errors="replace"), 400, HEADERS)


def _failure(request: Request, error: Exception) -> Response:
    said = f"{type(error).__name__}: {error}"
    return PlainTextResponse(said.encode(errors="replace"), 500, HEADERS)
