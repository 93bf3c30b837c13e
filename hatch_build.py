"""Compiles the native VapourSynth plugin into the wheel, where there is a compiler.

With STCOMPLETE_NO_PLUGIN=1, or on Python 3.11, which has no VapourSynth, the wheel is pure Python.
"""

import os
import runpy
import shlex
import shutil
import sys
import sysconfig
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")


class PluginHook(BuildHookInterface):  # type: ignore[type-arg,unused-ignore]
    _folder: Path | None = None

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if sys.version_info[:2] < (3, 12) or os.environ.get("STCOMPLETE_NO_PLUGIN"):
            return
        self._folder = Path(tempfile.mkdtemp())
        (self._folder / "signatures.h").write_text(self._header())
        try:
            library = _compile(Path(self.root, "vs_stcomplete", "forwarder.c"), self._folder)
        except Exception as error:  # each platform's compiler is missed in its own way
            self.app.display_warning(
                f"core.stc is left out, because it could not be compiled ({error}). "
                "`from vs_stcomplete import Complete` works without it."
            )
            return
        # VapourSynth loads what it finds in this folder.
        build_data["force_include"][str(library)] = f"vapoursynth/plugins/{library.name}"
        build_data["pure_python"] = False
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data["tag"] = f"cp312-abi3-{platform}"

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


def _compile(source: Path, folder: Path) -> Path:
    import_module("setuptools")  # provides distutils, which knows how to find MSVC
    compiler = import_module("distutils.ccompiler").new_compiler()
    if compiler.compiler_type == "unix":
        cc = shlex.split(os.environ.get("CC") or "cc")
        compiler.set_executables(compiler_so=[*cc, "-O2", "-fPIC"], linker_so=[*cc, "-shared"])
    headers = [str(folder), import_module("vapoursynth").get_include()]
    objects = compiler.compile([str(source)], output_dir=str(folder), include_dirs=headers)
    library = folder / f"stc{_SUFFIX}"
    libraries = ["dl"] if sys.platform == "linux" else []
    compiler.link_shared_object(objects, str(library), libraries=libraries)
    return library
