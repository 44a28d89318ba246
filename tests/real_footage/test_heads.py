"""One larva in other labs' footage, given only the pixel size. benchmarks/footage.py tries more views."""

import pytest

from tests.real_footage.clips import HEAD_CLIPS
from tests.real_footage.running import PLAIN, View

QUICKER = ("walls", "dark_eyes", "dark_fixed", "blur", "curled")


@pytest.mark.parametrize(
    ("view", "names"),
    [(PLAIN, HEAD_CLIPS), (View(mirrored=True, turn_deg=90, zoom=0.8), QUICKER)],
    ids=["plain", "altered"],
)
def test_heads_are_right_and_hardly_any_valid_pose_is_wrong(shared_data, view, names):
    scores = {name: HEAD_CLIPS[name].score(shared_data, view) for name in names}
    assert {name: score.misses for name, score in scores.items() if not score.passed} == {}
    valid, wrong = (sum(getattr(score, count) for score in scores.values()) for count in ("valid", "wrong"))
    assert wrong < 0.01 * valid
