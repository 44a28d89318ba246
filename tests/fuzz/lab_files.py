"""Targets for the files that a lab brings: tables, other programs' results, and footage."""

import io
import itertools
import json
import pickle
import tempfile
import zlib
from contextlib import closing
from pathlib import Path

import cv2
import h5py
import numpy as np
import pandas as pd
import tifffile

from drivers.footage import open_footage
from rig.analysis.summary import summarise
from rig.config.animal_list import with_listed_animal
from rig.config.loading import load_settings
from rig.exchange.source import ImportedStream, SourceFile
from rig.modelling.frames import read_frames
from rig.modelling.inputs import GroupedInput, read_rows, to_bouts
from rig.offline.importing import import_file, read_source
from rig.recording.corrections import _read_rows
from rig.recording.identity.sheet import read_sheet
from rig.recording.reader import Recording
from rig.subjects.plate.plate_map import read_plate_map
from tests.fuzz.inputs import TESTS, Target
from tests.inputs.footage_files import write_fmf, write_seq
from tests.rig.exchange import truth


def brought(name, lines=None):
    """One of the files of `tests/inputs`, or its first lines."""
    return {name: b"".join((TESTS / "inputs" / "files" / name).read_bytes().splitlines(True)[:lines])}


def hdf5(datasets, attributes=()):
    with h5py.File(data := io.BytesIO(), "w") as file:
        file.update(datasets)
        for path, key, value in attributes:
            file[path].attrs[key] = value
    return data.getvalue()


def saved(name, write):
    """The file that `write` makes when it is given a path."""
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, name))
        return {name: path.read_bytes()}


def workbook(table):
    table.to_excel(data := io.BytesIO(), index=False)
    return data.getvalue()


def read_lab_table(path):
    match path.stem.partition("_")[0]:
        case "bouts":
            to_bouts(read_rows(path, warn=len), path.name)
        case "frames":
            read_frames([GroupedInput(path, "")], None)
        case "sheet":
            read_sheet(path)
        case "plate":
            read_plate_map(path)
        case "corrections":
            _read_rows(path)
        case "animals":
            with_listed_animal(load_settings(None, [f"animal.list={json.dumps(str(path))}", "animal.id=a"]))


def table_seeds():
    sheet = pd.DataFrame(
        {"animal": ["a", "b"], "file": "r.h5", "group": "wt", "include": ["yes", "no"], "dpf": 6}
    )
    bouts = pd.read_csv(io.BytesIO(*brought("bouts_nbsp.csv", 9).values()))
    return [
        brought("bouts_title_comma.csv", 12),
        {"bouts.csv": bouts.to_csv(sep=";", decimal=",").encode()},
        {"bouts_wide.csv": bouts.to_csv(sep="\t").encode("utf-16")},
        {"bouts.xlsx": workbook(bouts)},
        {"frames.csv": truth.true_poses()[38:50].round(2).to_csv(index=False).encode()},
        {"sheet.csv": sheet.to_csv(index=False).encode()},
        {"sheet.xlsx": workbook(sheet)},
        {"plate.csv": b"well,group,genotype\nA1,fed,wt\nB02,unfed,het\n"},
        {"plate_grid.csv": b"group,1,2,3\nA,fed,fed,\nB,unfed,,fed\n"},
        {"corrections.csv": (TESTS / "formats" / "corrections-v1.csv").read_bytes()},
        {"animals.csv": b"id,group,genotype\na,fed,wt\nb,unfed,het\n"},
    ]


def read_results(path):
    """What `import` does. A file whose name has `stated` or `poses` gives its own rate and scale."""
    given = (
        [] if "stated" in path.name or "poses" in path.name else ["camera.fps=100", "camera.mm_per_px=0.05"]
    )
    with closing(SourceFile(path)) as source:
        read = read_source(source, None, (), given)
        assert 0 < read.content.fps < np.inf
        if isinstance(read.content, ImportedStream):
            with source.expecting(read.kind.title):
                list(read.content.items)
    # Recording takes twenty times as long as reading, so only some inputs get that far.
    if sum(zlib.crc32(each.read_bytes()) for each in path.parent.rglob("*") if each.is_file()) % 6 == 0:
        import_file(SourceFile(path), None, (), given, path.with_name("new.h5"))
        with Recording(path.with_name("new.h5")) as recording:
            summarise(recording)


