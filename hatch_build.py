"""Compiles the native VapourSynth plugin, `core.stc`, into the wheel.

The machine's C compiler is used if it has one. If not, the build asks for PyPI's `ziglang`.

STCOMPLETE_PLATFORM=win_amd64, or another key of `PLATFORMS`, builds for that platform instead.
The wheel is pure Python with STCOMPLETE_NO_PLUGIN=1, and where there is no VapourSynth: on Python
3.11, and on Windows for arm64.
"""

import os
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# A wheel's platform tag, and Zig's name for that platform.
PLATFORMS = {
    "manylinux_2_17_x86_64": "x86_64-linux-gnu.2.17",
    "manylinux_2_17_aarch64": "aarch64-linux-gnu.2.17",
    "win_amd64": "x86_64-windows-gnu",
    "macosx_11_0_arm64": "aarch64-macos.11.0",
    "macosx_11_0_x86_64": "x86_64-macos.11.0",
}
_VAPOURSYNTH = "vapoursynth>=80"
_ZIG = "ziglang>=0.17,<0.18"  # its flags change between releases


class PluginHook(BuildHookInterface):  # type: ignore[type-arg,unused-ignore]
    _folder: Path | None = None

    def dependencies(self) -> list[str]:
        """Of the build. VapourSynth's wheel has its header."""
        return [_VAPOURSYNTH, *[_ZIG] * bool(_zig_platform())] if _is_wanted() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if not _is_wanted():
            return
        self._folder = Path(tempfile.mkdtemp())
        (self._folder / "signatures.h").write_text(self._header())
        platform = _zig_platform()
        tag = platform or sysconfig.get_platform().replace("-", "_").replace(".", "_")
        zig = [sys.executable, "-m", "ziglang", "cc", "-s", "-target"]
        compiler = [*zig, PLATFORMS[platform]] if platform else _own_compiler()
        source = Path(self.root, "vs_stcomplete", "forwarder.c")
        try:
            library = _compile(compiler, tag, source, self._folder)
        except (OSError, ImportError, subprocess.CalledProcessError) as error:
            # pip hides a build's warnings, so only a failure reaches the user.
            shutil.rmtree(self._folder)
            raise SystemExit(
                f"core.stc, the VapourSynth plugin, could not be compiled: {error}\n"
                "Install a C compiler, or set STCOMPLETE_NO_PLUGIN=1 to install without it. "
                "All else then works, `from vs_stcomplete import Complete` too."
            ) from None
        # VapourSynth loads what it finds in this folder.
        build_data["force_include"][str(library)] = f"vapoursynth/plugins/{library.name}"
        build_data["pure_python"] = False
        build_data["tag"] = f"cp312-abi3-{tag}"
        if tag == "win_amd64":  # markers tell the machine's processor, not the Python's
            needs = [_VAPOURSYNTH, "pi-heif>=1.0"]
            build_data["dependencies"] += [f"{need}; platform_machine == 'ARM64'" for need in needs]

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self._folder is not None:
            shutil.rmtree(self._folder)

    def _header(self) -> str:
        sys.path.insert(0, str(Path(self.root, "core")))
        script = runpy.run_path(str(Path(self.root, "vs_stcomplete", "signatures.py")))
        functions = ", ".join(f'{{"{name}", "{a}"}}' for name, a in script["SIGNATURES"].items())
        major, minor = self.metadata.version.split(".")[:2]
        return (
            f"#define STC_VERSION VS_MAKE_VERSION({major}, {minor})\n"
            f"#define STC_FUNCTIONS {functions}\n"
        )


def _is_wanted() -> bool:
    has_vapoursynth = sys.version_info[:2] >= (3, 12) and sysconfig.get_platform() != "win-arm64"
    return has_vapoursynth and not os.environ.get("STCOMPLETE_NO_PLUGIN")


def _own_compiler() -> list[str]:
    return shlex.split(os.environ.get("CC") or "cc")


def _zig_platform() -> str | None:
    """The platform to build for with Zig. None if the machine's own compiler is to be used."""
    if asked := os.environ.get("STCOMPLETE_PLATFORM"):
        if asked not in PLATFORMS:
            raise SystemExit(f"STCOMPLETE_PLATFORM must be one of {', '.join(PLATFORMS)}")
        return asked
    if sys.platform == "win32":
        return "win_amd64" if sysconfig.get_platform() == "win-amd64" else None
    system = {"linux": "manylinux", "darwin": "macosx"}.get(sys.platform, sys.platform)
    here = (tag for tag in PLATFORMS if tag.startswith(system) and tag.endswith(os.uname().machine))
    return None if _has_compiler() else next(here, None)


def _has_compiler() -> bool:
    """Whether it can link, and has the C library's headers."""
    # On a Mac without the developer tools, `cc` would open a window that offers them.
    checks = [["xcode-select", "--print-path"]] if sys.platform == "darwin" else []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "probe.c").write_text("#include <dlfcn.h>\nint probe;\n")
        try:
            for words in [*checks, [*_own_compiler(), "-shared", "-fPIC", "probe.c"]]:
                subprocess.run(words, cwd=folder, capture_output=True, check=True)
        except (OSError, subprocess.CalledProcessError):
            return False
    return True


def _compile(compiler: list[str], tag: str, source: Path, folder: Path) -> Path:
    if tag.startswith("win"):  # without the C library, which Zig would take minutes to build
        name, flags = "stc.dll", ["-ffreestanding", "-nostdlib", "-lkernel32"]
    elif tag.startswith("macosx"):
        name, flags = "stc.dylib", ["-fPIC"]
    else:
        name, flags = "stc.so", ["-fPIC", *["-ldl"] * ("linux" in tag)]
    headers = [f"-I{folder}", f"-I{import_module('vapoursynth').get_include()}"]
    words = [*compiler, "-O2", "-shared", *headers, str(source), "-o", name, *flags]
    subprocess.run(words, cwd=folder, check=True)
    return folder / name
