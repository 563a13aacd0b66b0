"""HTTP for one user on this machine. Other users, and other pages in their browser, are kept out."""

import inspect
import json
import os
import secrets
import socketserver
from collections.abc import Callable, Mapping
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import parse_qs, urlsplit

from fastspn.editor.actions import Actions
from fastspn.editor.jobs import explain
from fastspn.errors import Error, ModelError

HOST = "127.0.0.1"
MAX_REQUEST_BYTES = 32 * 2**20

_STATIC = Path(__file__).with_name("static")
_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_SAFETY_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Server(socketserver.ThreadingTCPServer):
    """Serves the page at `url`, and the `actions` at /api/NAME."""

    daemon_threads = True
    request_queue_size = 64
    # On Windows this option would let a second program take over the port.
    allow_reuse_address = os.name == "posix"

    def __init__(self, actions: Actions, port: int = 0) -> None:
        self.actions = actions
        self.token = secrets.token_urlsafe(24)
        # A request can only name a file that is in this table, so no path leads elsewhere.
        self.assets = {
            f"/static/{file.relative_to(_STATIC).as_posix()}": file for file in _STATIC.rglob("*.*")
        }
        try:
            super().__init__((HOST, port), _Handler)
        except OSError as error:
            raise ModelError(f"cannot listen on port {port}: {error.strerror or error}") from None
        self.port = self.server_address[1]
        self.url = f"http://{HOST}:{self.port}/?token={self.token}"

    def server_close(self) -> None:
        self.actions.jobs.cancel_all()
        super().server_close()


class _Body(NamedTuple):
    content: bytes
    media_type: str


class _Refusal(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30

    def do_GET(self) -> None:
        self._answer(self._file)

    def do_POST(self) -> None:
        self._answer(self._action)

    def handle(self) -> None:
        with suppress(ConnectionError):
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        """Stay silent: a log of addresses would hold the token."""

    def _answer(self, respond: Callable[[], _Body]) -> None:
        try:
            self._check_sender()
            status, body = HTTPStatus.OK, respond()
        except _Refusal as refusal:
            status, body = refusal.status, _json({"error": str(refusal)})
        except Exception as error:
            status = HTTPStatus.BAD_REQUEST if isinstance(error, Error) else HTTPStatus.INTERNAL_SERVER_ERROR
            body = _json({"error": explain(error)})
        self.send_response(status)
        headers = {
            "Content-Type": body.media_type,
            "Content-Length": str(len(body.content)),
            **_SAFETY_HEADERS,
        }
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body.content)

    def _check_sender(self) -> None:
        """Another site may point its own name at this machine, or send requests from its pages."""
        host = self.headers.get("Host", "")
        port = "" if self.server.port == 80 else f":{self.server.port}"
        if host not in (HOST + port, "localhost" + port):
            raise _Refusal(HTTPStatus.FORBIDDEN, "wrong Host")
        if self.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise _Refusal(HTTPStatus.FORBIDDEN, "wrong Origin")

    def _check_token(self, token: str) -> None:
        if not secrets.compare_digest(token.encode(), self.server.token.encode()):
            raise _Refusal(HTTPStatus.FORBIDDEN, "wrong token; open the address that fastspn edit printed")

    def _file(self) -> _Body:
        address = urlsplit(self.path)
        if not (file := self.server.assets.get(address.path)):
            self._check_token(parse_qs(address.query).get("token", [""])[0])
            if address.path != "/":
                raise _Refusal(HTTPStatus.NOT_FOUND, "no such page")
            file = _STATIC / "index.html"
        return _Body(file.read_bytes(), f"{_MEDIA_TYPES[file.suffix]}; charset=utf-8")

    def _action(self) -> _Body:
        self._check_token(self.headers.get("Authorization", "").removeprefix("Bearer "))
        if not (action := self.server.actions.by_name.get(self.path.removeprefix("/api/"))):
            raise _Refusal(HTTPStatus.NOT_FOUND, "no such action")
        try:
            request = json.loads(self._content())
            inspect.signature(action).bind(**request)
        except (ValueError, TypeError, RecursionError):
            raise _Refusal(HTTPStatus.BAD_REQUEST, "malformed request") from None
        answer = action(**request)
        return _Body(answer, "application/octet-stream") if isinstance(answer, bytes) else _json(answer)

    def _content(self) -> bytes:
        length = self.headers.get("Content-Length", "")
        if not length.isdecimal():
            raise _Refusal(HTTPStatus.LENGTH_REQUIRED, "the request must state its length")
        if int(length) > MAX_REQUEST_BYTES:
            raise _Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"the limit is {MAX_REQUEST_BYTES >> 20} MiB")
        return self.rfile.read(int(length))


def _json(answer: Mapping[str, Any]) -> _Body:
    return _Body(json.dumps(answer, allow_nan=False).encode(), "application/json")
