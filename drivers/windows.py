"""Calls to Windows that Python does not wrap. Import it only there."""

import ctypes
import functools
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from ctypes import byref, wintypes
from pathlib import Path

assert sys.platform == "win32"

import msvcrt  # noqa: E402

_kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
_advapi32 = ctypes.WinDLL("advapi32", use_last_error=True)
_kernel32.CreateEventW.restype = _kernel32.OpenEventW.restype = wintypes.HANDLE

_THIS_PROCESS, _THIS_TOKEN = wintypes.HANDLE(-1), wintypes.HANDLE(-4)
_INFINITE = -1
_CTRL_CLOSE_EVENT = 2  # logging off and shutting down come after it, Ctrl-C and Ctrl-Break before
_EVENT_MODIFY_STATE = 0x2
_PROCESS_POWER_THROTTLING, _EXECUTION_SPEED, _IGNORE_TIMER_RESOLUTION = 4, 0x1, 0x4
_LOCKFILE_FAIL_IMMEDIATELY, _LOCKFILE_EXCLUSIVE_LOCK = 0x1, 0x2
_TOKEN_USER, _DACL_SECURITY_INFORMATION = 1, 0x4


def _check(result: int | None) -> int:
    if not result:
        raise ctypes.WinError(ctypes.get_last_error())
    return result


@functools.cache
def use_fine_timers() -> None:
    """Make this process's timed waits end within 1 ms, and not at the next tick of 15.6 ms."""
    ctypes.WinDLL("winmm").timeBeginPeriod(1)
    # Windows 11 takes that back, and slows the process, unless it has a window in view or opts out.
    state = (wintypes.ULONG * 3)(1, _EXECUTION_SPEED | _IGNORE_TIMER_RESOLUTION, 0)
    if opt_out := getattr(_kernel32, "SetProcessInformation", None):
        opt_out(_THIS_PROCESS, _PROCESS_POWER_THROTTLING, state, ctypes.sizeof(state))


@ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)
def _on_console_event(event: int) -> bool:
    if event >= _CTRL_CLOSE_EVENT:
        signal.raise_signal(signal.SIGTERM)
        time.sleep(60)  # Windows ends the process when this returns, and after some seconds anyway
    return False


def _stop_event_name(pid: int) -> str:
    return f"beastrig-stop-{pid}"


@functools.cache
def receive_sigterm() -> None:
    """Raise SIGTERM in this process when its terminal closes, or another calls `send_sigterm`."""
    event = wintypes.HANDLE(_check(_kernel32.CreateEventW(None, False, False, _stop_event_name(os.getpid()))))

    def listen() -> None:
        while _kernel32.WaitForSingleObject(event, _INFINITE) == 0:
            signal.raise_signal(signal.SIGTERM)

    threading.Thread(target=listen, name="sigterm", daemon=True).start()
    _check(_kernel32.SetConsoleCtrlHandler(_on_console_event, True))


def send_sigterm(pid: int) -> bool:
    """Raise SIGTERM in another process. Returns False if it has not called `receive_sigterm`."""
    event = wintypes.HANDLE(_kernel32.OpenEventW(_EVENT_MODIFY_STATE, False, _stop_event_name(pid)))
    if not event:
        return False
    try:
        return bool(_kernel32.SetEvent(event))
    finally:
        _kernel32.CloseHandle(event)


@contextmanager
def refusing_locks(path: Path) -> Iterator[None]:
    """Keep others from locking a whole file, by holding one byte far beyond its end."""
    overlapped = (ctypes.c_uint64 * 4)(0, 0, 1 << 62, 0)  # the third is the offset
    with path.open("rb", buffering=0) as file:
        handle = wintypes.HANDLE(msvcrt.get_osfhandle(file.fileno()))
        flags = _LOCKFILE_EXCLUSIVE_LOCK | _LOCKFILE_FAIL_IMMEDIATELY
        locked = _kernel32.LockFileEx(handle, flags, 0, 1, 0, overlapped)  # some network disks have no locks
        try:
            yield
        finally:
            if locked:  # closing the file would release it too, but not at once
                _kernel32.UnlockFileEx(handle, 0, 1, 0, overlapped)


def make_private(path: Path) -> None:
    """Give this user alone access to a file, whatever its folder grants."""
    user, size = (ctypes.c_void_p * 32)(), wintypes.DWORD()
    name, descriptor = wintypes.LPWSTR(), ctypes.c_void_p()
    with ExitStack() as cleanup:
        _check(
            _advapi32.GetTokenInformation(_THIS_TOKEN, _TOKEN_USER, user, ctypes.sizeof(user), byref(size))
        )
        _check(_advapi32.ConvertSidToStringSidW(ctypes.c_void_p(user[0]), byref(name)))
        cleanup.callback(_kernel32.LocalFree, name)
        rights = f"D:P(A;;FA;;;{name.value})"  # nothing inherited; all access allowed to the user
        parse = _advapi32.ConvertStringSecurityDescriptorToSecurityDescriptorW
        _check(parse(rights, 1, byref(descriptor), None))
        cleanup.callback(_kernel32.LocalFree, descriptor)
        _check(_advapi32.SetFileSecurityW(str(path), _DACL_SECURITY_INFORMATION, descriptor))
