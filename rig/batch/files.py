"""A batch that makes one recording of each input. It resumes, and a bad input does not end it."""

import math
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple

import msgspec

from drivers.protocols import DeviceError
from rig.analysis.summary import summarise
from rig.batch.folder import Figures, Receipt, name_outputs, publish, receipts_in, working_in, write_receipt
from rig.batch.footage import OVERLAY_SUFFIX, files_of
from rig.errors import RigError
from rig.files.inputs import RECORDING_SUFFIXES
from rig.files.outputs import require_new
from rig.jobs.pool import Pool
from rig.progress import Progress, no_progress
from rig.recording.pictures_beside import free_name
from rig.recording.reader import Recording
from rig.system.signals import plain_interrupts

if TYPE_CHECKING:
    from rig.offline.reprocess import Replay
    from rig.offline.tracking_job import Tracking

_MOST_BYTES_A_SECOND = 300e6  # of raw frames; anything compressed takes longer
_REPORT_S = 1.0


class Plan(NamedTuple):
    """What to make of one input: a recording, and perhaps its overlay."""

    work: "Tracking | Replay"  # with every setting decided; it is pickled for a worker
    draw: Callable[[Path, Path, Progress], None] | None = None  # from the new recording to its overlay


class Outcome(NamedTuple):
    """What became of one input. `path` is its output, and `cause` says why it failed."""

    source: Path
    path: Path
    status: Literal["made", "skipped", "failed"]
    figures: Figures = Figures()
    cause: str = ""


class _Job(NamedTuple):
    source: Path
    plan: Plan
    receipt: Receipt
    path: Path
    is_written: bool  # so only its overlay is lacking
    scratch: Path


def run_batch(
    command: str,
    sources: Sequence[Path],
    out: Path,
    plan: Callable[[Path], Plan],
    pool: Pool,
    progress: Progress = no_progress,
) -> Generator[Outcome, None, None]:
    """Each input's outcome, as soon as it is known. `progress` is in per cent of the work that was left."""
    _refuse_inputs_in(out, sources)
    # The workers end first: they would go on writing, and Windows cannot remove a file that is open.
    with working_in(out) as scratch, closing(pool):
        jobs, settled = _sorted_out(command, sources, out, plan, scratch)
        yield from settled
        if jobs:
            yield from _run(jobs, out, scratch, pool, progress)


def forecast(command: str, sources: Sequence[Path], out: Path, plan: Callable[[Path], Plan]) -> list[Outcome]:
    """The outcomes that `run_batch` would have if all its jobs went well. Nothing is written."""
    _refuse_inputs_in(out, sources)
    jobs, settled = _sorted_out(command, sources, out, plan, out, has_folder=out.is_dir())
    outcomes = [*settled, *(Outcome(job.source, out / job.path.name, "made") for job in jobs)]
    return sorted(outcomes, key=lambda outcome: sources.index(outcome.source))


def _refuse_inputs_in(out: Path, sources: Sequence[Path]) -> None:
    if any(
        each.suffix.lower() in RECORDING_SUFFIXES and each.parent.resolve() == out.resolve()
        for each in sources
    ):
        raise RigError(f"{out} holds inputs, which could not be told from outputs. Choose another --out.")


def _sorted_out(
    command: str,
    sources: Sequence[Path],
    out: Path,
    plan: Callable[[Path], Plan],
    scratch: Path,
    has_folder: bool = True,
) -> tuple[list[_Job], list[Outcome]]:
    """The jobs to do, and the inputs that are finished already or cannot be done."""
    receipts, settled = receipts_in(out), []
    jobs: list[_Job] = []
    whole = [Path(os.path.abspath(source)) for source in sources]  # noqa: PTH100  (links keep their names)
    for source, absolute, path in zip(sources, whole, name_outputs(whole, out, receipts), strict=True):
        try:
            planned = plan(absolute)
            work = planned.work
            wanted = Receipt.of(command, absolute, work.settings, work.models, work.other_files)
            found = _finished(path, receipts.get(path), wanted)
            if found and (not planned.draw or _overlay_of(path).exists()):
                settled.append(Outcome(source, path, "skipped", found.figures))
                continue
            if planned.draw and has_folder:
                require_new(_overlay_of(path))
            own = scratch / str(len(jobs))
            jobs.append(_Job(source, planned, found or wanted, path.absolute(), bool(found), own))
        except Exception as error:
            settled.append(Outcome(source, path, "failed", cause=_cause(error)))
    if not jobs and len(causes := {outcome.cause for outcome in settled}) == 1 and "" not in causes:
        raise RigError(causes.pop())  # the fault is the command's, as with a misspelt setting
    return jobs, settled


