"""The bouts of imported poses, taken one pose at a time as in a replay that is watched."""

import pytest

from rig.bus.messages import Pose
from rig.bus.publisher import Publisher
from rig.config.loading import load_settings
from rig.loop.bout_cutter import BoutCutter
from rig.recording.header import Header


@pytest.mark.parametrize(("animals", "stated", "bouts"), [(1, 1, 1), (2, 1, 0), (2, 2, 0)])
def test_among_imported_animals_one_that_is_found_elsewhere_made_no_bout(animals, stated, bouts):
    settings = load_settings(overrides=["gantry.driver=none", f"tracking.animals={stated}"])
    cutter = BoutCutter(Header(settings, 60.0, None, "import"), Publisher("", lambda _: None))
    for frame in (*range(60), *range(72, 150)):
        for animal in range(animals):
            y_mm, heading_deg = (9.0, 90.0) if frame > 60 else (0.0, 0.0)
            place = {"x_mm": 0.0, "y_mm": y_mm, "heading_deg": heading_deg, "tail_deg": (0.0,) * 20}
            cutter.push(Pose(time_s=frame / 60, frame=frame, animal=animal, valid=True, **place))
    cutter.finish()
    assert cutter.bouts == bouts
