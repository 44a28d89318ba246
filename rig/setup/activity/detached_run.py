"""A run that outlives the console that started it. It speaks through a log, which any console can read."""

import os
import re
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

import msgspec
import psutil

from drivers.children import spawn
from drivers.exit_codes import exit_reason
from rig.system.signals import send_sigterm

_LAUNCHED: dict[str, subprocess.Popen[bytes]] = {}  # by log; only a run's parent learns its exit code


class DetachedRun(msgspec.Struct, frozen=True):
    pid: int
    born_s: float  # tells it from a later process with the same id
    log: str
    out: str

    @classmethod
    def launch(cls, rig: str, out: Path, overrides: Sequence[str]) -> Self:
        options = [f"--set={override}" for override in (*overrides, "run.clock=wall")]
        descriptor, log = tempfile.mkstemp(".log", "beastrig-run-")
        try:
            arguments = ["run", "--headless", f"--out={out}", *options, "--", rig]
            process = spawn("rig", arguments, stdin=subprocess.DEVNULL, stdout=descriptor, stderr=descriptor)
        finally:
            os.close(descriptor)
        _LAUNCHED[log] = process
        born_s = psutil.Process(process.pid).create_time()
        threading.Thread(target=process.wait, daemon=True).start()  # or it would linger as a zombie
        return cls(process.pid, born_s, log, str(out))

    def _process(self) -> psutil.Process | None:
        with suppress(psutil.Error):
            process = psutil.Process(self.pid)
            # A process's reported birth shifts when the clock is set.
            is_same = process.create_time() == self.born_s or f"--out={self.out}" in process.cmdline()
            if is_same and process.status() != psutil.STATUS_ZOMBIE:
                return process
        return None

    def is_alive(self) -> bool:
        return self._process() is not None

    def call_off(self) -> None:
        """As Ctrl-C would: a homing gantry is stopped."""
        if process := self._process():
            with suppress(psutil.Error):
                send_sigterm(process.pid)

    def said(self) -> str:
        try:
            return Path(self.log).read_text(encoding="utf-8", errors="replace")
        except OSError:
            return ""

    def address(self) -> str:
        """Empty until frames flow."""
        found = re.search(r"^Running at (tcp://127\.0\.0\.1:\d+)\. ", self.said(), re.MULTILINE)
        return found[1] if found else ""

    def failure(self) -> str:
        """Once it is over: why it failed, if it did."""
        said = self.said()
        if found := re.search(r"^Error: (.+)", said, re.MULTILINE):
            return found[1].strip()
        code = _LAUNCHED[self.log].wait() if self.log in _LAUNCHED else 0
        # A restart may have cleared the log away.
        if not (said or code) or re.search(r"^Wrote ", said, re.MULTILINE):
            return ""
        why = (
            exit_reason("The run's process", code) if code else "The run's process ended without saying why."
        )
        kept = f" What was recorded until then is in {self.out}." if Path(self.out).exists() else ""
        return f"{why}{kept} Its log is {self.log}."

    def tidy_up(self) -> None:
        with suppress(OSError):
            Path(self.log).unlink()
