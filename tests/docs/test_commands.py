"""Every command in a shell block of the manual is run, or is in NOT_RUN with the reason."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import psutil
import pytest

from doc_inputs import BRIGHT, SPOT, files_read, files_written, frames_of, make_inputs, requests
from doc_pages import PAGES, ROOT, blocks, commands_in_prose, scripts, stages
from ffmpeg_filter.cli.arguments import build_parser
from media import needs, shell, stcomplete


def target_exists(line):
    targets = [word for word in shlex.split(line)[1:] if "=" not in word]
    known = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.M)
    assert set(targets) <= set(known), line


def extras_exist(line):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for extras in re.findall(r"(?:\.|stcomplete)\[(.*?)\]", line):
        assert set(extras.split(",")) <= set(project["optional-dependencies"]), line


def program_exists(line):
    _, first, *rest = line.split()
    if first == "-m" and rest[0].startswith("tools."):
        assert (ROOT / rest[0].replace(".", "/") / "__main__.py").is_file(), line
    else:
        assert find_spec(rest[0]) if first == "-m" else (ROOT / first).is_file(), line


def flags_exist(line):
    commands = build_parser()._subparsers._group_actions[0].choices
    for name, rest in re.findall(r"stcomplete ([a-z]+)((?:(?! \| [a-z]).)*)", line):
        for flag in re.findall(r"(?<![\w-])--?[a-z][a-z-]*", rest):
            assert flag in commands[name]._option_string_actions, line


# The start of a line, why it is not run here, and what is checked instead.
NOT_RUN = [
    (r"make ", "it makes an environment, or runs these tests", target_exists),
    (r"pip install ", "it needs a package index; `make test-install` runs it", extras_exist),
    (r"python ", "it makes an environment, or takes minutes", program_exists),
    (r"\. \.venv/bin/activate$", "it changes the shell that runs it", lambda _: None),
    (r"stcomplete .*( [A-Z]{4,}| \[-)", "it is a synopsis", flags_exist),
]
# These have tests of their own below.
SPECIAL = r"dask |openssl |export DASK_|vspipe |stcomplete (doctor|edit|.* --scheduler )"


def check_instead(line):
    return next((check for start, _, check in NOT_RUN if re.match(start, line)), None)


def lines_like(pattern):
    every = (line for page in PAGES for script in scripts(page) for line in script)
    return [
        line for line in dict.fromkeys(every) if re.match(pattern, line) and not check_instead(line)
    ]


def recipes():
    """Lines to run in one folder: a line joins those before it if it reads what they wrote."""
    found = {}
    for page in PAGES:
        for script in scripts(page):
            groups = []
            for line in script:
                if check_instead(line) or re.match(SPECIAL, line):
                    continue
                makers = (g for g in groups if set(files_read(line)) & set(_outputs(g)))
                if group := next(makers, None):
                    group.append(line)
                else:
                    groups.append([line])
            for group in groups:
                found.setdefault(tuple(group), f"{page.name}: {group[-1]}")
    return [pytest.param(lines, id=name) for lines, name in found.items()]


def share_of(recipes):
    """.ci/run tests Python 3.11 and 3.13 side by side, and each takes half. Elsewhere, all run."""
    return recipes[sys.version_info >= (3, 13) :: 2] if os.environ.get("CI") else recipes


def _outputs(lines):
    return [name for line in lines for name in files_written(line)]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    """ffplay would need a screen, so what it is sent goes to a file."""
    line = line.replace("| ffplay -", "| ffmpeg -i - -c copy played.nut")
    programs = [stage[0] for stage in stages(line)]
    assert set(programs) <= {"stcomplete", "ffmpeg"}, f"run this, or put it in NOT_RUN: {line}"
    if programs == ["stcomplete"]:
        stcomplete(line.removeprefix("stcomplete"))
    else:
        done = shell(line)
        assert done.returncode == 0, done.stderr
    for name in files_written(line):
        assert frames_of(name).any(), name
    return files_written(line)


def assert_filled(request, video, result):
    if request.pad or request.loop or request.extend:
        assert result.size > video[..., 0].size
    elif request.keep:  # which may be white too
        assert result[:, *SPOT].max() < BRIGHT
    else:
        assert np.mean(result > BRIGHT) < np.mean(video > BRIGHT) / 2


@pytest.mark.parametrize("lines", share_of(recipes()))
def test_a_recipe_removes_what_it_names(lines):
    video = make_inputs(lines)
    for line in lines:
        written = run(line)
        for request in requests([line]):
            if request.command == "fill" and request.output:
                assert_filled(request, video, frames_of(written[0]))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_what_is_not_run_names_things_that_exist(page):
    for line in commands_in_prose(page) + [line for script in scripts(page) for line in script]:
        (check_instead(line) or flags_exist)(line)


@pytest.mark.parametrize("line", lines_like("stcomplete doctor"))
def test_doctor(line, capsys):
    stcomplete(line.removeprefix("stcomplete"))
    assert "numba" in capsys.readouterr().out


@pytest.mark.parametrize("line", lines_like("vspipe "))
def test_vspipe(line, monkeypatch):
    if sys.version_info < (3, 12):
        pytest.skip("VapourSynth needs Python 3.12")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for name in ("XDG_CONFIG_HOME", "XDG_STATE_HOME"):
        monkeypatch.setenv(name, str(Path.cwd()))
    video = make_inputs(["stcomplete fill in.mp4 --mask mask.png"])
    first, rest = line.split(" | ")
    script = blocks(ROOT / "docs/vapoursynth.md", "python")[0]
    Path(re.search(r"\S+\.vpy", first)[0]).write_text(script)
    done = shell(rest, subprocess.check_output(shlex.split(first), timeout=500))
    assert done.returncode == 0, done.stderr
    assert np.mean(frames_of(rest.split()[-1]) > BRIGHT) < np.mean(video > BRIGHT) / 2


def start(stack, words, until, **more):
    """Start a program that keeps running. Returns the match of `until` in what it says."""
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    process = stack.enter_context(psutil.Popen([sys.executable, "-m", *words], **streams, **more))

    @stack.callback
    def stop():
        if process.poll() is None:
            for each in (*process.children(recursive=True), process):
                with suppress(psutil.NoSuchProcess):
                    each.kill()

    said = []
    for line in process.stdout:
        said.append(line)
        if match := re.search(until, line):
            return match
    pytest.fail("".join(said))


@pytest.mark.parametrize("line", lines_like("stcomplete edit"))
def test_the_page_is_served(line):
    """The page's own tests open it in a browser."""
    words = shlex.split(line)
    make_inputs([f"stcomplete fill {words[2]}"])
    with ExitStack() as stack:
        command = ["ffmpeg_filter", *words[1:], "--no-browser"]
        address = start(stack, command, r"http://127\.0\.0\.1:\d+/\S+")[0]
        with build_opener(ProxyHandler({})).open(address) as answer:
            assert b"<title>stcomplete" in answer.read()


def test_a_cluster_with_tls(monkeypatch):
    """The commands of scaling.md, changed for TLS as it says, and on ports that are free."""
    needs("openssl")
    (certificate,), (fill,) = lines_like("openssl "), lines_like("stcomplete .* --scheduler ")
    scheduler, worker = lines_like("dask ")
    subprocess.run(shlex.split(certificate), check=True, capture_output=True)
    for line in lines_like("export DASK_"):
        name, value = line.removeprefix("export ").split("=")
        monkeypatch.setenv(name, value.replace("$PWD", str(Path.cwd())))
    with ExitStack() as stack:
        words = f"{scheduler.replace(':8787', ':0')} --protocol tls --port 0".split()
        address = start(stack, words, r"Scheduler at: +(tls://127\.0\.0\.1:\d+)")[1]
        worker, fill = (re.sub(r"tcp://\S+", address, line) for line in (worker, fill))
        assert address in worker and address in fill
        start(stack, f"{worker} --dashboard-address 127.0.0.1:0".split(), "Registered to")
        video = make_inputs([fill])
        done = shell(fill)  # Dask reads its settings once, so this needs a process of its own
    assert done.returncode == 0, done.stderr
    assert_filled(*requests([fill]), video, frames_of(*files_written(fill)))
