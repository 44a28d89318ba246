import gzip

import numpy as np
import pytest

from rig import RigError
from rig.exchange.angles import resample_tail
from rig.exchange.pose_table import read_pose_table

TABLE = "time_s,x_mm,y_mm,heading_deg\n0.0,1,2,10\n0.1,1.5,2,\n0.2,2,2,30\n"


def read(tmp_path, text, **options):
    path = tmp_path / "poses.csv"
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    return read_pose_table(path, **options)


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        TABLE.encode("utf-8-sig"),
        TABLE.encode("utf-16"),
        gzip.compress(TABLE.encode()),
        TABLE.replace(",", ";").replace("\n", "\r\n"),
        TABLE.upper().replace(",", ", "),
    ],
    ids=["plain", "bom", "utf16", "gzip", "semicolons", "capitals"],
)
def test_a_table_needs_only_the_columns_it_has(tmp_path, text):
    poses, fps, *_ = read(tmp_path, text)
    assert fps == pytest.approx(10)
    assert poses["valid"].tolist() == [True, False, True]
    np.testing.assert_array_equal(poses["x_mm"], [1, np.nan, 2])
    assert poses[["eye_left_deg", "tail_19_deg"]].isna().all(axis=None)


def test_a_pose_that_is_not_valid_keeps_its_place_only_if_its_status_allows_one(tmp_path):
    rows = ["0,1,1,5,True,0,0.9", "1,2,2,5,False,4,0.6", "2,3,3,,False,2,0.5", "3,4,4,,False,1,"]
    poses = read(
        tmp_path, "\n".join(["time_s,x_mm,y_mm,heading_deg,valid,status,head_confidence", *rows])
    ).poses
    np.testing.assert_array_equal(
        poses[["status", "x_mm", "heading_deg", "head_confidence"]],
        [[0, 1, 5, 0.9], [4, 2, np.nan, 0.6], [2, 3, np.nan, 0.5], [1, np.nan, np.nan, np.nan]],
    )


def test_the_rate_and_the_pixel_size_can_be_given(tmp_path):
    poses = read(tmp_path, "frame,x_px,y_px\n0,10,20\n2,20,20\n", fps=50, mm_per_px=0.1).poses
    np.testing.assert_allclose(poses[["time_s", "x_mm", "y_mm"]], [[0, 1, -2], [0.04, 2, -2]])


def test_animals_keep_their_names_and_groups(tmp_path):
    table = read(
        tmp_path, "animal,group,time_s,heading_deg\nb,fed,0,1\na,starved,0,1\nb,fed,1,1\na,starved,1,1"
    )
    assert [(animal.id, animal.group) for animal in table.animals] == [("b", "fed"), ("a", "starved")]
    assert table.poses["animal"].tolist() == [0, 1, 0, 1]


def test_a_tail_of_nine_segments_keeps_its_shape():
    along = (np.arange(20) + 0.5) / 20
    resampled = resample_tail(90 * (np.arange(9)[None] + 0.5) / 9)[0]
    np.testing.assert_allclose(resampled[1:-1], 90 * along[1:-1])
    cut = resample_tail(np.array([[1.0, 1.0, 1.0, np.nan]]))[0]
    assert np.isnan(cut).tolist() == [False] * 13 + [True] * 7


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("time_s,x_mm\n", "no rows"),
        ("a,b\n1,2\n", "no pose to read"),
        ("x_mm,y_mm\n1,2\n2,3\n", "--fps"),
        ("time_s,x_px,y_px\n0,1,2\n1,2,3\n", "--mm-per-px"),
        (TABLE.replace("1.5", "far"), "line 3: x_mm is 'far'"),
        (TABLE.replace("0.2,", "0.1,"), "line 4: the time"),
        (TABLE + "0.3,1,2,3,4,5\n", "line 5"),
        (TABLE.replace("y_mm", "X_mm"), "two columns called x_mm"),
        (TABLE.replace("y_mm", "x_mm"), "two columns called x_mm"),
        (b"time_s,x_mm\n0,\xff\x81\n", "not UTF-8"),
    ],
)
def test_a_table_that_cannot_be_read_is_explained(tmp_path, text, words):
    with pytest.raises(RigError, match=words):
        read(tmp_path, text)
