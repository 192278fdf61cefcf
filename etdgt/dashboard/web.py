"""The page's process: python -m etdgt.dashboard.web DESCRIPTOR FOLDER.

It answers on the listening socket that it inherits, and takes news on standard input. It ends with
that input, so it does not outlive a coordinator that is killed.
"""

import os
import socket
import sys
import threading
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import resources
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import msgspec
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from coordinator.results.live_folder import read_intervals
from etdgt.dashboard.board import MOST_INTERVALS, Board, Entry
from etdgt.dashboard.metrics import BoardCollector
from etdgt.dashboard.news import PageNews
from node.errors import InputError
from node.protocol import endpoints

# The rounds come first wherever the two processes share a core.
NICENESS = 10
# A client that sends or takes nothing for this many seconds is dropped.
CLIENT_TIMEOUT = 10.0
# Each client has a thread, and any beyond these is hung up on.
MOST_CLIENTS = 200

_TEXT = "text/plain; charset=utf-8"
_FILES = {
    "/": ("index.html", "text/html; charset=utf-8"),
    "/page.js": ("page.js", "text/javascript; charset=utf-8"),
    "/page.css": ("page.css", "text/css; charset=utf-8"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'self'; img-src data:",
}


class _Server(ThreadingHTTPServer):
    """Serves a board, which `lock` guards, on a socket that is already listening."""

    def __init__(self, listener: socket.socket, board: Board) -> None:
        super().__init__(listener.getsockname()[:2], _Handler, bind_and_activate=False)
        self.socket.close()
        self.socket = listener
        self.is_private = endpoints.is_loopback(listener.getsockname()[0])
        self.board, self.lock = board, threading.Lock()
        self.registry = CollectorRegistry()
        self.registry.register(BoardCollector(board))

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return threading.active_count() <= MOST_CLIENTS


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = CLIENT_TIMEOUT

    def handle(self) -> None:
        with suppress(OSError):  # A client may go away at any moment.
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged, as standard error is the coordinator's."""

    def do_GET(self) -> None:
        self.wfile.write(self._begin_answer())

    def do_HEAD(self) -> None:
        self._begin_answer()

    def _begin_answer(self) -> bytes:
        """Send the headers, and return the body."""
        with self.server.lock:
            code, kind, body = self._answer()
        self.send_response(code)
        for name, value in {**_HEADERS, "Content-Type": kind, "Content-Length": len(body)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        return body

    def _answer(self) -> tuple[HTTPStatus, str, bytes]:
        path, board = self.path.partition("?")[0], self.server.board
        if self.server.is_private and not _names_loopback(self.headers.get("Host", "localhost")):
            return HTTPStatus.FORBIDDEN, _TEXT, b"Ask for this page as localhost or 127.0.0.1.\n"
        if path in _FILES:
            name, kind = _FILES[path]
            return (
                HTTPStatus.OK,
                kind,
                resources.files("etdgt.dashboard").joinpath(name).read_bytes(),
            )
        if path == "/status.json":
            return HTTPStatus.OK, "application/json", msgspec.json.encode(board.to_dict())
        if path == "/metrics":
            encode, kind = choose_encoder(self.headers.get("Accept", ""))
            return HTTPStatus.OK, kind, encode(self.server.registry)
        if path == "/healthz" and board.is_stale:
            return HTTPStatus.SERVICE_UNAVAILABLE, _TEXT, b"the coordinator is not responding\n"
        if path == "/healthz":
            return HTTPStatus.OK, _TEXT, f"ok: {board.status.phase}\n".encode()
        return HTTPStatus.NOT_FOUND, _TEXT, b"Try /, /status.json, /metrics or /healthz.\n"


def _names_loopback(host: str) -> bool:
    """Any web site can point its own name at 127.0.0.1, and could then read a private page."""
    try:
        return endpoints.is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False


def _earlier_intervals(folder: str) -> list[Entry]:
    """A folder that is new or damaged has none to show. The coordinator reports the damage."""
    if not folder:
        return []
    try:
        return [each.to_dict() for each in read_intervals(Path(folder), MOST_INTERVALS)]
    except InputError:
        return []


def main(descriptor: str, folder: str) -> None:
    """Serve until standard input ends."""
    os.nice(NICENESS)
    board = Board(_earlier_intervals(folder))
    server = _Server(socket.socket(fileno=int(descriptor)), board)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    decoder = msgspec.json.Decoder(PageNews)
    for line in sys.stdin.buffer:
        if line.endswith(b"\n"):  # A coordinator that is killed may leave half a line.
            news = decoder.decode(line)
            with server.lock:
                board.take(news)


if __name__ == "__main__":
    main(*sys.argv[1:])
