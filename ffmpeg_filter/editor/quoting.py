"""Writes a command so that a shell hands the program exactly its words."""

import os
import re
import shlex
import shutil
import sys
from collections.abc import Sequence

SHELLS = ("sh", "powershell", "cmd")
_PLAIN = re.compile(r"--[a-z-]+|[A-Za-z][\w.:/\\-]*|0|[1-9]\d*", re.ASCII)
_SINGLE_QUOTES = "'\u2018\u2019\u201a\u201b"  # PowerShell takes the curly ones for the plain one


def usual_shell() -> str:
    """A guess, which the page lets the user correct. Only cmd sets PROMPT, and Git Bash MSYSTEM."""
    if sys.platform != "win32" or "MSYSTEM" in os.environ:
        return "sh"
    return "cmd" if "PROMPT" in os.environ else "powershell"


def command_line(words: Sequence[str], shell: str) -> str:
    """`stcomplete` with these words. If that is not on the PATH, this Python runs it."""
    found = ["stcomplete"] if shutil.which("stcomplete") else None
    return join([*(found or [sys.executable, "-m", "ffmpeg_filter"]), *words], shell)


def join(words: Sequence[str], shell: str) -> str:
    line = " ".join(
        map({"sh": _for_sh, "powershell": _for_powershell, "cmd": _for_cmd}[shell], words)
    )
    return f"& {line}" if shell == "powershell" and line.startswith("'") else line


def _for_sh(word: str) -> str:
    """A byte of a name that is not UTF-8 cannot pass through the clipboard, so printf makes it."""
    parts = re.split("([\udc80-\udcff])", word)
    return "".join(
        f"\"$(printf '\\{ord(part) & 255:o}')\"" if index % 2 else shlex.quote(part)
        for index, part in enumerate(parts)
    )


def _for_powershell(word: str) -> str:
    if _PLAIN.fullmatch(word):
        return word
    return "'" + re.sub(f"([{_SINGLE_QUOTES}])", r"\1\1", word) + "'"


def _for_cmd(word: str) -> str:
    """cmd expands %NAME% even between quotes, so a quote follows each %: no name has one."""
    if _PLAIN.fullmatch(word):
        return word
    # The program itself reads backslashes before a quote in pairs, and "" as one quote.
    parts = (re.sub(r'(\\+)(?="|\Z)', r"\1\1", part).replace('"', '""') for part in word.split("%"))
    return "%".join(f'"{part}"' for part in parts)
