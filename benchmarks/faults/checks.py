"""A recording against what the bus, the display and the port really got. Each check yields its mismatches."""

import itertools
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from benchmarks.faults.run import FPS, GREYS, MAX_LATE_S
from rig.bus.messages import End, Event, Picture
from rig.bus.stalls import TITLES
from rig.bus.topics import TOPIC_OF, TOPICS
from rig.recording.layout import TABLES, to_columns
from rig.recording.precision import to_single

CUT_S = 1.5  # at most this much may be missing from before the moment at which a recording was cut off
SLACK_S = 0.15  # between a device's having something and the rig's reading of the clock, unless it stalled
LATE_S = 0.25 + 1 / FPS + SLACK_S
NAMED_FROM_S = 1.2  # a stall as long as this must be in the recording
TRIALS_NEED = ("supervisor", "loop", "camera", "gantry", "conductor", "output", "projector", "decoder")


@dataclass
class Evidence:
    """The witnesses' logs, and what the recording says. All times are on the run's clock."""

    heard: list  # (when, message)
    painted: list  # (when, grey)
    written: list  # (when, line, value)
    injections: list
    tables: dict  # columns, by name
    video: dict  # each picture's grey, by frame
    trials: list
    complete: bool

    @property
    def ending(self):
        return self.injections[-1]

    @property
    def cut_s(self):
        """From when on the recording need not say anything."""
        return self.ending.start_s - CUT_S if self.ending.fault.ending == "cut" else np.inf

    @property
    def untold_s(self):
        """From when on the conductor or the window may have died before telling what it did."""
        is_killed = any(name in self.ending.fault.name for name in ("conductor", "projector", "port stuck"))
        return min(self.cut_s, self.ending.start_s - LATE_S if is_killed else np.inf)

    def rows(self, table):
        columns = {name: each.tolist() for name, each in self.tables[table].items()}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def is_flagged(self, start_s, end_s):
        """Whether the recording owns up to a fault at this time."""
        return any(
            each["fault"] and each["start_s"] <= end_s and start_s <= each["end_s"] for each in self.trials
        )


def gather(run, injections, recording):
    def log(name):
        return [line.split() for line in (run.folder / name).read_text().splitlines()]

    epoch_s = float(log("port.log")[0][1])
    for each in injections:
        each.start_s, each.end_s = each.start_s - epoch_s, each.end_s - epoch_s
    return Evidence(
        heard=[(at_s - epoch_s, message) for at_s, message in run.heard],
        painted=[(float(at_s) - epoch_s, int(grey)) for at_s, grey in log("display.log")],
        written=[(float(at_s) - epoch_s, line, value) for at_s, _, line, value in log("port.log")],
        injections=injections,
        tables={topic.table: recording.columns(topic.table) for topic in TOPICS if topic.table},
        video={each.frame: int(each.pixels[0, 0]) for each in recording.video()},
        trials=recording.trials.to_dict("records"),
        complete=recording.complete,
    )


def as_rows(columns, names):
    """Rows that are equal if their values are, NaN included."""
    return list(map(repr, zip(*(np.asarray(columns[name]).tolist() for name in names), strict=True)))


def listed(evidence, what):
    drops = [each for each in evidence.rows("drops") if each["what"] == what]
    return {number for each in drops for number in range(each["first"], each["first"] + each["count"])}


def unrecorded(evidence):
    """Yields when each message came that neither its table nor `drops` has; None for a row never sent."""
    heard = defaultdict(list)
    for at_s, message in evidence.heard:
        if isinstance(message, End) and message.of == "supervisor":
            break
        heard[TOPIC_OF[type(message)]].append((at_s, message))
    for topic in (each for each in TOPICS if each.table):
        stored, sent = (
            evidence.tables[topic.table],
            to_columns([message for _, message in heard[topic]]) if heard[topic] else {},
        )
        names = [name for name in stored if name in sent] or list(stored)
        rows, dropped = as_rows(stored, names), listed(evidence, topic.name)
        left = Counter(rows)
        sent = {name: np.asarray(sent[name], stored[name].dtype) for name in names if sent}
        sent |= {
            each.name: to_single(sent[each.name], each.width)
            for each in TABLES[topic.table]
            if each.width and sent
        }
        for (at_s, message), row in zip(heard[topic], as_rows(sent, list(sent)), strict=True):
            if left[row]:
                left[row] -= 1
            elif message.seq not in dropped:
                yield at_s, topic.table, row
        for row in (+left).elements():
            is_own = topic.table in ("drops", "animals") or is_supervisors(row)  # the recorder's own
            if not is_own and evidence.tables[topic.table]["time_s"][rows.index(row)] < evidence.cut_s:
                yield None, topic.table, row


