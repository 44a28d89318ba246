"""The renewal process as a user meets it: fitting, forecasts, simulated fish and the report."""

import math

import msgspec
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from models.renewal.glm import Term, activations
from models.renewal.history import history_of
from rig.bus.messages import Bout, Prey, PreySurvey
from rig.config.loading import load_settings
from rig.modelling.bouts import Bouts
from rig.modelling.inputs import to_bouts
from rig.modelling.model_file import ModelFile
from rig.modelling.renewal.fit import Options, fit_renewal_model
from rig.modelling.renewal.inputs import PREY, survey_of, with_surveys
from rig.modelling.renewal.report import _prey
from rig.offline.simulate import simulate
from rig.recording.reader import Recording
from tests.rig.jobs.elsewhere import assert_same_elsewhere
from tests.rig.modelling.renewal.truth import TRUE_FEATURES, known_bouts, known_table
from tests.support import SMALL_RIG, figures_in

DECOYS = ("type_2_back", "hunt_dwell", "prey_outward_velocity")


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    """Bouts of a known process, the file of the model fitted to them, and its path."""
    bouts, speeds_mm_s = known_bouts(75, 80, seed=0)
    names = sorted({*DECOYS, *(name for features, _ in TRUE_FEATURES.values() for name in features)})
    model, summary = fit_renewal_model(bouts, speeds_mm_s, Options(features=names))
    file, path = (
        ModelFile.of("renewal", model, {}, 0, [], summary),
        tmp_path_factory.mktemp("known") / "m.json",
    )
    path.write_text(file.to_json())
    return bouts, file, path


def rows_of(bouts, count):
    return [bouts.select(np.arange(len(bouts)) == row) for row in range(count)]


def test_the_evidence_picks_the_true_features_and_forms(known):
    summary = known[1].summary
    assert {
        key: (set(summary[key]["features"]), set(summary[key]["split"])) for key in TRUE_FEATURES
    } == TRUE_FEATURES
    assert summary["prey_by"] == "glm" and summary["symmetric"] and not summary["warnings"]


def test_the_network_is_kept_where_no_sum_over_bins_will_do():
    bouts, speeds_mm_s = known_bouts(200, 50, seed=1, objects=2, nearest_only=True)
    model, summary = fit_renewal_model(bouts, speeds_mm_s, Options(features=["prey_position"], pooled=True))
    assert summary["prey_by"] == "network"
    fresh = known_bouts(40, 50, seed=1, objects=2, nearest_only=True)[0]
    stored = msgspec.json.decode(msgspec.json.encode(model), type=type(model))
    blind = with_surveys(fresh, np.full(len(fresh), None))
    assert (
        stored.decode(fresh)["type_surprise_bits"].mean()
        < model.decode(blind)["type_surprise_bits"].mean() - 0.1
    )


def test_the_fit_does_not_depend_on_where_its_jobs_run():
    options = Options(features=["previous_type", "previous_interval", "time_in_tank"])
    assert_same_elsewhere(lambda **how: fit_renewal_model(*known_bouts(6, 40, 0), options, **how)[0].process)


def test_real_intervals_are_negative_binomial_and_depend_on_history(cli, shared_data, tmp_path):
    table = shared_data / "bouts" / "eighteen_fish_26C.csv.gz"
    options = "--frame-s=0.04", "--floor-s=0.44", "--label=none", "--features=previous_interval", "--json"
    summary = cli("fit", "renewal", table, "--out", tmp_path / "m.json", *options).json
    scores = summary["interval_model"]["held_out_loglik_per_bout"]
    assert summary["held_out_by"] == "animal"
    assert scores.pop("negative-binomial") > max(scores.values()) + 0.01 and len(scores) == 5


def test_live_surprises_are_those_of_the_whole_table(known):
    bouts, model = known[0].select(known[0].sequences == 0), known[1].model
    forecaster = model.forecaster("fed")
    found = [forecaster.step(row, row["bout_type"][0], row[PREY][0]) for row in rows_of(bouts, len(bouts))]
    np.testing.assert_allclose([each.bits for each in found], model.decode(bouts)["surprise_bits"])
    forecaster.restart()
    lone = forecaster.step(rows_of(bouts, 1)[0], "unknown")
    assert math.isnan(lone.bits) and not lone.surprising


