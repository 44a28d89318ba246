"""One larva in other labs' footage, given only the pixel size. benchmarks/footage.py tries more views."""

import pytest

from tests.real_footage.clips import HEAD_CLIPS
from tests.real_footage.running import PLAIN, View


@pytest.mark.parametrize(
    "view", [PLAIN, View(mirrored=True, turn_deg=90, zoom=0.8)], ids=["plain", "altered"]
)
def test_heads_are_right_and_hardly_any_valid_pose_is_wrong(shared_data, view):
    scores = {name: clip.score(shared_data, view) for name, clip in HEAD_CLIPS.items()}
    assert {name: score.misses for name, score in scores.items() if not score.passed} == {}
    assert sum(score.wrong for score in scores.values()) < 0.01 * sum(
        score.valid for score in scores.values()
    )
