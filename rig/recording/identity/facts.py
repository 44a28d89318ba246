"""What one file is: which run, made how and when, with which animals, and whether it can be trusted."""

import hashlib
import math
from pathlib import Path

import h5py
import msgspec
import numpy as np

from drivers.file_names import escaped
from rig.bus.messages import Animal
from rig.errors import RigError
from rig.recording import corrections
from rig.recording.file import NotARecording, RecordingFile
from rig.recording.identity.traces import FRAMES, Trace, trace_of
from rig.recording.reader import Recording
from rig.recording.verification import problems_in

# Beyond these, checking what no result depends on would take longer than the study itself.
_MOST_VERIFIED_POSES, _MOST_VERIFIED_BYTES = 100_000, 256 << 20
_PAGE_BYTES = 4096


class Occupant(msgspec.Struct, frozen=True):
    """One animal of a file, as it was recorded."""

    number: int
    id: str = ""
    well: str = ""
    group: str = ""
    genotype: str = ""
    sex: str = ""
    age_dpf: float | None = None
    age_weeks: float | None = None
    blind: bool = False


class Facts(msgspec.Struct, frozen=True):
    """A file, read with the parts that lie beside it."""

    refusal: str = ""  # damaged or foreign; empty if it can be used
    detail: str = ""  # why it is refused
    warnings: list[str] = []  # of missing parts
    parts: list[str] = []  # the names of its files
    run_id: str = ""  # only a run on the wall clock has one
    created: str = ""
    made_by: str = ""
    source: str = ""
    version: str = ""
    settings_digest: str = ""
    subject: str = ""
    protocol: str = ""
    shares_arena: bool = False
    simulated: bool = False
    is_larva: bool = False
    is_filmed: bool = False  # and not imported
    is_timed: bool = False  # an animal was in the tank from `created` on, for `duration_s`
    complete: bool = True
    recovered: bool = False
    corrected: bool = False
    fps: float = 0.0
    duration_s: float = 0.0
    animals: list[Occupant] = []
    trace_bytes: bytes = b""

    @property
    def trace(self) -> Trace:
        """A sample of its poses."""
        return np.frombuffer(self.trace_bytes).reshape(len(FRAMES), -1)


def facts_of(path: Path, verify: bool = False) -> Facts:
    """A file's facts, or why it is refused. `verify` also checks the values that are not needed here."""
    try:
        with Recording(path) as recording:
            if verify:
                _verify(recording)
            return _facts(recording)
    except NotARecording as error:
        return Facts("foreign", str(error))
    except RigError as error:
        return Facts("damaged" if _may_be_ours(path) else "foreign", str(error))
    except OSError as error:
        return Facts("damaged", f"{path} cannot be read: {error.strerror}. Check its permissions.")


def _may_be_ours(path: Path) -> bool:
    """What is named as a recording and is no HDF5 file has lost its start, unless it is plain text."""
    try:
        with path.open("rb") as file:
            start = file.read(512)
    except OSError:
        return True
    return not start or b"\0" in start or not start.isascii() or bool(h5py.is_hdf5(path))


def _verify(recording: Recording) -> None:
    """Check all of a recording that is short or has a page of zeros. Of others, what is read is checked."""
    is_short = recording.count("poses") <= _MOST_VERIFIED_POSES
    for path in recording.paths:
        is_small = path.stat().st_size <= _MOST_VERIFIED_BYTES
        with RecordingFile(path) as file:
            is_due = is_short or (is_small and file.checksums and _has_page_of_zeros(path))
            if is_due and (problem := next(problems_in(file, images=is_small), "")):
                raise RigError(f"{path} is damaged: {problem}. `beastrig recover` saves what is sound.")


def _has_page_of_zeros(path: Path) -> bool:
    """A failed disk or copy leaves such pages. Finding them takes a fiftieth of the time of a whole check."""
    with path.open("rb") as file:
        while len(block := file.read(1024 * _PAGE_BYTES)) >= _PAGE_BYTES:
            words = np.frombuffer(block, np.uint64, len(block) // _PAGE_BYTES * _PAGE_BYTES // 8)
            if not words.reshape(-1, _PAGE_BYTES // 8).any(axis=1).all():
                return True
    return False


def _facts(recording: Recording) -> Facts:
    header, settings = recording.header, recording.settings
    return Facts(
        warnings=recording.warnings,
        parts=[escaped(path.name) for path in recording.paths],
        run_id=header.run_id,
        created=recording.created,
        made_by=header.made_by,
        source=header.source,
        version=recording.version,
        settings_digest=hashlib.sha256(repr(settings).encode()).hexdigest()[:16],
        subject=settings.tracking.subject,
        protocol=Path(settings.protocol.file or settings.protocol.script).stem,
        shares_arena=settings.tracking.animals > 1,
        simulated=settings.films_virtual_arena and header.camera is not None,
        is_larva=settings.subject.has_tail,
        is_filmed=header.camera is not None,
        is_timed=header.made_by == "run" and settings.run.clock != "simulated" and not settings.plays_back,
        complete=recording.complete,
        recovered="recovered" in recording.columns("events", "kind")["kind"],
        corrected=recording.paths[0].with_suffix(corrections.SUFFIX).exists(),
        fps=header.fps,
        duration_s=duration_s(recording),
        animals=_occupants(recording),
        trace_bytes=trace_of(recording).tobytes(),
    )


def duration_s(recording: Recording) -> float:
    """From its first frame to the end of its last."""
    header = recording.header
    table = "components" if header.components else "poses"
    ends_s = [recording.columns(table, "time_s", rows=rows)["time_s"] for rows in (slice(1), slice(-1, None))]
    return float(ends_s[1][0] - ends_s[0][0] + 1 / header.fps) if len(ends_s[0]) else 0.0


def _occupants(recording: Recording) -> list[Occupant]:
    wells = dict(enumerate(lane.well for lane in recording.settings.subject.lanes(recording.settings)))
    last = {each.animal: each for each in recording.messages(Animal)} or {0: Animal(time_s=0.0)}
    return [
        Occupant(
            number,
            # Every plate has an A1, so a well's name alone is no animal's id.
            "" if each.id == wells.get(number) else each.id.strip(),
            wells.get(number, ""),
            each.group.strip(),
            each.genotype.strip(),
            "" if each.sex == "unknown" else each.sex,
            None if math.isnan(each.age_dpf) else each.age_dpf,
            None if math.isnan(each.age_weeks) else each.age_weeks,
            each.blind,
        )
        for number, each in sorted(last.items())
    ]