def test_decoding_a_recording_takes_in_its_prey(cli, known, small_run, tmp_path):
    assert cli("decode", known[2], small_run, "--out", tmp_path / "d.csv").code == 0
    decoded = pd.read_csv(tmp_path / "d.csv")
    with Recording(small_run) as recording:
        bouts, surveys, prey = (list(recording.messages(kind)) for kind in (Bout, PreySurvey, Prey))

    def surprises(sighted):
        forecaster, found = known[1].model.forecaster(), []
        for bout, survey, name in zip(bouts, surveys, decoded["bout_type"], strict=True):
            seen = survey_of(survey, [each for each in prey if each.bout == bout.bout]) if sighted else None
            found.append(forecaster.step(Bouts.of_message(bout), name, seen).bits)
        return found

    assert decoded["surprise_bits"].tolist() == pytest.approx(surprises(True), abs=1e-4)
    assert surprises(True) != pytest.approx(surprises(False), abs=0.1)


@pytest.mark.parametrize("rested", [0, 20, 60])
def test_a_forecast_is_the_sum_over_the_frames_ahead(known, rested):
    bouts, model = known[0].select(np.arange(len(known[0])) < 6), known[1].model
    process, forecaster, counts = model.process, model.forecaster("fed"), rested + np.arange(12.0)
    for row in rows_of(bouts, 5):
        forecaster.step(row, row["bout_type"][0])
    history = history_of(model.events(bouts), process.hunting).take(np.array([5]))
    mean, size = np.exp(activations(process.interval_terms, history)[:, 0])
    lengths = stats.nbinom(size, size / (size + mean))
    expected = np.zeros(len(model.types))
    for count in counts:
        history.intervals_s[0] = process.clock.seconds(count)
        odds = np.exp(activations(process.type_terms, history)[:, 0])
        expected += lengths.pmf(count) / lengths.sf(rested - 1) * odds / odds.sum()
    chance, by_type = forecaster.forecast(process.clock.seconds(rested - 0.5), 12 * process.clock.frame_s)
    assert chance == pytest.approx(expected.sum())
    np.testing.assert_allclose(list(by_type.values()), expected / expected.sum(), atol=2e-3)


def test_simulated_groups_differ_as_their_training_fish_did(cli, known, tmp_path):
    assert cli("sample", known[2], "--out", tmp_path / "fish.csv", "--bouts", 800).code == 0
    drawn, bouts = pd.read_csv(tmp_path / "fish.csv"), known[0]
    for group, own in drawn.groupby("group"):
        early = (bouts.groups == group) & (bouts["onset_s"] < own["time_in_tank_s"].max())
        assert own["interbout_s"].mean() == pytest.approx(np.nanmean(bouts["interbout_s"][early]), rel=0.15)
        exploring = np.mean([name.startswith("exploratory") for name in bouts["bout_type"][early]])
        assert (own["bout_class"] == "exploratory").mean() == pytest.approx(exploring, abs=0.1)
    assert drawn["group"].nunique() == 2 and drawn["objects"].mean() == pytest.approx(4, abs=0.7)


def test_a_simulated_fish_makes_more_j_turns_among_more_prey(known):
    model, shares = known[1].model, []
    for per_mm2 in (0.0, 0.2):
        plankton = msgspec.structs.replace(model.plankton, per_mm2=per_mm2)
        drawn = msgspec.structs.replace(model, plankton=plankton).sample(200, 0, "starved")
        shares.append((drawn["bout_class"] == "j_turn").mean())
    assert shares[1] > shares[0] + 0.2