def pose_seeds():
    poses = truth.true_poses()[38:50].round(3)
    pair = pd.concat([poses.assign(animal="a"), poses.assign(animal="b")]).iloc[:, [0, 1, 2, 3, 4, -1]]
    names = ["poses_animal_id.csv", "poses_nbsp.csv", "poses_time_ms.csv", "poses_title_comma.csv"]
    return [
        {"poses.csv": poses.to_csv(index=False).encode()},
        {"poses_pair.csv": pair.to_csv(index=False, sep=";", decimal=",").encode()},
        {"poses.xlsx": workbook(pair)},
        *(brought(name, 14) for name in names),
    ]


def keypoint_seeds():
    names = [
        "dlc_plain",
        "dlc_3d",
        "dlc_flat",
        "dlc_resaved_two_indexes",
        "dlc_names_initials",
        "sleap_frames",
    ]
    table = pd.read_csv(io.BytesIO(*brought("dlc_plain.csv", 14).values()), header=[0, 1, 2], index_col=0)
    pair = pd.concat({"a": table, "b": table}, axis=1, names=["individuals"]).swaplevel(0, 1, axis=1)
    rows = np.zeros(len(pair), [("index", "i8"), ("values_block_0", "f8", pair.shape[1])])
    rows["index"], rows["values_block_0"] = pair.index, pair
    attributes = [
        ("df", "pandas_type", np.bytes_("frame_table")),
        ("df/table", "values_block_0_kind", np.bytes_(pickle.dumps(list(pair.columns), 0))),
    ]
    return [
        *(brought(f"{name}.csv", 14) for name in names),
        {"pair.csv": pair.to_csv().encode()},
        {"pair.h5": hdf5({"df/table": rows}, attributes)},
        brought("sleap_standard.h5"),
        brought("sleap_io_gap.nwb"),
        saved("project.slp", _write_sleap_project),
    ]


def _write_sleap_project(path):
    import sleap_io

    points = {name: each[:6] for name, each in truth.keypoints().items()}
    skeleton, video = sleap_io.Skeleton(list(points)), sleap_io.Video("v.mp4", open_backend=False)
    frames = [
        sleap_io.LabeledFrame(
            video, number, [sleap_io.Instance.from_numpy(np.c_[row.real, row.imag], skeleton)]
        )
        for number, row in enumerate(np.column_stack(list(points.values())))
    ]
    sleap_io.save_slp(sleap_io.Labels(frames), str(path))


def _stytra():
    rows, steps = slice(38, 50), np.diff(truth.midline()[:, ::4], axis=1)
    log = pd.DataFrame({"f0_x": truth.HEAD.real, "f0_y": truth.HEAD.imag, "f0_theta": np.angle(-truth.AHEAD)})
    log[[f"f0_theta_{n:02d}" for n in range(5)]] = np.angle(steps / -truth.AHEAD[:, None])
    fixed = pd.DataFrame(
        {f"theta_{n:02d}": np.arctan2(step.real, step.imag) for n, step in enumerate(steps.T)}
    )
    for eye in (0, 1):
        fixed[[f"{name}_e{eye}" for name in ("pos_x", "pos_y", "dim_x", "dim_y", "th")]] = [
            9 * eye,
            5,
            6,
            4,
            20,
        ]
    log, fixed = (each.assign(t=np.arange(truth.FRAMES) / 100)[rows].round(3) for each in (log, fixed))
    calibration = {"cam_to_proj": [[0.15, 0.2, 9], [-0.2, 0.15, 9]], "mm_px": 0.2}
    metadata = {
        "general": {"animal": {"id": 1, "age": 6, "genotype": "wt"}},
        "tracking": {"behavior_log": "1_behavior_log.csv"},
        "stimulus": {
            "calibration_params": calibration,
            "log": [{"name": "a", "t_start": 0.39, "t_stop": 0.45}],
        },
    }
    return [
        {
            "stated/1_metadata.json": json.dumps(metadata).encode(),
            "stated/1_behavior_log.csv": log.to_csv(sep=";").encode(),
        },
        {"1_behavior_log.json": json.dumps(log.to_dict()).encode()},
        {"stated.csv": fixed.to_csv(sep=";").encode()},
    ]


