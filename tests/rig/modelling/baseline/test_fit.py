import numpy as np
import pandas as pd
import pytest

from rig import open_recording
from tests.rig.modelling.baseline.gaits import film, swum_s
from tests.support import figures_in

WORM = [f"a{number}" for number in range(1, 6)]


def waves(frames=400, period=20.0):
    phases = 2 * np.pi * np.arange(frames)[:, None] / period + np.arange(2)
    values = np.sin(phases) + np.random.default_rng(0).normal(0, 0.01, phases.shape)
    return pd.DataFrame(values, columns=["u", "v"]).assign(time_s=np.arange(frames) / 20)


def test_a_real_worm_is_predicted_as_pyedm_predicts_it(cli, shared_data, tmp_path):
    worm, model = shared_data / "worm", tmp_path / "worm.json"
    table, reference = (pd.read_csv(worm / name) for name in ("foraging_worm.csv.gz", "reference_smap.csv"))
    table[1000:2000].to_csv(tmp_path / "library.csv", index=False)
    table[2000:3000].to_csv(tmp_path / "later.csv", index=False)
    options = ["--fps", 16, "--eigenworms", worm / "eigenworm_basis.csv", "--out", model]
    assert cli("fit", "smap", tmp_path / "library.csv", *options).code == 0
    assert cli("decode", model, tmp_path / "later.csv", "--out", tmp_path / "errors.csv").code == 0

    decoded = pd.read_csv(tmp_path / "errors.csv").dropna(subset="error")
    assert decoded["frame"].tolist() == reference["frame"].tolist()
    predicted = decoded[[f"predicted_{name}" for name in WORM]].to_numpy()
    for peer in ("pyedm", "numpy"):
        assert abs(predicted - reference[[f"{peer}_{name}" for name in WORM]].to_numpy()).max() < 0.001
    np.testing.assert_allclose(decoded["body_error"], reference["err_numpy_rad"], atol=1e-5)
    regions = decoded.filter(like="region_").to_numpy()
    np.testing.assert_allclose(np.sqrt((regions**2).mean(axis=1)), reference["err_numpy_rad"], atol=1e-5)
    # The eigenworms are orthonormal, so only the count differs: 5 coefficients, or 100 angles.
    np.testing.assert_allclose(decoded["constant_error"] / 20**0.5, reference["err_constant_rad"], atol=1e-4)
    assert ((decoded["motion"] == "turn") == (decoded["a3"].abs() > 10)).all()


def test_a_filmed_change_of_gait_is_flagged_within_a_second_of_swimming(tmp_path):
    path = tmp_path / "run.h5"
    bouts = film([("unchanged", 16), ("beat 30% slower", 3)], path, "decoders.baseline_s=12")
    with open_recording(path) as recording:
        labels = recording["frame_labels"]
    changed = bouts[bouts["stage"] == 1]
    alarm_s = labels["time_s"][labels["label"] == "alarm"].min()
    assert (labels["label"][labels["time_s"].between(12.5, 16)] == "usual").all()
    assert 0 < swum_s(changed, alarm_s) < 1


def test_the_first_seconds_of_a_table_are_fitted_decoded_and_drawn(cli, tmp_path):
    table, model = tmp_path / "waves.csv", tmp_path / "model.json"
    rows = waves(500)
    rows.loc[400:, ["u", "v"]] = waves(500, period=9)[["u", "v"]]
    rows.loc[100, "u"] = np.nan
    rows.to_csv(table, index=False)
    summary = cli("fit", "smap", table, "--library-s", 15, "--tune", "--out", model, "--json").json
    best = min(summary["scan"], key=lambda each: each["error"])
    assert (summary["lags"], summary["theta"]) == (best["lags"], best["theta"])
    assert (summary["frames"], summary["frames_missing"], summary["warnings"]) == (300, 1, [])
    assert summary["library_size"] == 300 - 1 - 2 * best["lags"]
    assert summary["error"] < summary["constant_error"] / 10

    assert cli("decode", model, table, "--out", tmp_path / "errors.csv").code == 0
    labels = pd.read_csv(tmp_path / "errors.csv")["label"]
    assert set(labels[300:400]) == {"usual"} and set(labels[410:]) == {"alarm"} and labels[101] == "unknown"
    assert cli("report", model, "--out", tmp_path / "page.html").code == 0
    assert figures_in(tmp_path / "page.html") == 2

    rows.assign(time_s=rows["time_s"] / 2).to_csv(table, index=False)
    assert cli("decode", model, table, "--out", tmp_path / "no.csv").refused("one rate only")


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda table: table.head(30), [], "Give more frames"),
        (lambda table: table.assign(u=1.0, v=2.0), [], "never change"),
        (lambda table: table.drop(columns="time_s"), [], "--fps"),
        (lambda table: table, ["--column", "w"], "no measured w"),
        (lambda table: table, ["--theta", "nan"], "0 to 50"),
        (lambda table: table, ["--library-s", 0], "seconds of baseline"),
        (lambda table: table, ["--tune", "--lags", 3], "--tune chooses"),
        (lambda table: table, ["--eigenworms", __file__], "not a basis"),
    ],
    ids=range(8),
)
def test_what_cannot_be_fitted_is_refused(cli, tmp_path, change, options, words):
    change(waves()).to_csv(tmp_path / "t.csv", index=False)
    assert cli("fit", "smap", tmp_path / "t.csv", *options, "--out", tmp_path / "m.json").refused(words)
    assert not (tmp_path / "m.json").exists()
