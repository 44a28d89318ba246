import msgspec
import numpy as np
import pytest

from models.bout_types.fit import fit_bout_types
from models.bout_types.model import BoutTypes
from models.bout_types.subdivision import subdivide, within
from models.bout_types.vectors import mirror, to_leftward
from models.bout_types.watershed import find_basins, join_basins
from tests.models.bout_types_truth import named, virtual_bouts


@pytest.fixture(scope="module")
def model():
    # By density alone, so that the rules give nothing but the names.
    return fit_bout_types(*virtual_bouts(600, seed=1)[:2], classes=5).model


@pytest.fixture(scope="module")
def held_out():
    return virtual_bouts(600, seed=2)


def test_the_classes_of_another_virtual_larva_are_recovered(model, held_out):
    *bouts, truth = held_out
    right = named(model, *bouts) == truth
    assert right.mean() >= 0.95
    assert min(right[truth == name].mean() for name in set(truth)) >= 0.8
    assert np.nanmean(model.classify(*bouts).confidence) == pytest.approx(right.mean(), abs=0.03)


def test_the_types_are_the_papers_eighteen(model):
    expected = [*(f"exploratory_{n}" for n in range(10)), *(f"pursuit_{n}" for n in range(1, 5))]
    assert sorted(model.type_names) == sorted([*expected, "j_turn_1", "j_turn_2", "abort", "strike"])
    medians = {name: each.medians for name, (_, each) in zip(model.type_names, model.types, strict=True)}
    assert medians["pursuit_1"]["turn_deg"] < medians["pursuit_2"]["turn_deg"]
    assert medians["exploratory_1"]["tail_change_deg"] < medians["exploratory_4"]["tail_change_deg"]
    assert sum(each.bouts for _, each in model.types) == 600


def test_a_mirror_image_gets_exactly_the_same_type_and_the_other_side(model, held_out):
    posture_deg, dheading_deg = held_out[0].copy(), held_out[1].copy()
    dheading_deg[:50], dheading_deg[50:100] = 0, np.nan
    posture_deg[:20, :, 2:] = 5  # nor does the tail tell a side
    posture_deg[::7, 3, 12:] = posture_deg[::5, 6, 0] = np.nan
    plain, mirrored = (
        model.classify(posture_deg, dheading_deg),
        model.classify(mirror(posture_deg), -dheading_deg),
    )
    np.testing.assert_equal(plain._replace(rightward=~plain.rightward), mirrored)


def test_cut_tails_and_lost_samples_keep_their_class(model, held_out):
    posture_deg, dheading_deg, truth = held_out
    holed = posture_deg.copy()
    holed[:, :, 16:] = holed[:, 4] = np.nan
    assert np.mean(named(model, holed, dheading_deg) == truth) >= 0.95


def test_holes_are_filled_as_numpy_interpolates():
    posture_deg = np.random.default_rng(0).normal(size=(1, 10, 22))
    holed = posture_deg.copy()
    holed[0, [0, 4, 5]] = np.nan
    holed[0, 8, 18:] = np.inf
    posture_deg[0, 8, 18:] = posture_deg[0, 8, 17]
    seen = [1, 2, 3, 6, 7, 8, 9]
    expected = np.transpose([np.interp(range(10), seen, angle[seen]) for angle in posture_deg[0].T])
    np.testing.assert_allclose(to_leftward(holed, np.ones(1)).posture_deg[0], expected)


def test_what_was_not_measured_or_never_seen_is_unknown(model, held_out):
    rows = np.flatnonzero(held_out[2] == "pursuit")[:5]
    posture_deg, dheading_deg = held_out[0][rows], held_out[1][rows]
    posture_deg[0] = posture_deg[1, :, 0] = posture_deg[2, :, 5:] = dheading_deg[3] = np.nan
    posture_deg[4, :, :2] = 80
    assert named(model, posture_deg, dheading_deg).tolist() == ["unknown"] * 3 + ["pursuit", "unknown"]
    found = model.classify(posture_deg, dheading_deg)
    assert (found.bout_type == -1).all() and np.isnan(found.confidence).all()


def test_a_fish_that_never_hunts_has_one_class_and_a_seed_gives_it_again():
    bouts = virtual_bouts(200, seed=3, hunt_probability=0)[:2]
    model = fit_bout_types(*bouts).model
    assert model.type_names == [f"exploratory_{number}" for number in range(10)]
    assert set(named(model, *bouts)) == {"exploratory"}
    assert fit_bout_types(*bouts).model == model


def test_the_watershed_parts_clouds_and_leaves_each_whole():
    rng = np.random.default_rng(0)
    truth = np.repeat([0, 1, 2], [3000, 1000, 300])
    points = np.array([[0, 0], [7, 0], [0, 7]])[truth] + rng.normal(size=(len(truth), 2))
    basins = find_basins(points)
    found = join_basins(basins, [""] * (basins.of_bout.max() + 1))[basins.of_bout]
    assert np.mean(found == truth) > 0.99


def test_the_quiet_type_ends_at_the_valley_and_the_rest_are_equal():
    rng = np.random.default_rng(0)
    tail_deg = np.abs(np.concatenate([rng.normal(2, 0.5, 300), rng.normal(15, 3, 2700)]))
    turn_deg = rng.exponential(10, 3000)
    first, spans = subdivide("exploratory", turn_deg, tail_deg)
    inside = np.array([within(turn_deg, turns) & within(tail_deg, tails) for turns, tails in spans])
    assert first == 0 and (inside.sum(axis=0) == 1).all()
    np.testing.assert_allclose(inside.sum(axis=1), [300] * 10, atol=6)
    assert subdivide("pursuit", np.ones(100), np.ones(100)) == (1, [((0, None), (0, None))])


def test_too_few_or_identical_bouts_are_refused(held_out):
    with pytest.raises(ValueError, match=r"at least 200 bouts .* 199 among"):
        fit_bout_types(held_out[0][:199], held_out[1][:199])
    with pytest.raises(ValueError, match="same posture"):
        fit_bout_types(np.ones((300, 10, 22)), np.ones(300))


@pytest.mark.parametrize(
    "damage",
    [
        lambda tree: tree["network"]["hidden_weights"].pop(),
        lambda tree: tree["network"]["hidden_weights"][0].pop(),
        lambda tree: tree["clusters"].pop(),
        lambda tree: tree["clusters"][0]["types"].clear(),
        lambda tree: tree["clusters"][0].update(name="unknown"),
        lambda tree: tree["map"]["cluster_of_basin"].clear(),
    ],
)
def test_a_model_is_plain_numbers_that_are_checked_on_loading(model, damage):
    tree = msgspec.json.decode(msgspec.json.encode(model))
    assert msgspec.convert(tree, BoutTypes) == model
    damage(tree)
    with pytest.raises(msgspec.ValidationError):
        msgspec.convert(tree, BoutTypes)
