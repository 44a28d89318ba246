"""The gantry follows the larva, and its bouts are right, in other light and surroundings (simulated)."""

import pytest

from tests.virtual_looks import score

SHORT = ["camera.width_px=360", "camera.height_px=360", "camera.mm_per_px=0.035", "run.duration_s=3"]


@pytest.mark.parametrize(
    ("look", "also"),
    [
        ("dark-eyes", []),
        ("ringed-eyes", ["virtual.gradient=0.3"]),
        ("burnt-eyes", ["virtual.scratches_per_cm2=4"]),
        ("nacre", ["virtual.rim_mm=7"]),
        ("embryo", ["virtual.flecks_per_cm2=15"]),
        ("reflection", ["virtual.pigment=3", "virtual.start_x_mm=3"]),
    ],
)
def test_the_larva_is_followed_and_its_bouts_are_found(look, also):
    found = score(look, *SHORT, *also)
    assert found.valid > 0.98 and found.wrong == 0 and not found.warnings, found
    assert found.head_mm < 0.15 and found.heading_deg < 5, found
    assert found.bouts >= 3 and (found.missed, found.invented) == (0, 0), found
