"""Small simulated files, under the names that the manual's examples use."""

import shutil

import av
import numpy as np
import pandas as pd
import pytest

from drivers.virtual import VirtualSettings
from drivers.virtual.larva import Larva
from models.neural_hmm.model import NeuralHmm
from rig import open_recording
from rig.cli.main import main
from rig.recording.corrections import KEYED, Corrections
from rig.recording.layout import TAIL_COLUMNS

POSE_COLUMNS = ["x_mm", "y_mm", "heading_deg", "eye_left_deg", "eye_right_deg", *TAIL_COLUMNS]
FED = ("monday.h5", "week1/a.h5", "fed/a.h5")
STARVED = ("tuesday.h5", "friday.h5", "week1/b.h5", "starved/b.h5")


def write_stand_ins(folder, run):
    shutil.copy(run, folder / "fish07.h5")
    (folder / "rig.toml").write_text("format_version = 1\n")
    _write_spikes(folder / "artr.csv")
    _write_trials(folder / "trials.csv")
    with open_recording(run) as recording:
        recording.poses.to_csv(folder / "poses.csv", index=False)
        write_clip(folder / "clip.avi", [recording.video().picture(frame).pixels for frame in range(20)])
    for seed, (group, table, names) in enumerate([("fed", "control", FED), ("starved", "treated", STARVED)]):
        source = _swim(folder / f"{group}.poses.csv", group, seed)
        with open_recording(source) as recording:
            recording.table("postures").to_csv(folder / f"{table}.csv", index=False)
        for name in names:
            (folder / name).parent.mkdir(exist_ok=True)
            shutil.copy(source, folder / name)
        source.unlink()
    for path in folder.glob("week1/*.h5"):
        _correct(path)


def _correct(path):
    with open_recording(path) as recording:
        keyed, bouts = recording.columns("bouts", *KEYED), recording.bouts[:40]
    Corrections(path, keyed).save(
        {(0, bout): name for bout, name in bouts[["bout", "swim_family"]].to_numpy()}
    )


def _write_spikes(path):
    truth = NeuralHmm(0.05 + 0.85 * np.eye(3), np.repeat([[0.05, 0.05], [0.05, 0.7], [0.7, 0.05]], 4, axis=1))
    names = [f"{side}_{number}" for side in ("right", "left") for number in range(4)]
    spikes = pd.DataFrame(truth.sample(1000, np.random.default_rng(0))[1].astype(int), columns=names)
    spikes.assign(time_s=spikes.index / 5).to_csv(path, index=False)


def _write_trials(path):
    trials = pd.MultiIndex.from_product([range(16), range(10)], names=["fish", "trial"]).to_frame(index=False)
    trials["genotype"], trials["day"] = np.where(trials["fish"] % 2, "mut", "wt"), trials["fish"] // 8
    trials["sham"] = trials["trial"] % 2 == 0
    chances = np.where(trials["sham"], 0.05, np.where(trials["genotype"] == "wt", 0.8, 0.3))
    trials.assign(escaped=np.random.default_rng(0).random(len(trials)) < chances).to_csv(path, index=False)


def write_clip(path, pictures):
    with av.open(path, "w") as clip:
        stream = clip.add_stream("ffv1", 60)
        stream.pix_fmt, (stream.height, stream.width) = "gray", pictures[0].shape
        for picture in pictures:
            clip.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "gray")))
        clip.mux(stream.encode())


def _swim(table, group, seed):
    """A recording of poses alone, which is long enough to fit to."""
    rng, times_s = np.random.default_rng(seed), np.arange(60 * 100) / 60
    larva = Larva(VirtualSettings(), rng)
    poses = pd.DataFrame([larva.posture_at(time_s) for time_s in times_s], columns=POSE_COLUMNS)
    poses[POSE_COLUMNS[3:]] += rng.normal(0, 0.3, (len(poses), 22))
    poses.assign(time_s=times_s, group=group).to_csv(table, index=False)
    with pytest.raises(SystemExit, match="0"):
        main(["import", str(table), "--out", str(table.with_suffix(".h5"))])
    table.unlink()
    return table.with_suffix(".h5")