def _zebrazoom():
    rows, tail = slice(40, 48), np.c_[truth.HEAD, truth.midline()[:, ::4]]
    series = {"HeadX": truth.HEAD.real, "HeadY": truth.HEAD.imag, "Heading": np.angle(-truth.AHEAD)}
    series |= {"TailX_VideoReferential": tail.real, "TailY_VideoReferential": tail.imag}
    bout = {"BoutStart": 40, "BoutEnd": 47} | {
        key: each[rows].round(2).tolist() for key, each in series.items()
    }
    results = {"wellPoissMouv": [[[bout]], [[]]], "wellPositions": [{"topLeftX": 0, "topLeftY": 0}] * 2}
    config = {"videoFPS": 100, "videoPixelSize": 0.05}
    return {
        "stated/results_a.txt": json.dumps(results).encode(),
        "stated/configUsed.json": json.dumps(config).encode(),
    }


def _moseq():
    names = "centroid_x_mm centroid_y_mm centroid_x_px centroid_y_px angle length_mm width_mm height_ave_mm"
    scalars = {
        f"scalars/{name}": np.arange(6.0) + 9
        for name in f"{names} area_mm velocity_2d_mm velocity_3d_mm".split()
    }
    results = scalars | {"frames": np.ones((6, 80, 80), "u1"), "timestamps": np.arange(6) * 33.3}
    scores = {"scores/a": np.ones((6, 3)), "scores_idx/a": np.arange(6.0)}
    return [{"stated_results.h5": hdf5(results)}, {"stated_scores.h5": hdf5(scores)}]


def tracker_seeds():
    columns = ["head_x", "head_y", "head_angle", *(f"tail_angle_{n}" for n in range(10))]
    megabouts = pd.DataFrame(np.arange(12 * 13).reshape(12, 13) / 500, columns=columns)
    return [
        *_stytra(),
        _zebrazoom(),
        *_moseq(),
        {"megabouts.csv": megabouts.to_csv(index=False).encode()},
        brought("bonzeb_tail_angles.csv", 14) | {"bonzeb_headingangle.csv": b"0.5\n" * 14},
        {
            "points.csv": b"".join(
                b"\"['(%d, 9)', '(30, 9)', '(50, 12)', '(80, 14)']\"\n" % n for n in range(9)
            )
        },
    ]


def read_footage(path):
    with open_footage(path, None if "stated" in path.name else 30) as footage:
        for frame in itertools.islice(footage, 8):
            assert frame.pixels.ndim == 2 and np.isfinite(frame.time_s)


def _tiff(frames, **options):
    tifffile.imwrite(data := io.BytesIO(), frames, **options)
    return data.getvalue()


def footage_seeds():
    frames = (np.arange(6 * 20 * 24).reshape(6, 20, 24) % 251).astype("u1")
    times_s = np.arange(6) / 50
    ome = {"axes": "TYX", "TimeIncrement": 0.01, "PhysicalSizeX": 40, "PhysicalSizeY": 40}
    depth = {
        "stated/depth.dat": frames.astype("<i2").tobytes(),
        "stated/metadata.json": b'{"DepthResolution": [24, 20], "IsLittleEndian": true}',
        "stated/depth_ts.txt": b"".join(b"%d 0\n" % (33 * n) for n in range(6)),
    }
    return [
        {"stated.ome.tif": _tiff(frames, ome=True, metadata=ome)},
        {"stated.tif": _tiff(frames, imagej=True, metadata={"axes": "TYX", "fps": 50, "unit": "um"})},
        {"plain.tif": _tiff(frames.astype("u2"))},
        {"stated.h5": hdf5({"video": frames}, [("video", "fps", 50.0)])},
        {f"images/{n}.png": cv2.imencode(".png", frame)[1].tobytes() for n, frame in enumerate(frames[:3])},
        depth,
        brought("split.ome.tif") | brought("split_1.ome.tif"),
        saved("stated.seq", lambda path: write_seq(path, frames, times_s, 50)),
        saved("stated_png.seq", lambda path: write_seq(path, frames, times_s, 50, codec=".png")),
        saved("stated.fmf", lambda path: write_fmf(path, frames, times_s)),
        saved("stated_1.fmf", lambda path: write_fmf(path, frames, times_s, version=1)),
    ]


_READERS = ("rig.exchange", "rig.files")
TARGETS = {
    "tables": Target(
        read_lab_table, table_seeds, ("rig.files", "rig.modelling", "rig.recording", "rig.subjects.plate")
    ),
    "poses": Target(read_results, pose_seeds, _READERS),
    "keypoints": Target(read_results, keypoint_seeds, _READERS),
    "trackers": Target(read_results, tracker_seeds, _READERS),
    "footage": Target(read_footage, footage_seeds, ("drivers.footage",)),
}
