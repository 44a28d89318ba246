"""Why a child process died, and what to do about it, from its exit code."""

import signal
from contextlib import suppress

_DOCTOR = "Run `beastrig doctor`; if it happens again, reinstall beastrig and update the devices' drivers."
_FREE_MEMORY = "Close other programs to free memory."

# Each is a cause and the next step.
_CRASHED = "it crashed", _DOCTOR
_BAD_ACCESS = "it crashed on a bad memory access", _DOCTOR
_BAD_ARITHMETIC = "it crashed on a division by zero", _DOCTOR
_ABORTED = "a library gave up, and may have said why in the terminal", _DOCTOR
_BAD_INSTRUCTION = "a library needs a newer processor", "Reinstall beastrig here, or use another computer."
_LOST_PAGE = "a file or shared memory that it used went away", "Check the disk's cable and free space."
_NO_MEMORY = "memory ran out", _FREE_MEMORY
_NO_LIBRARY = (
    "a library could not be loaded",
    "Reinstall beastrig and the Visual C++ Redistributable.",
)
_ENDED = "a user or another program ended it", "Check what else runs on this computer."
# On Windows, whoever kills a process chooses its code.
_FAILED = "it failed as the terminal shows, or another program ended it", "Run `beastrig doctor`."

_SIGNALS = {
    "SIGSEGV": _BAD_ACCESS,
    "SIGABRT": _ABORTED,
    "SIGILL": _BAD_INSTRUCTION,
    "SIGFPE": _BAD_ARITHMETIC,
    "SIGBUS": _LOST_PAGE,
    "SIGKILL": ("it was killed, by a user or because memory ran out", _FREE_MEMORY),
    "SIGXCPU": ("it used up this user's processor time", "Raise the limit with `ulimit -t`."),
}
_WINDOWS_CODES = {
    0xC0000005: _BAD_ACCESS,
    0xC0000006: _LOST_PAGE,
    0xC0000017: _NO_MEMORY,
    0xC000001D: _BAD_INSTRUCTION,
    0xC0000094: _BAD_ARITHMETIC,
    0xC000012D: _NO_MEMORY,
    0xC0000135: _NO_LIBRARY,
    0xC0000139: _NO_LIBRARY,
    0xC000013A: _ENDED,
    0xC0000142: _NO_LIBRARY,
    0xC0000374: _BAD_ACCESS,
    0xC0000409: _ABORTED,
}


def exit_reason(name: str, code: int, next_step: str = "") -> str:
    """Say in whole sentences why a process died and what to do next.

    `name` is such as "The console", and `code` is as `subprocess` gives it.
    """
    if code < 0:
        label = f"signal {-code}"
        with suppress(ValueError):
            label = signal.Signals(-code).name
        cause, usual_step = _SIGNALS.get(label, _ENDED)
    elif code >= 0x80000000:
        label, (cause, usual_step) = f"Windows code 0x{code:X}", _WINDOWS_CODES.get(code, _CRASHED)
    else:
        label, (cause, usual_step) = f"exit code {code}", _FAILED
    return f"{name} died ({label}): {cause}. {next_step or usual_step}"
