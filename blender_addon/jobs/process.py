# SPDX-License-Identifier: GPL-3.0-or-later
"""A process that can be ended with all that it started, and that does not outlive Blender."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any

_SECONDS_TO_LEAVE = 1.0  # after being asked to; then it is killed

if sys.platform != "win32":

    class ProcessTree:
        """A process group. Raises `OSError` if the program does not start."""

        def __init__(self, words: list[str], **options: Any) -> None:
            self.process = subprocess.Popen(words, start_new_session=True, **options)
            # If Blender crashes, this shell's input closes, and it ends the group.
            self._watchdog = subprocess.Popen(
                ["/bin/sh", "-c", 'read _; kill -s KILL -- "-$0"', str(self.process.pid)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )

        def end(self) -> None:
            """Call it once, and also after the process has left by itself."""
            for number in (signal.SIGTERM, signal.SIGKILL):
                with suppress(ProcessLookupError, PermissionError, subprocess.TimeoutExpired):
                    os.killpg(self.process.pid, number)
                    self.process.wait(_SECONDS_TO_LEAVE)
            self.process.wait()
            self._watchdog.kill()
            self._watchdog.communicate()

else:
    from ctypes import wintypes

    # Names and numbers of the Windows API.
    _CREATE_SUSPENDED = 0x4
    _JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE = 0x2000
    _BASIC_ACCOUNTING_INFORMATION, _EXTENDED_LIMIT_INFORMATION = 1, 9
    _SECONDS_TO_DIE = 10.0

    _kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel32.CreateJobObjectW.restype = wintypes.HANDLE

    class _Limits(ctypes.Structure):
        """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, on 64 bits."""

        _fields_ = (
            ("times", ctypes.c_int64 * 2),
            ("flags", wintypes.DWORD),
            ("rest", ctypes.c_int64 * 15),
        )

    class _Accounts(ctypes.Structure):
        """JOBOBJECT_BASIC_ACCOUNTING_INFORMATION."""

        _fields_ = (
            ("times", ctypes.c_int64 * 4),
            ("page_faults", wintypes.DWORD),
            ("started", wintypes.DWORD),
            ("active", wintypes.DWORD),
            ("terminated", wintypes.DWORD),
        )

    class ProcessTree:
        """A job object. An installed command is a launcher, with Python as its child.

        Windows ends the job when Blender's handle to it closes, as it does in a crash.
        """

        def __init__(self, words: list[str], **options: Any) -> None:
            # Suspended, so that it starts no child before it is in the job.
            flags = subprocess.CREATE_NO_WINDOW | _CREATE_SUSPENDED
            self.process = subprocess.Popen(words, creationflags=flags, **options)
            handle = wintypes.HANDLE(self.process._handle)  # type: ignore[attr-defined]
            self._job = wintypes.HANDLE(_kernel32.CreateJobObjectW(None, None))
            limits = _Limits(flags=_JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE)
            _kernel32.SetInformationJobObject(
                self._job, _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
            )
            _kernel32.AssignProcessToJobObject(self._job, handle)
            ctypes.WinDLL("ntdll").NtResumeProcess(handle)

        def end(self) -> None:
            """Waits for all of them, since Windows deletes no file that one still has open."""
            _kernel32.TerminateJobObject(self._job, 1)
            self.process.kill()  # in case it was refused a place in the job
            self.process.wait()
            deadline = time.monotonic() + _SECONDS_TO_DIE
            while self._count_active() and time.monotonic() < deadline:
                time.sleep(0.01)
            _kernel32.CloseHandle(self._job)

        def _count_active(self) -> int:
            accounts = _Accounts()
            size = ctypes.sizeof(accounts)
            _kernel32.QueryInformationJobObject(
                self._job, _BASIC_ACCOUNTING_INFORMATION, ctypes.byref(accounts), size, None
            )
            return int(accounts.active)
