"""What the server refuses. Every request goes to the server that the test has started."""

import json
import os
import socket
from pathlib import Path

import pytest

from ffmpeg_filter.inputs.marks.file import MOST_BYTES
from marked import document, item, session
from media import ffmpeg, refused, snapshot

AREA = item("area", {"box": [60, 10, 20, 8]})


@pytest.fixture
def client(discs):
    with session("clip.mp4") as client:
        yield client


def test_it_listens_on_this_machine_only_and_each_run_has_its_own_token(client, monkeypatch):
    listening, listen = set(), socket.socket.listen

    def note_and_listen(self, *backlog):
        listening.add(self.getsockname()[0])
        listen(self, *backlog)

    monkeypatch.setattr(socket.socket, "listen", note_and_listen)
    with session("clip.mp4") as other:
        assert listening == {"127.0.0.1"}
        assert len(client.prefix) > 30 and other.prefix != client.prefix
        assert client.request("GET", other.prefix)[0] == 403


def test_only_its_own_page_is_answered(client):
    own, port = client.prefix, client.host.split(":")[1]
    assert client.request("GET", own, Origin=f"http://{client.host}")[0] == 200
    strangers = [
        *((prefix, {}) for prefix in ("/", "//", own[:-2] + "/", own.swapcase(), "/%C3%A9/")),
        *((own, {"Host": host}) for host in (f"example.test:{port}", "127.0.0.1", "")),
        *((own, {"Origin": at}) for at in ("null", "http://example.test", "http://127.0.0.1:1")),
    ]
    before, body = snapshot(), json.dumps(document(AREA))
    for prefix, headers in strangers:
        for path in ("", "main.js", "api/frame?frame=0"):
            assert client.request("GET", prefix + path, **headers)[0] == 403, (prefix, headers)
        assert client.request("POST", f"{prefix}api/marks?revision=1", body, **headers)[0] == 403
    assert snapshot() == before


def test_no_address_leads_to_another_file_and_none_changes_anything_by_get(client):
    for path in ("../server.py", "..%2Fserver.py", "..%5Cserver.py", "clip.mp4", "api/export"):
        assert client.request("GET", client.prefix + path)[0] == 404


def test_a_request_has_a_size_limit(client):
    address, port = client.host.split(":")
    head = f"POST {client.prefix}api/marks HTTP/1.1\r\nHost: {client.host}\r\n"
    with socket.create_connection((address, port)) as connection:
        connection.sendall(f"{head}Content-Length: {MOST_BYTES + 1}\r\n\r\n".encode())
        assert connection.makefile("rb").readline().split()[1] == b"413"


def test_bad_questions_get_a_reason(client):
    for path, phrase in (("frame?frame=10", "has no frame 10"), ("mask?frame=-1", "whole number")):
        status, body = client.request("GET", f"{client.prefix}api/{path}")
        assert status == 400 and phrase in json.loads(body)["error"]
    assert "nothing is marked" in client.post("export", status=400)["error"]


def test_settings_name_no_other_file_and_no_other_folder(client):
    before = snapshot()
    for settings, phrase in (
        ({"reference": "other.mp4"}, "there is no setting 'reference'"),
        ({"preset": "--reference=other.mp4"}, "invalid choice"),
        ({"patch_size": 4}, "must be odd"),
        ({"output": "../out.mp4"}, "plain name"),
        ({"output": str(Path("out.mp4").absolute())}, "plain name"),
        ({"output": ".."}, "plain name"),
        ({"output": "clip.mp4.marks.json"}, "holds the marks"),
    ):
        assert phrase in client.mark(AREA, status=400, **settings)["error"]
    assert snapshot() == before


def test_an_export_never_replaces_an_input_and_asks_about_other_files(client):
    os.link("clip.mp4", "same.mp4")
    Path("old.mp4").write_bytes(b"old")
    clip = Path("clip.mp4").read_bytes()
    client.mark(AREA, output="clip.mp4")
    assert "is an input" in client.post("export?overwrite=1", status=400)["error"]
    client.mark(AREA, output="same.mp4")
    client.post("export?overwrite=1")
    assert "is an input" in client.settled()["export"]["error"]
    client.mark(AREA, output="old.mp4")
    assert client.post("export", status=409)["error"] == "old.mp4 exists"
    assert (Path("clip.mp4").read_bytes(), Path("old.mp4").read_bytes()) == (clip, b"old")


def test_what_cannot_be_edited_is_refused_at_the_start(discs):
    Path("clips").mkdir()
    ffmpeg("-i clip.mp4 -c copy clips/a.mp4 -c copy clips/b.mp4")
    refused("edit -", "needs a file as INPUT")
    refused("edit clip.mp4 -o -", "needs a file as --output")
    refused("edit lost.mp4", "no such file")
    refused("edit clips", "several clips")
    refused("edit clip.mp4 --marks clip.mp4", "clip.mp4: it is not")
    refused("edit clip.mp4 --marks lost/marks.json", "there is no folder")
    refused("edit clip.mp4 --crf 20 --lossless", "not both")
    refused("edit clip.mp4 --grow wide", "invalid int value", status=2)