def test_the_virtual_rig_swims_a_simulated_fish(cli, known, tmp_path):
    table, poses = tmp_path / "fish.csv", tmp_path / "poses.csv"
    assert cli("sample", known[2], "--out", table, "--poses", poses).refused("--group", "fed, starved")
    assert cli("sample", known[2], "--out", table, "--poses", poses, "--group", "fed", "--bouts", 4).code == 0
    settings = load_settings(overrides=[*SMALL_RIG, f"virtual.swim={poses}", "prey.enabled=false"])
    simulate(settings, tmp_path / "run.h5")
    with Recording(tmp_path / "run.h5") as recording:
        found, drawn = recording.table("bouts"), pd.read_csv(table)
    assert len(found) == len(drawn)
    np.testing.assert_allclose(np.diff(found["onset_s"]), np.diff(drawn["onset_s"]), atol=0.04)
    np.testing.assert_allclose(found["dheading_deg"], drawn["dheading_deg"], atol=5)


def test_the_report_draws_every_part(cli, known, tmp_path):
    assert cli("report", known[2], "--out", tmp_path / "page.html").code == 0
    assert figures_in(tmp_path / "page.html") == 7


def test_the_report_expects_after_each_type_what_came_after_it(known):
    bouts, checks, types = known[0], known[1].summary["checks"], known[1].model.types
    follows = np.isfinite(bouts["interbout_s"])
    before = np.roll(bouts["bout_type"], 1)[follows]
    counted = pd.crosstab(before, bouts["bout_type"][follows], normalize="index").loc[types, types]
    np.testing.assert_allclose(checks["next_type_chances"], counted, atol=0.05)
    means_s = pd.Series(bouts["interbout_s"][follows]).groupby([bouts.groups[follows], before]).mean()
    np.testing.assert_allclose(checks["next_intervals_s"], means_s.unstack()[types], rtol=0.1)


def test_the_prey_figure_shows_a_model_of_velocity_alone(known):
    model = known[1].model
    *blind, prey = model.process.prey_terms
    moving = msgspec.structs.replace(prey.feature, name="prey_outward_velocity")
    process = msgspec.structs.replace(model.process, prey_terms=[*blind, Term(moving, weights=prey.weights)])
    first = _prey(msgspec.structs.replace(model, process=process)).figure.axes[0]
    assert "moving outward" in first.get_ylabel()
    assert np.ptp(first.collections[0].get_array().compressed()) > 0.1


def test_a_lone_label_with_a_side_ties_nothing(cli, tmp_path):
    table = known_table(2, 40, seed=2)[0]
    table["kind"] = np.where(table["dheading_deg"] > 0, "roll_L", "scoot")
    table.to_csv(tmp_path / "t.csv", index=False)
    options = "--label", "kind", "--features", "none", "--out", tmp_path / "m.json", "--json"
    summary = cli("fit", "renewal", tmp_path / "t.csv", *options).json
    assert summary["types"] == ["roll_L", "scoot"] and not summary["symmetric"]


def test_a_thin_group_and_features_that_fail_on_other_animals_are_warned_of():
    table = known_table(5, 120, seed=2)[0].drop(columns="group")
    # Each animal repeats a cycle of its own, so the others' cycles mislead.
    table["bout_type"] = (table["animal"] + 1) * table.index % 7

    def warnings(rows, *features):
        summary = fit_renewal_model(to_bouts(rows, "t"), np.empty(0), Options(features=features))[1]
        return " ".join(summary["warnings"])

    assert "type features did worse than none" in warnings(table, "previous_type")
    assert "under 50 intervals of Fed," in warnings(table.assign(group=["Fed"] * 10 + ["fed"] * 590))
    assert not warnings(table)


def test_bad_input_is_refused(cli, known, tmp_path):
    table, path, out = known_table(2, 40, seed=2)[0], tmp_path / "t.csv", tmp_path / "out"

    def fit(rows, *options):
        rows.to_csv(path, index=False)
        return cli("fit", "renewal", path, "--out", out, *options)

    assert fit(table[:10]).refused("9 measured intervals")
    assert fit(table[["bout_type"]]).refused("no measured interbout_s or onset_s")
    assert fit(table, "--label", "colour").refused("no column colour")
    assert fit(table, "--features", "mood").refused("no feature mood", "previous_type")
    assert fit(table, "--floor-s", 30).refused("Lower it")
    assert cli("sample", known[2], "--out", out, "--group", "sleepy").refused("fed, starved")
    assert not out.exists()
