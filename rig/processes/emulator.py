"""The emulated gantry controller's process. It ends when its owner closes its standard input, or dies."""

import signal
import subprocess
import threading
import time
from contextlib import ExitStack, suppress

from drivers import shared_memory
from drivers.children import finish, spawn, take_parent_pipes
from drivers.clock import use_fine_timers
from drivers.emulators.stage import Stage
from drivers.exit_codes import exit_reason
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.processes import pipe
from rig.processes.priority import put_loop_first

# Longer than any move that a driver leaves behind, at the speeds of the preset.
_STILL_S = 0.15
_LONGEST_COASTING_S = 3.0


class EmulatorProcess:
    """The owner's handle. A supervisor owns it in place of the loop, so that it outlives a killed loop."""

    def __init__(self, settings: RigSettings, cleanup: ExitStack) -> None:
        memory = shared_memory.create(Stage.SIZE_BYTES)
        cleanup.callback(memory.unlink)
        cleanup.callback(memory.close)
        self._stage = Stage(settings.emulator.smoothing_ms, memory.buf)
        cleanup.callback(self._stage.close)
        self._process = process = spawn(__name__, [], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert process.stdin is not None and process.stdout is not None
        cleanup.callback(finish, process, 2.0)
        cleanup.callback(process.stdin.close)
        with process.stdout, suppress(OSError):
            pipe.send(process.stdin.fileno(), pipe.Emulate(settings, memory.name))
            if isinstance(address := pipe.receive(process.stdout.fileno()), pipe.EmulatorAddress):
                self.address = address
                return
        finish(process, 2.0)
        raise RigError(f"{self.failure} To do without it, set run.clock to simulated.")

    @property
    def failure(self) -> str:
        """Empty while it runs."""
        code = self._process.poll()
        return "" if code is None else exit_reason("The gantry's emulator", code)

    def resting_place_in_words(self) -> str:
        """Waits until the carriage is at rest."""
        deadline_s = time.perf_counter() + _LONGEST_COASTING_S
        while (now_s := time.perf_counter()) < deadline_s:
            x_mm, y_mm = place = self._stage.position_at(now_s)
            if (
                place
                == self._stage.position_at(now_s - _STILL_S)
                == self._stage.position_at(now_s + _STILL_S)
            ):
                return f"The emulated gantry came to rest at ({x_mm:.2f}, {y_mm:.2f}) mm."
            time.sleep(0.02)
        return f"The emulated gantry was still moving {_LONGEST_COASTING_S:g} s after the run."


def main() -> None:
    from drivers.emulators.port_server import new_wire, serve
    from rig.devices.emulated_gantry import new_firmware

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    from_parent, to_parent = take_parent_pipes()
    use_fine_timers()
    if not isinstance(order := pipe.receive(from_parent), pipe.Emulate):
        return
    closed = threading.Event()

    def await_closing() -> None:
        pipe.receive(from_parent)
        closed.set()

    threading.Thread(target=await_closing, daemon=True).start()
    with ExitStack() as cleanup:
        memory = shared_memory.attach(order.stage_name)
        cleanup.callback(memory.close)
        stage = Stage(buffer=memory.buf)
        cleanup.callback(stage.close)
        wire = new_wire()
        put_loop_first()  # a real controller waits for no core
        with suppress(OSError):
            pipe.send(to_parent, pipe.EmulatorAddress(wire.name, order.stage_name))
        serve(new_firmware(order.settings, stage), wire, closed.is_set)


if __name__ == "__main__":
    main()
