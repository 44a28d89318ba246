"""A tiny file of every released format version. Their releases wrote them: never regenerate them."""

import gzip
import tomllib
from pathlib import Path

import h5py
import msgspec
import numpy as np
import pytest

from rig import open_recording
from rig.config.loading import load_settings
from rig.config.settings import RIG_FORMAT_VERSION
from rig.recording.layout import FORMAT_VERSION

HERE = Path(__file__).parent


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def old_recording(request, tmp_path):
    path = tmp_path / "old.h5"
    path.write_bytes(gzip.decompress((HERE / f"recording-v{request.param}.h5.gz").read_bytes()))
    return path


def test_every_stored_column_and_picture_of_a_recording_is_read(old_recording):
    with open_recording(old_recording) as recording, h5py.File(old_recording, swmr=True) as file:
        assert recording.complete and len(recording.bouts) > 0
        for table in set(file) - {"complete", "video", "models", "script"}:
            read = recording.columns(table)
            for name, stored in file[table].items():
                np.testing.assert_array_equal(
                    read[name], (stored.asstr() if stored.dtype.kind == "S" else stored)[:]
                )
        for table in recording.table_names:
            recording.table(table)
        pictures = [picture.pixels for picture in recording.video()]
        np.testing.assert_array_equal(pictures, file["video/crop/pixels"])


def test_a_recording_can_be_replayed_and_exported(old_recording, cli, tmp_path):
    before = cli("info", old_recording, "--json").json
    after = cli("replay", old_recording, "--out", tmp_path / "new.h5", "--headless", "--json").json
    assert [after[key] for key in ("frames", "bouts", "pictures")] == [
        before[key] for key in ("frames", "bouts", "pictures")
    ]
    assert cli("export", old_recording, "--out", tmp_path / "b.csv", "--json").json["rows"] == before["bouts"]


@pytest.mark.parametrize("version", range(1, RIG_FORMAT_VERSION + 1))
def test_every_setting_of_a_rig_file_keeps_its_value(version):
    path = HERE / f"rig-v{version}.toml"
    stored, loaded = tomllib.loads(path.read_text()), msgspec.to_builtins(load_settings(path))
    assert stored.pop("format_version") == version
    assert sum(map(len, stored.values())) > 40
    for section, settings in stored.items():
        assert settings.items() <= loaded[section].items()
