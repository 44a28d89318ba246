"""A turn HMM from `fit`, named in a rig file, on the rig and in replay."""

import json

import numpy as np
import pandas as pd
import pytest

from rig import open_recording
from tests.support import SMALL_RIG, as_options


@pytest.fixture
def wide_hmm(cli, tmp_path):
    """A model of a fish whose forward bouts turn so widely that it labels unlike the default."""
    rng = np.random.default_rng(0)
    turns = np.where(
        rng.random(2000) < 0.7, rng.normal(0, 20, 2000), rng.choice([-1, 1], 2000) * rng.gamma(30, 4, 2000)
    )
    pd.DataFrame({"dheading_deg": turns}).to_csv(tmp_path / "turns.csv", index=False)
    assert cli("fit", "hmm", tmp_path / "turns.csv", "--out", tmp_path / "wide.json").code == 0
    return tmp_path / "wide.json"


def bouts_of(path):
    with open_recording(path) as recording:
        return recording.bouts


def replay(cli, source, out, *overrides):
    return cli(
        "replay", source, "--out", out, "--headless", *as_options(["recording.video=none", *overrides])
    )


def test_a_named_model_labels_the_run_and_its_replay_after_the_file_has_gone(
    cli, wide_hmm, small_run, tmp_path
):
    (tmp_path / "rig.toml").write_text("[decoders]\nhmm = 'wide.json'\nlag_bouts = 100\n")
    given = as_options([*SMALL_RIG, "run.clock=simulated", "recording.video=none"])
    assert (
        cli(
            "run", tmp_path / "rig.toml", "--out", tmp_path / "run.h5", "--duration", 10, "--seed", 1, *given
        ).code
        == 0
    )
    live = bouts_of(tmp_path / "run.h5")
    assert (live["turn_state"] != bouts_of(small_run)["turn_state"]).any()

    assert cli("decode", wide_hmm, tmp_path / "run.h5", "--out", tmp_path / "d.csv", "--json").json[
        "rows"
    ] == len(live)
    decoded = pd.read_csv(tmp_path / "d.csv")
    np.testing.assert_allclose(decoded["onset_s"], live["onset_s"])
    np.testing.assert_allclose(decoded["confidence"], live["turn_state_smoothed_confidence"], atol=1e-6)

    wide_hmm.unlink()
    assert replay(cli, tmp_path / "run.h5", tmp_path / "again.h5").code == 0
    pd.testing.assert_frame_equal(bouts_of(tmp_path / "again.h5"), live)
    assert replay(cli, tmp_path / "run.h5", tmp_path / "default.h5", "decoders.hmm=").code == 0
    assert bouts_of(tmp_path / "default.h5")["turn_state"].equals(bouts_of(small_run)["turn_state"])


def test_a_model_that_cannot_serve_is_refused_before_anything_is_written(cli, wide_hmm, small_run, tmp_path):
    def run(setting):
        return cli("run", "--headless", "--out", tmp_path / "run.h5", *as_options([*SMALL_RIG, setting]))

    def altered(**changes):
        (tmp_path / "altered.json").write_text(json.dumps(json.loads(wide_hmm.read_text()) | changes))
        return tmp_path / "altered.json"

    assert run(f"decoders.bass={wide_hmm}").refused("decoders.bass", "fit hmm")
    assert run(f"decoders.hmm={tmp_path / 'none.json'}").refused("does not exist")
    assert run(f"decoders.hmm={small_run}").refused("not a beastrig model")
    assert run(f"decoders.hmm={altered(format_version=2)}").refused("Upgrade")
    assert run(f"decoders.hmm={altered(model={})}").refused("damaged")
    assert not (tmp_path / "run.h5").exists()
    (tmp_path / "other.csv").write_text("distance_mm\n1\n2\n")
    assert cli("decode", wide_hmm, tmp_path / "other.csv", "--out", tmp_path / "d.csv").refused(
        "dheading_deg"
    )
    assert not (tmp_path / "d.csv").exists()
