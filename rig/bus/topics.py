"""The one table of topics, and a message's form on the wire."""

from typing import NamedTuple

import msgspec

from drivers.file_names import to_msgpack
from rig.bus import messages
from rig.bus.messages import Message
from rig.bus.validation import find_problem


class Topic(NamedTuple):
    """A row of the table of topics."""

    name: str  # none begins with another, because ZMQ subscribes by prefix
    type: type[Message]
    table: str | None  # where a recording keeps it


TOPICS = (
    Topic("pose", messages.Pose, "poses"),
    Topic("body", messages.Body, "bodies"),
    Topic("timing", messages.FrameTiming, "frames"),
    Topic("gantry", messages.GantryState, "gantry"),
    Topic("command", messages.CommandTiming, "commands"),
    Topic("dynamics", messages.GantryModel, "gantry_models"),
    Topic("report", messages.GantryPosition, "gantry_reports"),
    Topic("onset", messages.BoutOnset, None),
    Topic("progress", messages.BoutProgress, None),
    Topic("bout", messages.Bout, "bouts"),
    Topic("half_beat", messages.HalfBeat, "half_beats"),
    Topic("saccade", messages.Saccade, "saccades"),
    Topic("label", messages.Label, "labels"),
    Topic("frame_label", messages.FrameLabel, "frame_labels"),
    Topic("forecast", messages.Forecast, "forecasts"),
    Topic("surprise", messages.Surprise, "surprises"),
    Topic("prey", messages.Prey, "prey"),
    Topic("survey", messages.PreySurvey, "prey_surveys"),
    Topic("animal", messages.Animal, "animals"),
    Topic("step", messages.StepBegun, "steps"),
    Topic("trial", messages.Trial, "trials"),
    Topic("fault", messages.Fault, "faults"),
    Topic("pulse", messages.Pulse, "pulses"),
    Topic("edge", messages.Edge, "edges"),
    Topic("sample", messages.Sample, "samples"),
    Topic("level", messages.Level, "levels"),
    Topic("line_gap", messages.LineGap, "line_gaps"),
    Topic("stimulus", messages.StimulusChange, "stimuli"),
    Topic("projection", messages.Projection, "projections"),
    Topic("displacement", messages.Displacement, "displacements"),
    Topic("feedback", messages.Feedback, "feedback"),
    Topic("firing", messages.Firing, "firings"),
    Topic("event", messages.Event, "events"),
    Topic("drop", messages.Drop, "drops"),
    Topic("picture", messages.Picture, None),
    Topic("true_pose", messages.TruePose, "true_poses"),
    Topic("true_bout", messages.TrueBout, "true_bouts"),
    Topic("true_saccade", messages.TrueSaccade, "true_saccades"),
    Topic("true_body", messages.TrueBody, "true_bodies"),
    Topic("health", messages.Health, None),
    Topic("end", messages.End, None),
)
TOPIC_OF = {topic.type: topic for topic in TOPICS}
TOPIC_NAMES = tuple(topic.name for topic in TOPICS)
RECORDED_TOPICS = (*(topic.name for topic in TOPICS if topic.table), "picture", "end")

LARGEST_MESSAGE_BYTES = 1 << 20
DECODE_ERRORS = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)  # what stray bytes can raise

_DECODERS = {topic.name.encode(): msgspec.msgpack.Decoder(topic.type) for topic in TOPICS}


class MalformedMessage(ValueError):
    """Bytes on the bus that are not a message of their topic."""


def encode(message: Message) -> list[bytes]:
    """A message as two ZMQ frames: the topic's name, and a msgpack map of the fields."""
    return [TOPIC_OF[type(message)].name.encode(), to_msgpack(message)]


def decode(frames: list[bytes], brief: bool = False) -> Message:
    """The checked message in two ZMQ frames. Raises MalformedMessage.

    A `brief` message is from a run's history, whose bouts lack their postures.
    """
    if len(frames) != 2 or frames[0] not in _DECODERS:
        topic = b"".join(frames[:1])[:32]
        raise MalformedMessage(f"a message of {len(frames)} parts on the topic {topic!r}")
    try:
        if len(frames[1]) > LARGEST_MESSAGE_BYTES:
            raise msgspec.DecodeError("it is over the limit of 1 MB")
        message: Message = _DECODERS[frames[0]].decode(frames[1])
        if not (brief and isinstance(message, messages.Bout)) and (problem := find_problem(message)):
            raise msgspec.ValidationError(problem)
    except DECODE_ERRORS as error:
        raise MalformedMessage(f"a message on the topic {frames[0].decode()}: {error}") from error
    return message
