"""Whatever a port, the bus or a file holds, it is read rightly or refused in words."""

import csv
import functools
import io
import math
from contextlib import suppress

import msgspec
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.cameras.eosens import EoSens
from drivers.cameras.settings import MikrotronSettings
from drivers.gantries.grbl_replies import parse_status, raise_if_trouble
from drivers.protocols import DeviceError
from rig import RigError
from rig.bus.topics import TOPICS, MalformedMessage, decode, encode
from rig.config.loading import load_settings
from rig.exchange.pose_table import read_pose_table
from rig.files.tables import numbers, read_table, write_table
from rig.recording.layout import columns_of, to_columns
from tests.drivers.gantry_bench import clearcore_bench, grbl_bench, is_within
from tracking.bouts.events import Bout
from tracking.bouts.segmenter import BoutSegmenter
from tracking.bouts.settings import BoutSettings

MICRONS = st.integers(-(10**7), 10**7)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "file.csv"


@given(
    st.sampled_from(["Idle", "Jog", "Hold:1"]), MICRONS, MICRONS, st.sampled_from(["", "|Bf:15,128|FS:0,0"])
)
def test_a_grbl_report_is_read_whole_or_not_at_all(state, x_um, y_um, more):
    line = f"<{state}|MPos:{x_um / 1000:.3f},{y_um / 1000:.3f},0.000{more}>"
    assert parse_status(line) == (state.partition(":")[0], complex(x_um / 1000, y_um / 1000))
    assert not any(parse_status(line[:cut]) or parse_status(line[cut:]) for cut in range(1, len(line)))


@given(st.sampled_from(["ALARM:", "error:"]), st.integers(0, 999))
def test_every_grbl_alarm_and_error_is_put_into_words(word, code):
    with pytest.raises(DeviceError, match=f" {code}: "):
        raise_if_trouble(f"{word}{code}", "$H")


@pytest.mark.parametrize("make_bench", [grbl_bench, clearcore_bench])
@settings(max_examples=20)
@given(
    st.integers(0, 3),
    st.integers(0, 60),
    st.integers(0, 3),
    st.binary(max_size=6) | st.text("019-.,|<>:ok\r\n", max_size=6).map(str.encode),
)
def test_noise_in_a_gantrys_reply_is_survived_or_named(make_bench, reply, place, lost, noise):
    bench, replies = make_bench(), []

    def spoil(data):
        replies.extend([data] if data else [])
        cut = place % (len(data) or 1)
        return data[:cut] + noise + data[cut + lost :] if data and len(replies) == reply + 1 else data

    bench.port.spoil = spoil
    with suppress(DeviceError):
        bench.gantry.move_to(5, 5)
        bench.run(0.3)
    assert len(replies) > reply and is_within(bench.run(0.2, poll=False))


class ScriptedGrabber:
    def __init__(self, replies):
        self._replies = io.BytesIO(replies)

    def send(self, command, timeout_ms):
        pass

    def receive_byte(self, timeout_ms):
        return self._replies.read(1)


@given(st.integers(1, 0xFFFFFF), st.sampled_from(["", "\x06"]), st.sampled_from(["", " 02-00411A"]))
def test_an_eosens_value_is_read_whole_or_not_at_all(exposure_us, lead, limits):
    reply = f"\x06{lead}{exposure_us:06X}{limits}\r".encode()
    assert EoSens(ScriptedGrabber(reply), MikrotronSettings()).set_exposure_ms(2) == exposure_us / 1000
    for cut in range(len(reply)):
        with pytest.raises(DeviceError):
            EoSens(ScriptedGrabber(reply[:cut]), MikrotronSettings()).set_exposure_ms(2)


@given(st.binary(max_size=20) | st.text("\x06\x15\r0Fg -", max_size=20).map(str.encode))
def test_noise_from_an_eosens_is_a_value_or_is_named(noise):
    with suppress(DeviceError):
        assert 0 <= EoSens(ScriptedGrabber(b"\x06" + noise), MikrotronSettings()).set_exposure_ms(2) < 16_778


ANYTHING = (
    st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text(max_size=5) | st.lists(st.floats(), max_size=3)
) | st.sampled_from([None, True, {}, 2**64 - 1, math.inf])


@functools.cache
def sound_fields(kind):
    words = {"dtype": "uint8", "kind": "crop"}
    fields = {
        field.name: {"StrType": "a", "BoolType": True}.get(type(_plain(field.type)).__name__, 1)
        for field in msgspec.inspect.type_info(kind).fields
        if field.required
    }
    arrays = {"posture_deg": [0.0] * 220, "tail_deg": [0.0] * 20}
    return {name: (words | arrays).get(name, value) for name, value in fields.items()}


