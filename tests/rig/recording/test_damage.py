"""Holes, flipped bits, cut files and power cuts. benchmarks/damage.py does 200 of each, on real runs."""

import io
import os
import shutil

import h5py
import numpy as np
import pytest

from rig import RigError, open_recording
from rig.recording.layout import stored_tables
from rig.recording.recovery import recover
from rig.recording.verification import verify
from rig.recording.writer import RecordingWriter
from tests.formats.test_released_formats import unpacked
from tests.rig.recording import damage

LAPS = 6


@pytest.fixture(scope="module")
def run(small_run):
    """Its header, its tables several times over, and a few of its images."""
    with open_recording(small_run) as source:
        tables = {name: source.columns(name) for name in stored_tables(source.header)}
        images = [source.video().compressed("crop", row) for row in range(0, 600, 100)]
    for name, columns in tables.items():
        laps = np.repeat(np.arange(LAPS), len(columns["time_s"]))
        tables[name] = {key: np.concatenate([values] * LAPS) for key, values in columns.items()}
        tables[name]["time_s"] += 10 * laps
    tables["video/crop"] = {key: values[::600] for key, values in tables["video/crop"].items()}
    tables["video/crop"]["frame"] = np.arange(LAPS)
    return source.header, tables, images


def record(path, run, each_second=lambda writer, time_s: None):
    header, tables, images = run
    with RecordingWriter(path, header) as writer:
        for time_s in range(1, 10 * LAPS + 2):
            for name, columns in tables.items():
                if (is_due := np.floor(columns["time_s"]).clip(0) == time_s - 1).any():
                    writer.append(name, {key: values[is_due] for key, values in columns.items()})
                    if name == "video/crop":
                        writer.append_pixels("crop", images[time_s // 10])
            writer.flush()
            each_second(writer, time_s)


@pytest.fixture(scope="module")
def finished(run, tmp_path_factory):
    record(path := tmp_path_factory.mktemp("finished") / "run.h5", run)
    return path.read_bytes(), damage.tables_of(path)


def recovered(data, folder, name="damaged"):
    (folder / f"{name}.h5").write_bytes(data)
    recover(folder / f"{name}.h5", folder / f"{name}-copy.h5")
    assert verify(folder / f"{name}-copy.h5").status == "sound"
    return damage.tables_of(folder / f"{name}-copy.h5")


def chunk_of(path, name, number=0):
    with h5py.File(path) as file:
        return file[name].id.get_chunk_info(number)


@pytest.mark.parametrize("spoil", [damage.with_zeroed_pages, damage.with_flipped_bits])
def test_damaged_values_are_refused_and_the_rest_are_recovered(finished, tmp_path, spoil):
    data, true = finished
    spoilt = bytearray(spoil(data, np.random.default_rng(1)))
    spoilt[chunk_of(io.BytesIO(data), "poses/x_mm", 1).byte_offset + 99] ^= 1  # chance may hit no value
    account = damage.account(true, recovered(bytes(spoilt), tmp_path))
    assert 0.9 < account.saved < 1 and not account.wrong and not account.unlisted
    assert verify(tmp_path / "damaged.h5").status == "damaged"


@pytest.mark.parametrize(
    "name",
    ["poses/x_mm", "poses/tail_07_deg", "poses/valid", "bouts/onset_s", "labels/label", "video/crop/pixels"],
)
@pytest.mark.parametrize("zeroed", [True, False])
def test_no_reader_gives_a_chunk_that_is_zeroed_or_has_a_flipped_bit(finished, tmp_path, name, zeroed):
    (path := tmp_path / "r.h5").write_bytes(data := bytearray(finished[0]))
    _, _, address, size = chunk_of(path, name)
    data[address : address + size] = (
        bytes(size) if zeroed else bytes([data[address] ^ 1]) + data[address + 1 :][: size - 1]
    )
    path.write_bytes(data)
    with open_recording(path) as recording, pytest.raises(RigError, match=r"damaged.*beastrig recover"):
        list(recording.video()) if "pixels" in name else recording.table(name.split("/")[0])


def test_a_copy_with_holes_says_what_it_lost_and_every_command_takes_it(finished, cli, tmp_path):
    (path := tmp_path / "r.h5").write_bytes(data := bytearray(finished[0]))
    for name in (
        "poses/heading_deg",
        "poses/tail_03_deg",
        "poses/time_s",
        "bouts/posture_deg",
        "bouts/onset_s",
    ):
        _, _, address, size = chunk_of(path, name)
        data[address : address + size] = bytes(size)
    data[:4096] = bytes(4096)
    path.write_bytes(data)
    assert cli("info", path).refused("beastrig recover") and cli("verify", tmp_path).code == 1
    said = cli("recover", path, "--out", copy := tmp_path / "copy.h5", "--json").json
    assert said["damaged_rows"] == {
        "poses/heading_deg": 1024,
        "poses/tail_03_deg": 1024,
        "bouts/posture_deg": 3,  # the first of its four rows was once a chunk of its own
    }
    with open_recording(copy) as recording:
        poses = recording.poses
    assert not poses["valid"][:1024].any() and poses["heading_deg"][:1024].isna().all()
    np.testing.assert_array_equal(poses["time_s"], finished[1]["poses"]["time_s"])  # from its spare
    assert "Damage cost rows of" in cli("info", copy).out and cli("verify", copy).code == 0
    assert cli("replay", copy, "--out", tmp_path / "again.h5", "--headless").code == 0


def test_a_file_cut_short_keeps_what_lies_before_the_cut(finished, tmp_path):
    data, true = finished
    account = damage.account(true, recovered(data[: len(data) * 7 // 10], tmp_path))
    assert account.saved > 0.5 and not account.wrong and not account.unlisted


def test_a_file_of_format_1_that_was_cut_short_keeps_its_poses(cli, tmp_path):
    true = damage.tables_of(old := unpacked("v1", tmp_path))
    assert cli("verify", old, "--json").json["files"][0]["status"] == "unchecked"
    copy = recovered(old.read_bytes()[: chunk_of(old, "poses/tail_05_deg").byte_offset + 80], tmp_path)
    assert not damage.account(true, copy).wrong and b"no checksums" in b"".join(copy["events"]["text"])
    assert np.isnan(copy["poses"]["tail_05_deg"][10:]).all()


def test_a_power_cut_keeps_all_that_was_synced_however_long_the_next_sync_takes(run, finished, tmp_path):
    path, versions, rng = tmp_path / "run.h5", {}, np.random.default_rng(0)

    def each_second(writer, time_s):
        versions[time_s] = path.read_bytes()
        if time_s in (10, 30):
            writer.sync()

    record(path, run, each_second)
    for synced_s, cut_s in ((10, 11), (10, 29), (30, 36)):
        cut = damage.after_power_cut([versions[time_s] for time_s in range(synced_s, cut_s + 1)], rng)
        account = damage.account(finished[1], recovered(cut, tmp_path, f"cut-{cut_s}"))
        assert account.first_loss_s >= synced_s and not account.wrong


def test_verify_finds_changed_attributes_and_passes_by_other_files(small_run, cli, tmp_path):
    h5py.File(tmp_path / "footage.h5", "w").close()
    with h5py.File(shutil.copy(small_run, tmp_path / "edited.h5"), "r+") as file:
        file.attrs["fps"] = 61.0
    os.link(small_run, tmp_path / "sound.h5")
    found = cli("verify", tmp_path, "--json")
    assert '"sound": false' in found.out and found.code == 1
    assert [line.split()[0] for line in cli("verify", tmp_path).out.splitlines() if line[0] != " "] == [
        "damaged",
        "skipped",
        "sound",
    ]
    with open_recording(tmp_path / "edited.h5") as recording:
        assert recording.header.fps == 60
    assert cli("verify", tmp_path / "footage.h5").refused("not a beastrig recording")
