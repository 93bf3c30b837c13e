"""What each address answers. No request names a file to read."""

import json
import logging
from collections.abc import Callable
from http import HTTPStatus
from importlib.resources import files
from pathlib import PurePath
from typing import Any

from ffmpeg_filter.cli.errors import explain
from ffmpeg_filter.editor import pictures, quoting
from ffmpeg_filter.editor.document import Conflict
from ffmpeg_filter.editor.script import vapoursynth_script
from ffmpeg_filter.editor.server import Request, Response
from ffmpeg_filter.editor.session import Session
from ffmpeg_filter.inputs.marks.file import from_json, parse_json
from stcomplete import InputError, StcompleteError

# Not from `mimetypes`: on Windows, another program may have registered .js as plain text.
_MEDIA_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}


class Routes:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._files = {
            file.name: Response(file.read_bytes(), _MEDIA_TYPES[suffix])
            for file in files(__package__).joinpath("page").iterdir()
            if (suffix := PurePath(file.name).suffix) in _MEDIA_TYPES
        }
        self._questions: dict[str, Callable[[Request], Response]] = {
            "api/clip": lambda _: _json(session.describe()),
            "api/state": self._state,
            "api/frame": self._frame,
            "api/thumbnail": self._thumbnail,
            "api/mask": self._mask,
            "api/outline": self._outline,
            "api/preview": self._preview,
            "api/command": self._command,
            "api/script": self._script,
        }
        self._actions: dict[str, Callable[[Request], None]] = {
            "api/marks": self._change,
            "api/undo": lambda _: session.travel(-1),
            "api/redo": lambda _: session.travel(1),
            "api/preview": lambda request: session.start_preview(self._number(request)),
            "api/preview/close": lambda _: session.close_preview(),
            "api/export": lambda request: session.start_export("overwrite" in request.query),
            "api/export/cancel": lambda _: session.cancel_export(),
        }

    def __call__(self, request: Request) -> Response:
        try:
            return self._answer(request)
        except Conflict as error:
            return _error(error, HTTPStatus.CONFLICT)
        except StcompleteError as error:
            return _error(error, HTTPStatus.BAD_REQUEST)
        except Exception as error:
            logging.getLogger("stcomplete").info("%s", request.path, exc_info=True)
            return _error(error, HTTPStatus.INTERNAL_SERVER_ERROR)

    def _answer(self, request: Request) -> Response:
        method, path = request.method, request.path or "index.html"
        if method == "GET" and path in self._files:
            return self._files[path]
        if method == "GET" and path in self._questions:
            return self._questions[path](request)
        if method == "POST" and path in self._actions:
            self._actions[path](request)
            return self._state(request)
        return _json({"error": "there is no such page"}, HTTPStatus.NOT_FOUND)

    def _number(self, request: Request) -> int:
        number = _whole_number(request, "frame")
        self._session.source.check_frame(number, "frame")
        return number

    def _state(self, request: Request) -> Response:
        known = _whole_number(request, "revision")
        return _json(self._session.state(_whole_number(request, "frame"), known))

    def _change(self, request: Request) -> None:
        marks = from_json(parse_json(request.body))
        self._session.change(marks, _whole_number(request, "revision"))

    def _frame(self, request: Request) -> Response:
        """With `quick`, the proxy's frame will do, and the answer is empty if there is none."""
        session, number = self._session, self._number(request)
        if "quick" not in request.query:
            return _jpeg(pictures.jpeg(session.frames.get(number), session.source))
        small = session.proxy.get(number)
        return _jpeg(pictures.jpeg(small, session.source, is_proxy=True) if small else None)

    def _thumbnail(self, request: Request) -> Response:
        small = self._session.proxy.get(self._number(request))
        return _jpeg(pictures.thumbnail(small, self._session.source) if small else None)

    def _mask(self, request: Request) -> Response:
        shown = self._session.masks.shown(self._number(request))
        data = pictures.mask_png(*shown, self._session.source, is_quick="quick" in request.query)
        return _picture(data, "image/png")

    def _outline(self, request: Request) -> Response:
        mask = self._session.masks.of_object(request.query.get("item", ""), self._number(request))
        return _json(None if mask is None else pictures.outline(mask, self._session.source))

    def _preview(self, request: Request) -> Response:
        preview = self._session.preview
        return _jpeg(preview.pictures.get(self._number(request)) if preview else None)

    def _command(self, request: Request) -> Response:
        words = self._session.command.words(self._session.document.marks.settings)
        lines = {shell: quoting.command_line(words, shell) for shell in quoting.SHELLS}
        return _json({"lines": lines, "shell": quoting.usual_shell()})

    def _script(self, request: Request) -> Response:
        script = vapoursynth_script(self._session.masks.arguments, self._session.source)
        return _json({"script": script, "name": f"{self._session.command.stem}.vpy"})


def _whole_number(request: Request, name: str) -> int:
    text = request.query.get(name, "0")
    if not (text.isdecimal() and len(text) < 16):
        raise InputError(f"{name} must be a whole number")
    return int(text)


def _json(value: Any, status: HTTPStatus = HTTPStatus.OK) -> Response:
    return Response(json.dumps(value).encode(), "application/json", status)


def _error(error: Exception, status: HTTPStatus) -> Response:
    return _json({"error": explain(error)}, status)


def _jpeg(data: bytes | None) -> Response:
    return _picture(data, "image/jpeg")


def _picture(data: bytes | None, media_type: str) -> Response:
    return Response(data or b"", media_type, HTTPStatus.OK if data else HTTPStatus.NO_CONTENT)