def is_supervisors(row):
    return "The main program has stalled" in row or "'stall_timeout', 'error', 'The main program" in row


def check_bus(evidence):
    for at_s, table, row in unrecorded(evidence):
        if at_s is None:
            yield f"{table} has a row that was never on the bus: {row:.150}"
        elif at_s < evidence.cut_s:
            yield f"{table} lacks a row of {at_s:.2f} s that drops does not list: {row:.150}"
    if evidence.complete and evidence.ending.fault.ending == "cut":
        yield "The recording was cut off, and calls itself complete."


def check_numbers(evidence):
    """A source that began again at 0 would hide a gap, and mislead a recorder that takes over."""
    last = {}
    for _, message in evidence.heard:
        if message.seq <= last.get(stream := (message.source, type(message).__name__), -1):
            yield f"The numbers of {stream} went back at {message.time_s:.2f} s."
        last[stream] = message.seq


def check_frames(evidence):
    poses, lost = evidence.tables["poses"], listed(evidence, "camera")
    last = poses["frame"][poses["time_s"] < evidence.cut_s].max(initial=0)
    if missing := set(range(poses["frame"][0], last)) - set(poses["frame"].tolist()) - lost:
        yield f"Frames {sorted(missing)[:5]} have no pose, and drops does not list them."
    lost = listed(evidence, "video")
    for at_s, each in evidence.heard:
        if (
            isinstance(each, Picture)
            and each.keep
            and at_s < evidence.cut_s
            and (each.frame in evidence.video) == (each.frame in lost)
        ):
            yield f"Frame {each.frame} must be in either the video or drops."
    if len(evidence.tables["true_poses"]["time_s"]) == 0:  # so the camera is that of lab.py
        for frame, grey in zip(poses["frame"], poses["eye_left_deg"], strict=True):
            if evidence.video.get(frame, grey) != grey:
                yield f"The picture of frame {frame} is another frame's."


def changes(series):
    """The (time, grey) at which the grey changes, from black."""
    return [next(same) for _, same in itertools.groupby([(-np.inf, 0), *series], lambda each: each[1])][1:]


def check_display(evidence):
    on, claimed = [], []
    for time_s, rows in itertools.groupby(evidence.rows("stimuli"), lambda row: row["time_s"]):
        for row in rows:
            (on.append if row["shown"] else on.remove)(row["name"])
        claimed.append((time_s, max((GREYS[name] for name in on), default=0)))
    for real, told in itertools.zip_longest(
        changes(evidence.painted), changes(claimed), fillvalue=(np.inf, None)
    ):
        if min(real[0], told[0]) >= evidence.untold_s and not told[1]:
            break
        if real[1] != told[1]:
            yield f"The display had (time, grey) {real}; the recording says {told}."
            break
        if real[0] > told[0] + 0.002 and not (
            real[1] == 0 and evidence.is_flagged(told[0] - LATE_S, real[0])
        ):
            yield f"Grey {real[1]} is recorded at {told[0]:.3f} s, before it was painted at {real[0]:.3f} s."
        if told[0] - real[0] > LATE_S and not evidence.is_flagged(real[0], told[0]):
            yield f"Grey {real[1]} was painted at {real[0]:.2f} s, and is recorded at {told[0]:.2f} s."


def check_port(evidence):
    written = list(evidence.written)
    for row in evidence.rows("pulses"):
        told, done_s = (row["line"], row["text"] or str(row["on"])), row["done_s"]
        if (
            written
            and written[0][1:] == told
            and row["time_s"] <= written[0][0]
            and not written[0][0] > done_s
        ):
            del written[0]
        elif not np.isnan(done_s):
            yield f"The recording has {told} at {row['time_s']:.3f} s; the port's next is {written[:1]}."
            return
    for at_s, *got in written:
        if at_s < evidence.untold_s and got[1] != "False":  # closing the port switches both lines off
            yield f"The port got {got} at {at_s:.2f} s, which the recording lacks."