def _plain(info):
    return getattr(info, "type", info)


@pytest.mark.parametrize("topic", TOPICS, ids=lambda topic: topic.name)
def test_a_sound_message_of_every_topic_survives_the_bus(topic):
    frames = encode(decode([topic.name.encode(), msgspec.msgpack.encode(sound_fields(topic.type))]))
    assert encode(decode(frames)) == frames


@settings(max_examples=20)
@given(st.lists(ANYTHING, min_size=3, max_size=3))
def test_a_message_with_any_value_in_any_field_is_refused_or_can_be_recorded(values):
    for topic in (topic for topic in TOPICS if topic.table):
        sound = sound_fields(topic.type)
        for place, name in enumerate(topic.type.__struct_fields__):
            with suppress(MalformedMessage):
                message = decode(
                    [topic.name.encode(), msgspec.msgpack.encode(sound | {name: values[place % 3]})]
                )
                stored = to_columns([message])
                for column in columns_of(topic.type):
                    assert stored[column.name].shape == (1, *column.shape)
                    assert column.dtype.kind == "S" or np.can_cast(stored[column.name].dtype, column.dtype)


@given(
    st.lists(st.lists(st.none() | MICRONS, min_size=2, max_size=2), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), (",", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.lists(st.sampled_from([[], ["Été, day 2"], ["fps", "60"], ["", "", ""]]), max_size=3),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_a_table_gives_its_numbers_however_it_is_saved(
    path, rows, marks, encoding, line_end, titles, quoting
):
    text, (separator, decimal) = io.StringIO(), marks
    cells = [["" if um is None else f"{um / 1000:.4f}".replace(".", decimal) for um in row] for row in rows]
    csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting).writerows(
        [*titles, ["Frame", "X_mm", "y_mm"], *([number, *row] for number, row in enumerate(cells))]
    )
    path.write_bytes(text.getvalue().encode(encoding))
    table = read_table(path)
    read = np.column_stack([numbers(table, name, path) for name in ("x_mm", "y_mm")])
    np.testing.assert_allclose(read, np.array(rows, float) / 1000, rtol=1e-12)


@given(st.lists(st.text("=+-@'\"07,;.eé x", max_size=5).map(str.strip), min_size=1, max_size=6))
def test_any_id_comes_back_from_an_export(path, ids):
    write_table(pd.DataFrame({"bout": range(len(ids)), "animal_id": ids}), path)
    assert read_table(path)["animal_id"].tolist() == ids


PIECES = [
    "time_s",
    "x_mm",
    "frame",
    "animal",
    "valid",
    "[camera]",
    "fps",
    "=",
    "1",
    "-0.5",
    "1e999",
    "é",
    "\0",
]


@given(st.lists(st.sampled_from([*PIECES, *',,;\t\n\n\r" \\']), max_size=25).map("".join), st.booleans())
def test_any_text_is_read_or_refused_in_words(path, text, has_header):
    path.write_text("time_s,x_mm,frame\n" * has_header + text, encoding="utf-8")
    for read in (read_pose_table, load_settings):
        with suppress(RigError):
            assert read(path)


@given(st.integers(0, 1000), st.sampled_from([30, 60, 500]), st.sampled_from([0, 1, 1e3, 1e12]))
def test_the_segmenter_gives_ordered_bouts_within_the_data_whatever_it_is_fed(seed, fps, size):
    rng, segmenter = np.random.default_rng(seed), BoutSegmenter(BoutSettings(), fps)
    times_s = np.cumsum(rng.choice([0, 1, 40], 300, p=[0.02, 0.97, 0.01])) / fps
    poses = rng.normal(size=(300, 25)) * (0.01 + size * np.repeat(rng.random(15) < 0.3, 20))[:, None]
    poses[rng.random(poses.shape) < 0.01] = rng.choice([np.nan, np.inf, -np.inf])
    events = []
    for time_s, pose in zip(times_s, poses, strict=True):
        events += segmenter.push(time_s, rng.random() > 0.02, *pose[:5], pose[5:], False)
    bouts = [event for event in events + segmenter.finish() if isinstance(event, Bout)]
    edges_s = [
        times_s[0] - 1 / fps,
        *(s for bout in bouts for s in (bout.onset_s, bout.offset_s)),
        times_s[-1],
    ]
    assert edges_s == sorted(edges_s)
