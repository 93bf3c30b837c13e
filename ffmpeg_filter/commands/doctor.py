"""`stcomplete doctor`: what is installed, what works, and the cure for what does not.

It must run in a broken install, so it imports each library only where it can catch the failure.
"""

import platform
import subprocess
import sys
from argparse import Namespace
from collections.abc import Iterator
from importlib import import_module, metadata
from importlib.util import find_spec
from typing import Any, NamedTuple

import stcomplete
from ffmpeg_filter.cli.arguments import engine_options

# Each package, and its module.
_LIBRARIES = {
    "numpy": "numpy",
    "numba": "numba",
    "opencv-python-headless": "cv2",
    "av": "av",
    "pillow": "PIL.Image",
    "openexr": "OpenEXR",
    "rich": "rich",
    "waitress": "waitress",
}
_EXTRAS = {
    "cluster": ("--workers and --scheduler", ("distributed",)),
    "sam": ("--tracker sam", ("torch", "transformers")),
}
_ENCODERS = {
    "video encoders": "libx264 libx265 libvpx-vp9 libsvtav1 ffv1 prores_ks dnxhd mpeg2video gif",
    "audio encoders": "aac libopus flac alac ac3 pcm_s24le",
    "image encoders": "png mjpeg tiff exr dpx libwebp",
}
_NO_PLUGIN = "VapourSynth has no core.stc"
_PLUGIN_TEST = f"""
import vapoursynth as vs
if not hasattr(vs.core, "stc"):
    raise SystemExit("{_NO_PLUGIN}")
clip = vs.core.std.BlankClip(format=vs.GRAY8)
vs.core.stc.Complete(clip, clip)
"""
_PLUGIN_SECONDS = 120


class Finding(NamedTuple):
    subject: str
    state: str
    cure: str = ""
    is_fault: bool = False  # or else what is missing is optional


def run(arguments: Namespace) -> None:
    options = engine_options(arguments)
    faults = []
    for found in _findings(options, arguments.warm):
        if found.is_fault or not arguments.quiet:
            print(f"{found.subject:24}{'FAULT: ' * found.is_fault}{found.state}", flush=True)
            if found.cure:
                print(f"{'':24}-> {found.cure}", flush=True)
        faults += [found.subject] * found.is_fault
    if faults:
        raise stcomplete.StcompleteError(f"something is wrong with: {', '.join(faults)}")


def _findings(options: dict[str, Any], warm: bool) -> Iterator[Finding]:
    yield Finding("stcomplete", f"{stcomplete.__version__} (revision {stcomplete.revision()})")
    yield Finding("Python", f"{platform.python_version()}, {sys.executable}")
    yield Finding("system", f"{platform.system()} {platform.release()}, {platform.machine()}")
    libraries = {name: _library(name, module) for name, module in _LIBRARIES.items()}
    yield from libraries.values()
    heif = _library("pi-heif", "pi_heif")
    yield heif._replace(cure="for HEIC photos: pip install pi-heif") if _lacks("pi_heif") else heif
    if not libraries["av"].is_fault:
        yield from _encoders()
    yield from (_extra(name, *about) for name, about in _EXTRAS.items())
    yield _plugin()
    if not any(libraries[name].is_fault for name in ("numpy", "numba", "opencv-python-headless")):
        yield _cache(options, warm)


def _lacks(module: str) -> bool:
    return find_spec(module) is None


def _version(package: str, module: object = None) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:  # it came under another name, as with conda
        return str(getattr(module, "__version__", "installed"))


def _library(package: str, module: str) -> Finding:
    try:
        return Finding(package, _version(package, import_module(module)))
    except Exception as error:  # a broken binary raises anything
        cause = str(error).strip().partition("\n")[0]
        is_fault = package in _LIBRARIES or not _lacks(module)
        cure = f"pip install --force-reinstall {package}"
        if "DLL load failed" in cause:
            cure = f"install Microsoft's Visual C++ Redistributable, or: {cure}"
        return Finding(package, f"cannot be imported: {cause}", cure, is_fault)


def _encoders() -> Iterator[Finding]:
    import av

    def exists(name: str) -> bool:
        try:
            av.Codec(name, "w")
        except ValueError:
            return False
        return True

    yield Finding("FFmpeg", av.ffmpeg_version_info)
    for subject, names in _ENCODERS.items():
        state = " ".join(filter(exists, names.split())) or "none"
        missing = [name for name in names.split() if not exists(name)]
        cure = f"for {', '.join(missing)}: pip install --force-reinstall --only-binary av av"
        yield Finding(subject, state, cure if missing else "", "libx264" in missing)


def _extra(name: str, use: str, modules: tuple[str, ...]) -> Finding:
    if any(map(_lacks, modules)):
        cure = f'for {use}, in the project\'s folder: pip install ".[{name}]"'
        return Finding(f"extra {name}", "not installed", cure)
    return Finding(f"extra {name}", ", ".join(f"{each} {_version(each)}" for each in modules))


def _plugin() -> Finding:
    """Tried in another process, because a library that does not fit may crash it."""
    if sys.version_info[:2] < (3, 12):
        return Finding("core.stc", "not installed", "for VapourSynth, use Python 3.12 or later")
    if _lacks("vapoursynth"):
        cure = "for VapourSynth, install stcomplete with pip; on Windows, into an x64 Python"
        return Finding("core.stc", "not installed", cure)
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", _PLUGIN_TEST],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_PLUGIN_SECONDS,
        )
        if not done.returncode:
            return Finding("core.stc", f"loads in VapourSynth R{_version('vapoursynth')}")
        said = done.stderr.decode(errors="replace").strip().splitlines()
        cause = said[-1] if said else f"it crashed with status {done.returncode}"
    except (OSError, subprocess.TimeoutExpired) as error:
        cause = f"it could not be tried ({type(error).__name__})"
    cure = (
        "in the project's folder, with STCOMPLETE_NO_PLUGIN unset: pip install --force-reinstall ."
    )
    if cause == _NO_PLUGIN:
        cure += " (until then, `from vs_stcomplete import Complete` works)"
    return Finding("core.stc", cause, cure, is_fault=True)


def _cache(options: dict[str, Any], warm: bool) -> Finding:
    if warm and stcomplete.cache_state(**options).folder:
        stcomplete.warm_cache(**options)
    folder, compiled, needed = stcomplete.cache_state(**options)
    state = f"{compiled} of {needed} kernels are compiled"
    state += f", under {folder}" if folder else ", and no folder can be written"
    if compiled == needed:
        return Finding("cache", state)
    if warm or not folder:
        return Finding("cache", state, "set NUMBA_CACHE_DIR to a writable folder with room", True)
    flags = "".join(
        f" --{name} {options[name]}" for name in ("method", "preset") if name in options
    )
    cure = f"the first fill compiles the rest; to do it now: stcomplete doctor --warm{flags}"
    return Finding("cache", state, cure)
