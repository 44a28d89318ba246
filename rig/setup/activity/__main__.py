"""One activity's process. It ends when its work is done, or when the console closes its pipe or dies."""

import signal
from contextlib import ExitStack, suppress
from pathlib import Path

from drivers.children import take_parent_pipes
from drivers.protocols import DeviceError
from rig.config.loading import load_settings, load_uncalibrated
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.setup.activity.link import ConsoleLink
from rig.setup.activity.messages import Checked, Failed, Occupied, Task
from rig.setup.activity.stopping import end_soon, interruptible


def idle(task: Task, console: ConsoleLink) -> None:
    from rig.setup.activity.description import describe_rig

    rig = None
    signal.signal(signal.SIGTERM, lambda *_: console.closed.set())
    console.listen(lambda order: rig.take(order) if rig else None, end_soon)
    settings, title = load_settings(task.rig, task.overrides), Path(task.rig).stem
    console.send(describe_rig(settings, task.rig))
    if address := _running_at(settings, title):
        console.send(Occupied(address))
    elif not console.closed.is_set():  # the operator may already have chosen another
        from rig.setup.activity.idle import IdleRig

        with ExitStack() as cleanup:
            rig = IdleRig(settings, title, console, cleanup)
            rig.run()


def _running_at(settings: RigSettings, title: str) -> str:
    """Real devices may be in the hands of a run that was started from a terminal."""
    from rig.bus.control import DEFAULT_PORT, Command, send_command
    from rig.bus.sockets import LOOPBACK

    if settings.films_virtual_arena or settings.bus.port == 0:
        return ""
    address = f"{LOOPBACK}:{settings.bus.port or DEFAULT_PORT}"
    with suppress(RigError, ValueError):
        info = send_command(address, Command(name="hello"), 0.3)
        return address if info.title == title and not info.replay else ""
    return ""


def doctor(task: Task, console: ConsoleLink) -> None:
    with interruptible(console):
        from rig.setup.doctor.checks import examine

        for part, finding in examine(load_settings(task.rig, task.overrides), Path(task.path)):
            console.send(Checked(part, finding.status, finding.text))


def calibrate(task: Task, console: ConsoleLink) -> None:
    from rig.config.calibration_store import calibration_folder, require_writable
    from rig.setup.activity.calibrating import ConsoleOperator, run_steps
    from rig.setup.calibrating.session import Session

    settings, operator = load_settings(task.rig, task.overrides), ConsoleOperator(console.send)
    require_writable(folder := calibration_folder(settings, task.rig))
    # In this order, nothing interrupts the stopping of the gantry.
    with ExitStack() as cleanup, interruptible(console, operator.orders.put):
        session = Session(settings, folder, operator, cleanup, console.closed.is_set)
        operator.look = session.look
        run_steps(session, task.steps, console.send)


def new_rig(task: Task, console: ConsoleLink) -> None:
    from rig.config.template import rig_file_text
    from rig.files.outputs import new_file

    text = rig_file_text(load_uncalibrated(task.rig))
    with new_file(Path(task.path)) as path:
        path.write_text(text, encoding="utf-8")


def target(task: Task, console: ConsoleLink) -> None:
    from rig.setup.calibrating.figures import write_target
    from rig.setup.calibrating.session import suggested_square_mm

    settings = load_settings(task.rig, task.overrides)
    write_target(Path(task.path), settings.calibration.square_mm or suggested_square_mm(settings))


def main() -> None:
    console = ConsoleLink(*take_parent_pipes())
    if not isinstance(task := console.receive(), Task):
        return
    activities = {each.__name__: each for each in (idle, doctor, calibrate, new_rig, target)}
    try:
        activities[task.name](task, console)
    except KeyboardInterrupt:
        pass
    except (RigError, DeviceError) as error:
        console.send(Failed(str(error)))
    except Exception as error:
        console.send(Failed(f"beastrig failed: {error!r}. Please report it, with what the terminal shows."))
        raise


if __name__ == "__main__":
    main()
