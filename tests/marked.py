"""Small clips with marks files, and a session of `stcomplete edit` in this process."""

import json
import shlex
from contextlib import ExitStack, contextmanager
from http.client import HTTPConnection
from io import BytesIO
from pathlib import Path
from time import sleep
from urllib.parse import urlsplit

import numpy as np
from PIL import Image

from ffmpeg_filter.cli.arguments import parse
from ffmpeg_filter.commands.edit import open_session
from ffmpeg_filter.editor.routes import Routes
from ffmpeg_filter.editor.server import serving
from media import ffmpeg, grey, stcomplete

SIZE = 160, 96
DRAFT = "--preset draft --method flow"


def write_clip(name, video, words="-c:v libx264 -crf 8 -pix_fmt yuv420p"):
    size = "{}x{}".format(*video.shape[2:0:-1])
    raw = f"-f rawvideo -pix_fmt rgb24 -s {size} -i -"
    ffmpeg(f"{raw} {words} {shlex.quote(f'file:{name}')}", input=video.tobytes())


def document(*items, size=SIZE, **settings):
    head = {"format": "stcomplete marks", "version": 1, "size": list(size)}
    return head | {"settings": settings, "items": list(items)}


def item(kind, *marks, **more):
    return {"kind": kind, "marks": list(marks), **more}


def write_marks(*items, name="marks.json", **more):
    Path(name).write_text(json.dumps(document(*items, **more)))


def masks_of(words, size=SIZE):
    """What `stcomplete mask` makes, as (T, H, W) bool."""
    stcomplete(f"mask {words} -o masks.mkv --overwrite")
    return grey("masks.mkv", size[::-1]) > 127


class Client:
    """Asks what the page asks, of the server that the test has started."""

    def __init__(self, address):
        self.host, self.prefix = urlsplit(address)[1:3]

    def request(self, method, path, body=None, **headers):
        connection = HTTPConnection(self.host)
        try:
            connection.request(method, path, body, headers)
            answer = connection.getresponse()
            return answer.status, answer.read()
        finally:
            connection.close()

    def get(self, path):
        status, body = self.request("GET", f"{self.prefix}api/{path}")
        assert status == 200, body
        return json.loads(body)

    def picture(self, path):
        status, body = self.request("GET", f"{self.prefix}api/{path}")
        assert status in (200, 204), body
        return Image.open(BytesIO(body)) if body else None

    def hole(self, frame):
        """What the page draws in red."""
        picture = self.picture(f"mask?frame={frame}")
        return (
            np.isin(picture, (3, 4)) if picture else np.zeros(self.get("clip")["size"][::-1], bool)
        )

    def post(self, path, body=None, status=200):
        given, answer = self.request("POST", f"{self.prefix}api/{path}", json.dumps(body))
        assert given == status, answer
        return json.loads(answer)

    def mark(self, *items, status=200, **more):
        revision, size = self.get("state")["revision"], self.get("clip")["size"]
        return self.post(f"marks?revision={revision}", document(*items, size=size, **more), status)

    def settled(self):
        """The state, once all work has ended."""
        while True:
            state = self.get("state")
            jobs = filter(
                None, [state["proxy"], state["preview"], state["export"], *state["items"]]
            )
            if state["isWarm"] and not any(map(_is_at_work, jobs)):
                return state
            sleep(0.02)


def _is_at_work(job):
    return job["state"] == "running" or job.get("isLooking")


@contextmanager
def session(words):
    with ExitStack() as stack:
        opened = open_session(parse(["edit", *shlex.split(words)]), stack)
        client = Client(stack.enter_context(serving(Routes(opened))))
        yield client
        client.settled()  # so that no work runs on into the next test