def check_firings(evidence):
    firings = evidence.rows("firings")
    done = [each for each in firings if each["outcome"] == "done"]
    flashes_s = [at_s for at_s, grey in changes(evidence.painted) if grey == GREYS["flash"]]
    pulses_s = [at_s for at_s, *got in evidence.written if got == ["rts", "True"]]
    for each in done:
        shown = greys_between(evidence, each["due_s"], each["done_s"])
        if GREYS["flash"] not in shown or not any(
            each["due_s"] <= at_s <= each["done_s"] for at_s in pulses_s
        ):
            yield f"The firing at {each['due_s']:.2f} s is done, but the display or the port did not have it."
    for at_s in (each for each in (*flashes_s, *pulses_s) if each < evidence.untold_s):
        in_time = any(
            0 <= at_s - each["due_s"] <= MAX_LATE_S + SLACK_S and not each["sham"] for each in firings
        )
        if not in_time and not evidence.is_flagged(at_s - LATE_S, at_s):
            yield f"A flash or its pulse went out late, at {at_s:.2f} s, and no trial has a fault."
    for at_s in (each for each in flashes_s if each < evidence.untold_s):
        if not any(each["due_s"] <= at_s <= each["done_s"] for each in done):
            yield f"The flash at {at_s:.2f} s belongs to no firing that is done."


def greys_between(evidence, start_s, end_s):
    before = [grey for at_s, grey in evidence.painted if at_s <= start_s]
    return {*before[-1:], *(grey for at_s, grey in evidence.painted if start_s < at_s <= end_s)}


def check_trials(evidence):
    """A trial with no fault had its stimulus and its pulse in time, and nothing that it needs stalled."""
    for trial in (each for each in evidence.trials if not each["fault"] and each["end_s"] < evidence.cut_s):
        name, start_s, end_s = trial["name"], trial["start_s"], trial["end_s"]
        what = f"Trial {trial['trial']} ({start_s:.2f} to {end_s:.2f} s) has no fault, but"
        if end_s - start_s > LATE_S:
            if wrong := greys_between(evidence, start_s + LATE_S, end_s) - {GREYS[name], GREYS["flash"]}:
                yield f"{what} the display had grey {wrong}."
            if not any(
                got == ["send", name] and 0 <= at_s - start_s <= LATE_S for at_s, *got in evidence.written
            ):
                yield f"{what} the port did not get its text in time."
        for each in evidence.injections:
            overlap_s = min(each.end_s, end_s) - max(each.start_s, start_s)
            if each.stalled in TRIALS_NEED and each.end_s - each.start_s >= NAMED_FROM_S and overlap_s > 0.3:
                yield f"{what} it overlaps: {each.fault.name}."


def long_stalls(evidence):
    return [
        each for each in evidence.injections if each.stalled and each.end_s - each.start_s >= NAMED_FROM_S
    ]


def check_stalls(evidence):
    events = [each for each in evidence.rows("events") if each["kind"] == "stalled"]
    for each in long_stalls(evidence):
        times_s = [
            event["time_s"] for event in events if event["text"].startswith(f"{TITLES[each.stalled]} has")
        ]
        if each.stalled == "supervisor":  # a recorder that is starting learns of it only afterwards
            ended = [row for row in evidence.rows("events") if row["text"].startswith("The main program was")]
            times_s += [each.start_s for row in ended if 0 < row["time_s"] - each.end_s < 1]
        if each.start_s < evidence.cut_s - 1 and not any(-1 < at_s - each.start_s < 1 for at_s in times_s):
            yield f"No event names the {each.stalled} at {each.start_s:.2f} s: {each.fault.name}."


def naming_delays_s(evidence):
    """From the start of each long stall until the bus had its event. The supervisor's do not go that way."""
    events = [
        (at_s, each.part)
        for at_s, each in evidence.heard
        if isinstance(each, Event) and each.kind == "stalled"
    ]
    delays_s = (
        min(
            (at_s - each.start_s for at_s, part in events if part == each.stalled and at_s > each.start_s),
            default=None,
        )
        for each in long_stalls(evidence)
    )
    return [each for each in delays_s if each is not None]


def cut_loss_s(evidence):
    """How long before the cut the oldest message came that the recording lacks."""
    return max(
        [0.0, *(evidence.ending.start_s - at_s for at_s, _, _ in unrecorded(evidence) if at_s is not None)]
    )


CHECKS = (
    check_bus,
    check_numbers,
    check_frames,
    check_display,
    check_port,
    check_firings,
    check_trials,
    check_stalls,
)


def mismatches(evidence):
    return [text for check in CHECKS for text in itertools.islice(check(evidence), 3)]
