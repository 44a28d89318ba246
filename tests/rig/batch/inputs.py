"""Tiny footage for the tests of batches."""

from pathlib import Path

import h5py

from rig import open_recording

SCALE = ("--mm-per-px", 0.03)


def write_clips(run, folder, *names, frames=30):
    """Successive stretches of a recording's crops."""
    with open_recording(run) as recording:
        video = recording.video()
        for number, name in enumerate(names):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with h5py.File(folder / name, "w") as file:
                file["frames"] = [video.picture(number * frames + frame).pixels for frame in range(frames)]
                file.attrs["fps"] = 60


def names(folder):
    """A batch's outputs, apart from the contact sheet that each recording must have."""
    found = {path.name for path in Path(folder).iterdir()}
    sheets = {name.removesuffix(".h5") + ".unsure.png" for name in found if name.endswith(".h5")}
    assert sheets <= found
    return sorted(found - sheets)


def poses(path):
    with open_recording(Path(path)) as recording:
        assert recording.complete and recording.poses["valid"].all()
        return recording.poses