def _finished(path: Path, found: Receipt | None, wanted: Receipt) -> Receipt | None:
    if not os.path.lexists(path):
        return None
    if found and not (difference := found.difference(wanted)):
        return found
    problem = f"was made {difference}" if found else "exists, but is not a batch's whole output"
    raise RigError(f"{path} {problem}. It was left as it is: delete it, or choose another --out.")


def _run(jobs: list[_Job], out: Path, scratch: Path, pool: Pool, progress: Progress) -> Iterator[Outcome]:
    sizes = {job.scratch: _size(job.source) for job in jobs}
    jobs.sort(key=lambda job: -sizes[job.scratch])  # so that the batch does not end on one long job
    needed = [path for job in jobs for path in (Path(job.receipt.source), *job.plan.work.other_files)]
    pool.require_seen([*dict.fromkeys(needed), scratch])
    pool.expect(sum(sizes.values()) / _MOST_BYTES_A_SECOND)
    finished: set[Path] = set()
    with _reporting(scratch, sizes, finished, progress):
        for place, made in pool.as_finished(_make, jobs):
            job = jobs[place]
            try:
                if isinstance(made, RigError):
                    raise made
                files, figures = made
                # This process alone gives outputs their names, so a job that runs twice does no harm.
                for file in files:
                    name = job.path.with_name(file.name)
                    publish(file, free_name(name) if name.suffix == ".png" else name)
                outcome = Outcome(job.source, out / job.path.name, "made", figures)
            except RigError as error:
                outcome = Outcome(job.source, out / job.path.name, "failed", cause=str(error))
            finished.add(job.scratch)
            shutil.rmtree(job.scratch, ignore_errors=True)
            yield outcome


def _make(job: _Job) -> tuple[list[Path], Figures] | RigError:
    """Runs on a worker. Gives the files that it wrote and their figures, or why it failed."""
    try:
        with plain_interrupts():
            return _write_outputs(job)
    except Exception as error:
        return RigError(_cause(error))


def _write_outputs(job: _Job) -> tuple[list[Path], Figures]:
    job.scratch.mkdir(exist_ok=True)
    folder = Path(tempfile.mkdtemp(dir=job.scratch))  # a worker that died may have left another
    for each in (job.scratch, folder):
        shutil.copymode(job.scratch.parent, each)
    recording, figures = job.path, job.receipt.figures
    share = 0.5 if job.plan.draw else 1.0
    if not job.is_written:
        recording = folder / job.path.name
        job.plan.work.write(recording, _noting(job.scratch, 0.0, share))
        with Recording(recording) as written:
            figures = msgspec.convert(summarise(written), Figures)
        write_receipt(recording, msgspec.structs.replace(job.receipt, figures=figures))
    if job.plan.draw:
        job.plan.draw(recording, folder / _overlay_of(job.path).name, _noting(job.scratch, share, share))
    files = sorted(folder.iterdir())  # the recording before its overlay and pictures
    for path in files:
        with path.open("rb+") as file:
            os.fsync(file.fileno())  # or a power cut could leave a finished name on half a file
    return files, figures


def _overlay_of(path: Path) -> Path:
    return path.with_suffix(OVERLAY_SUFFIX)


def _size(source: Path) -> int:
    with suppress(OSError, RigError):
        return max(sum(path.stat().st_size for path in files_of(source)), 1)
    return 1


def _cause(error: Exception) -> str:
    if isinstance(error, RigError | DeviceError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename} cannot be used: {error.strerror}. Check the name and its permissions."
    return f"{type(error).__name__}: {error}. Give this input alone to see where that arose."


def _noting(scratch: Path, before: float, share: float) -> Progress:
    """A job reports its progress through the disk, which it shares with the command anyway."""
    noted_s = time.monotonic()

    def note(done: int, total: int | None) -> None:
        nonlocal noted_s
        if time.monotonic() - noted_s > _REPORT_S:
            noted_s = time.monotonic()
            # Once the batch has ended the folder is gone, and the error stops a job that nobody waits for.
            (scratch / "done").write_text(f"{before + share * min(done / (total or math.inf), 1):.4f}")

    return note


@contextmanager
def _reporting(
    scratch: Path, sizes: dict[Path, int], finished: set[Path], progress: Progress
) -> Iterator[None]:
    stop = threading.Event()

    def report() -> None:
        shares = dict.fromkeys(sizes, 0.0)
        while not stop.wait(_REPORT_S / 2):
            with suppress(OSError, ValueError):  # a note may be half written, or just removed
                for note in scratch.glob("*/done"):
                    shares[note.parent] = float(note.read_text())
            done = sum(size * (1 if job in finished else shares[job]) for job, size in sizes.items())
            progress(int(100 * done / sum(sizes.values())), 100)

    thread = threading.Thread(target=report, name="batch-progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
