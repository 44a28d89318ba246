"""The idle rig's gantry, which moves only when it is told to. One thread owns its port."""

import cmath
import queue
import threading
from contextlib import ExitStack, suppress

from drivers.channel import Parent
from drivers.clock import Clock
from drivers.protocols import DeviceError, Gantry
from rig import plugins
from rig.bus.ring import PixelRing
from rig.config.settings import RigSettings
from rig.devices.emulator_process import EmulatorProcess
from rig.devices.gantries import home_mm, travel_of
from rig.devices.machine import (
    LONGEST_BLIND_MOVE_MM,
    Machine,
    blind_travel,
    open_gantry,
    reasons_not_to_follow,
    refuse,
)
from rig.devices.opening import reasons_not_to_pair
from rig.errors import RigError
from rig.setup.messages import GantryReply, GantryStatus, Jog, Press, ToActivity

_POLL_S = 0.004
_STATUS_INTERVAL_S = 0.05
_ARRIVED_MM = 0.02


class ManualGantry:
    """Carries out the jogs and button presses in `inbox`, and sends the gantry's status to the console.

    The ring's halt flag stops the move under way and those that wait. The next request moves it again.
    """

    def __init__(
        self, settings: RigSettings, clock: Clock, console: Parent[ToActivity], ring: PixelRing
    ) -> None:
        self._settings, self._clock, self._console, self._ring = settings, clock, console, ring
        self.inbox: queue.SimpleQueue[Jog | Press] = queue.SimpleQueue()
        self.connected = threading.Event()  # or given up
        self.machine: Machine | None = None
        self._gantry: Gantry | None = None
        self._emulator: EmulatorProcess | None = None
        self._cleanup = ExitStack()
        self._thread = threading.Thread(target=self._serve, name="gantry", daemon=True)
        self._closing = False
        self._position_mm = 0j
        self._is_located = True  # if not, the position only counts the steps taken
        self._target_mm: complex | None = None
        self._sent: GantryStatus | None = None
        self._sent_s = 0.0

    def start(self, virtual: Gantry | None = None) -> None:
        """Connect on a thread of its own. `virtual` is the virtual arena's gantry, if that is the rig's."""
        self._gantry = virtual
        self._thread.start()

    def close(self) -> None:
        """Stop and disconnect, leaving the note of the position from which the next process goes on."""
        self._closing = True
        if self._thread.is_alive():
            self._thread.join()
        self._cleanup.close()

    def _is_over(self) -> bool:
        return self._closing or self._console.closed.is_set()

    def _serve(self) -> None:
        try:
            self._connect()
            while not self._is_over():
                try:
                    self._step()
                except (RigError, DeviceError) as error:
                    self._recover(error)
        except (RigError, DeviceError) as error:
            self._send_status(GantryStatus("unusable", advice=str(error)))
        except Exception as error:  # a lab's own driver may fail in any way
            cause = plugins.blame(error) or repr(error)
            self._send_status(GantryStatus("unusable", advice=f"The gantry's driver failed: {cause}."))
        finally:
            self.connected.set()
            if self._gantry:
                with suppress(DeviceError):
                    self._gantry.stop()
                    self._gantry.close()

    def _connect(self) -> None:
        settings = self._settings
        self._send_status(GantryStatus("connecting"))
        refuse(reasons_not_to_pair(settings))
        if settings.gantry_driver.is_controller:
            if settings.gantry_driver.is_emulated and not self._emulator:
                self._emulator = EmulatorProcess(settings, self._cleanup)
            address = self._emulator.address if self._emulator else None
            self.machine = Machine(settings, self._clock, self._cleanup, address, self._should_stop)
            self._gantry, recalled_mm = self.machine.gantry, self.machine.recalled.position_mm
            self._position_mm, self._is_located = recalled_mm or 0j, recalled_mm is not None
        elif self._gantry is None:
            self._gantry = open_gantry(settings, self._clock, self._cleanup, move=True)
        self._target_mm = None
        self._drop_requests()
        self.connected.set()

    def _should_stop(self) -> bool:
        return self._ring.gantry_halted or self._is_over()

    def _recover(self, error: RigError | DeviceError) -> None:
        """A controller that failed, or was stopped in homing, takes no command until it is opened again."""
        if self.machine is None:
            raise error
        self._console.send(GantryReply(False, str(error)))
        if not (self.machine.gantry.knows_position or self._is_over()):
            self.machine.gantry.close()
            self._connect()

    def _step(self) -> None:
        assert self._gantry is not None
        # Until the first request a controller is left alone, and so is the note of its position.
        is_in_use = self.machine is None or self.machine.gantry.knows_position
        if self._ring.gantry_halted:
            if is_in_use:
                self._gantry.stop()
            self._target_mm = None
            self._drop_requests()
            self._ring.gantry_halted = False
        while is_in_use and (report := self._gantry.poll()) is not None:
            self._position_mm = complex(report.x_mm, report.y_mm)
        if self._target_mm is not None and not self._is_moving():
            self._target_mm = None
        if self._clock.now_s() - self._sent_s >= _STATUS_INTERVAL_S:
            self._send_status(self._status())
        with suppress(queue.Empty):
            request = self.inbox.get(timeout=_POLL_S)
            refusal = "The gantry was told to stop." if self._should_stop() else self._refusal(request)
            self._console.send(GantryReply(not refusal, refusal or self._carry_out(request)))

    def _drop_requests(self) -> None:
        """A request that had to wait would come as a surprise."""
        while not self.inbox.empty():
            self.inbox.get()
            self._console.send(GantryReply(False, "The gantry was busy, and passed over a request."))

    def _is_moving(self) -> bool:
        if self.machine:
            return self.machine.gantry.knows_position and not self.machine.gantry.at_rest
        return self._target_mm is not None and abs(self._target_mm - self._position_mm) > _ARRIVED_MM

    @property
    def _is_guarded(self) -> bool:
        return self.machine is None or (self._is_located and self._settings.gantry.limits_confirmed)

    def _refusal(self, request: Jog | Press) -> str:
        if self.machine and (problems := self.machine.gantry.problems()):
            return " ".join(problems)
        if isinstance(request, Jog):
            if not cmath.isfinite(way_mm := complex(request.x_mm, request.y_mm)):
                return "That is no distance. Give it in millimetres."
            if self._is_guarded:
                return ""
            if abs(way_mm) > LONGEST_BLIND_MOVE_MM:
                return (
                    f"Until it has limits and a position, it moves at most {LONGEST_BLIND_MOVE_MM:g} mm at a "
                    "time. Take smaller steps, and watch it."
                )
        elif request.what == "centre":
            return "" if self._is_guarded else "It needs limits and a position to find the centre."
        elif self.machine is None:
            return "This gantry keeps its own position, and cannot be homed or zeroed."
        elif request.what == "home" and home_mm(self._settings) is None:
            return "Homing needs to know where it ends. Set gantry.home_x_mm and gantry.home_y_mm."
        return "Wait until the gantry is at rest." if self._is_moving() else ""

    def _carry_out(self, request: Jog | Press) -> str:
        if isinstance(request, Jog):
            from_mm = self._position_mm if self._target_mm is None else self._target_mm
            return self._head_for(from_mm + complex(request.x_mm, request.y_mm))
        if request.what == "centre":
            return self._head_for(0j)
        assert self.machine is not None
        if request.what == "zero":
            self.machine.stand_at(0j)
        else:
            self._send_status(GantryStatus("homing"))
            self.machine.home()
            self._drop_requests()
        self._position_mm, self._is_located = self.machine.gantry.position_mm, True
        return "This place is now the arena's centre." if request.what == "zero" else "Homed."

    def _head_for(self, wanted_mm: complex) -> str:
        assert self._gantry is not None
        travel = travel_of(self._settings) if self._is_guarded else blind_travel(self._settings, wanted_mm)
        if self.machine:
            self.machine.gantry.travel = travel
            if not self.machine.gantry.knows_position:
                self.machine.stand_at(self._position_mm, remember=self._is_located)
        self._target_mm = travel.nearest(wanted_mm)
        self._gantry.move_to(self._target_mm.real, self._target_mm.imag)
        return "" if self._target_mm == wanted_mm else "It goes no further than its limits."

    def _status(self) -> GantryStatus:
        settings, machine = self._settings, self.machine
        advice = reasons_not_to_follow(settings) + (machine.gantry.problems() if machine else [])
        can_home = machine is not None and home_mm(settings) is not None
        if machine and not self._is_located:
            remedy = "Step the camera to the arena's centre, and press Zero."
            if can_home:
                remedy = "Press Home" + (", or let the run do it." if settings.gantry.home_at_start else ".")
            advice.insert(0, f"It does not know where it is: {machine.recalled.why_not}. {remedy}")
        place_mm = (round(self._position_mm.real, 2) + 0.0, round(self._position_mm.imag, 2) + 0.0)
        return GantryStatus(
            "moving" if self._is_moving() else "resting",
            place_mm if self._is_located else None,
            " ".join(advice),
            can_home,
            can_zero=machine is not None,
            is_guarded=self._is_guarded,
        )

    def _send_status(self, status: GantryStatus) -> None:
        self._sent_s = self._clock.now_s()
        if status != self._sent:
            self._sent = status
            self._console.send(status)
