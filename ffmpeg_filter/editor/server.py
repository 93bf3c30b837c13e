"""Listens on this machine only, and passes on the requests that come from its own page."""

import logging
import secrets
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any, NamedTuple
from urllib.parse import parse_qsl
from wsgiref.types import StartResponse, WSGIEnvironment

from waitress import wasyncore
from waitress.server import create_server

from ffmpeg_filter.inputs.marks.file import MOST_BYTES
from ffmpeg_filter.jobs.queues import in_background, result_of

_HOST = "127.0.0.1"
_THREADS = 8  # more than a browser's connections, so that a slow frame holds up no other request
_POLL_SECONDS, _SECONDS_TO_ANSWER = 0.1, 1
_MOST_HEADER_BYTES = 64 << 10
_HEADERS = [
    ("Cache-Control", "no-store"),
    (
        "Content-Security-Policy",
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    ("Cross-Origin-Resource-Policy", "same-origin"),
    ("Referrer-Policy", "same-origin"),
    ("X-Content-Type-Options", "nosniff"),
]
_REFUSED = b"Open the whole address that stcomplete edit printed.\n"


class Request(NamedTuple):
    method: str
    path: str  # after the token
    query: dict[str, str]
    body: bytes


class Response(NamedTuple):
    body: bytes
    media_type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK


Handler = Callable[[Request], Response]


@contextmanager
def serving(handle: Handler) -> Iterator[str]:
    """Answer on other threads, and give the page's address.

    The token is in the path. A cookie would also go to every other server on this machine.
    """
    logging.getLogger("waitress").setLevel(logging.ERROR)
    listener = socket.create_server((_HOST, 0))
    host, token = f"{_HOST}:{listener.getsockname()[1]}", secrets.token_urlsafe(24)

    def application(environment: WSGIEnvironment, start: StartResponse) -> list[bytes]:
        request = _admitted(environment, host, token)
        refusal = Response(_REFUSED, status=HTTPStatus.FORBIDDEN)
        body, media_type, status = handle(request) if request else refusal
        start(f"{status.value} {status.phrase}", [("Content-Type", media_type), *_HEADERS])
        return [body]

    channels: dict[int, Any] = {}
    server: Any = create_server(
        application,
        channels,
        sockets=[listener],
        threads=_THREADS,
        max_request_body_size=MOST_BYTES,
        max_request_header_size=_MOST_HEADER_BYTES,
        outbuf_overflow=16 << 20,  # a picture should not pass through the disk
        ident="stcomplete",
    )
    stopped = threading.Event()

    def run() -> None:
        """As `server.run`, which cannot be stopped from another thread."""
        while not stopped.is_set():
            wasyncore.loop(_POLL_SECONDS, map=channels, count=1)
        server.task_dispatcher.shutdown(timeout=_SECONDS_TO_ANSWER)
        if not server.task_dispatcher.threads:  # a late answer would write to a closed socket
            wasyncore.close_all(channels)

    running = in_background(run)
    try:
        yield f"http://{host}/{token}/"
    finally:
        stopped.set()
        result_of(running)


def _admitted(environment: WSGIEnvironment, host: str, token: str) -> Request | None:
    """Another site's page has its own Origin, or after DNS rebinding its own Host."""
    given, slash, path = environment["PATH_INFO"].removeprefix("/").partition("/")
    if (
        environment.get("HTTP_HOST") != host
        or environment.get("HTTP_ORIGIN", f"http://{host}") != f"http://{host}"
        or not (secrets.compare_digest(given.encode(), token.encode()) and slash)
    ):
        return None
    query = dict(parse_qsl(environment.get("QUERY_STRING", "")))
    return Request(environment["REQUEST_METHOD"], path, query, environment["wsgi.input"].read())
