"""Does to a process's terminal what a user would: `python windows_terminal.py ctrl-c|close PID`.

It is a program of its own because it has to join that terminal.
"""

import ctypes
import os
import sys
from ctypes import wintypes

CTRL_C_EVENT, CTRL_CLOSE_EVENT = 0, 2
PROCESS_ALL_ACCESS = 0x1FFFFF
PATIENCE_MS = 120_000  # Windows has 5 s, which would make a test depend on the computer's speed


def close(kernel32):
    """As Windows does it, which Wine does not: each process, the newest first, is told and then ended."""
    pids = (wintypes.DWORD * 64)()
    pids = [pid for pid in pids[: kernel32.GetConsoleProcessList(pids, len(pids))] if pid != os.getpid()]
    kernel32.FreeConsole()
    kernel32.OpenProcess.restype = kernel32.CreateRemoteThread.restype = wintypes.HANDLE
    for pid in pids:
        process = wintypes.HANDLE(kernel32.OpenProcess(PROCESS_ALL_ACCESS, False, pid))
        event = ctypes.c_void_p(CTRL_CLOSE_EVENT)
        if thread := kernel32.CreateRemoteThread(process, None, None, kernel32.CtrlRoutine, event, 0, None):
            kernel32.WaitForSingleObject(wintypes.HANDLE(thread), PATIENCE_MS)
        # The thread also ends as the process exits by itself, whose code this would then replace.
        kernel32.TerminateProcess(process, 0)


def main(action, pid):
    kernel32 = ctypes.WinDLL("kernel32")
    kernel32.FreeConsole()
    assert kernel32.AttachConsole(int(pid))
    if action == "close":
        close(kernel32)
    else:
        kernel32.SetConsoleCtrlHandler(None, True)  # this program is to ignore it
        assert kernel32.GenerateConsoleCtrlEvent(CTRL_C_EVENT, 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
