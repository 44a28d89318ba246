"""`beastrig align` and `convert-times`, on a run of the virtual rig and files as instruments write them."""

import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat, wavfile
from scipy.signal import butter, lfilter

import rig
from rig.clocks.edges import Edges
from tests.rig.clocks.instruments import clock, sampled, train

READ, RATE_HZ = clock(start_s=2.0), 4000
MOMENTS_S = np.array([3.0, 10.0, 17.0])


@pytest.fixture(scope="module")
def sent(tables):
    rows = tables["levels"].query("line == 'sync' and cause == 'sync'")
    return Edges(rows["time_s"].to_numpy(), rows["level"].to_numpy() > 0)


def write_times(name, sent):
    """Returns how many of the file's unit make a second."""
    times_s = READ(sent.rising)
    match name:
        case "bare.txt":
            np.savetxt(name, np.append(times_s, 1e308))
        case "row.csv":
            np.savetxt(name, times_s[None], delimiter=",")
        case "german.csv":
            pd.DataFrame({"Nr": range(len(times_s)), "Zeit": times_s}).to_csv(name, sep=";", decimal=",")
        case "beside_samples.csv":
            pd.DataFrame({"sample": (times_s * 30_000).round(), "time_s": times_s}).to_csv(name, index=False)
        case "bouncing.csv":
            pd.DataFrame({"t": np.add.outer(times_s, [0, 2e-4, 5e-4]).ravel()}).to_csv(name, index=False)
        case "dates.csv":
            pd.DataFrame({"Timestamp": pd.to_datetime(times_s, unit="s", utc=True)}).to_csv(name, index=False)
        case "events.csv":
            lines = [pd.DataFrame({"t": READ(sent.times), "line": 1, "state": sent.high * 1})]
            lines.append(pd.DataFrame({"t": train(5, 22).times, "line": 2, "state": 1}))
            pd.concat(lines).sort_values("t").to_csv(name, index=False)
        case "struct.mat":
            savemat(name, {"session": {"name": "a", "sync": times_s, "licks": np.arange(9.0) ** 2}})
        case "samples.npy":
            np.save(name, (times_s * 30_000).round().astype(np.uint64))
            return 30_000
    return 1


@pytest.mark.parametrize(
    "name",
    [
        "bare.txt",
        "row.csv",
        "german.csv",
        "beside_samples.csv",
        "bouncing.csv",
        "dates.csv",
        "events.csv",
        "struct.mat",
        "samples.npy",
    ],
)
def test_tables_of_times_need_no_option(name, wired_run, sent):
    per_s = write_times(name, sent)
    found = rig.match_clock(wired_run, name)
    np.testing.assert_allclose(found.to_run(READ(MOMENTS_S) * per_s), MOMENTS_S, atol=1e-4)


def write_trace(name, sent):
    """Returns the rate that must be stated, if any."""
    rng, level = np.random.default_rng(0), sampled(sent, READ, RATE_HZ, -2, 21)[0]
    noise, times_s = rng.normal(0, 1, len(level)), np.arange(len(level)) / RATE_HZ
    match name:
        case "inverted.csv":
            pd.DataFrame({"Time (s)": times_s, "AI0": noise, "AI1": 5 - 5 * level}).round(5).to_csv(name)
        case "noisy.npy":
            np.save(name, np.stack([noise, level + 0.4 * noise]))
            return RATE_HZ
        case "ringing.h5":
            ringing = lfilter(
                [1 - 2 * 0.95 * np.cos(2) + 0.95**2], [1, -2 * 0.95 * np.cos(2), 0.95**2], level
            )
            with h5py.File(name, "w") as file:
                file["AI/sync"], file["Global/time"] = ringing[:, None], times_s[:, None]
        case "port.npz":
            np.savez(name, port=(4 * level + 128 * (times_s * 30 % 1 < 0.5)).astype(np.uint8))
            return RATE_HZ
        case "sound_card.wav":
            spikes = lfilter(*butter(1, 20, "high", fs=RATE_HZ), level) + 0.02 * noise
            wavfile.write(name, RATE_HZ, (np.column_stack([0.1 * noise, spikes]) * 20_000).astype(np.int16))
        case "glitches.mat":
            level[rng.integers(len(level), size=20)] = 40
            level[rng.integers(len(level), size=20)] = np.nan
            savemat(name, {"t": times_s, "ttl": level})
    return None


@pytest.mark.parametrize(
    "name", ["inverted.csv", "noisy.npy", "ringing.h5", "port.npz", "sound_card.wav", "glitches.mat"]
)
def test_traces_are_read_through_their_faults(name, wired_run, sent):
    found = rig.match_clock(wired_run, name, rate_hz=write_trace(name, sent))
    np.testing.assert_allclose(found.to_run(READ(MOMENTS_S) - READ(-2)), MOMENTS_S, atol=5e-4)
    assert found.summary["edge"] == ("falling" if name == "inverted.csv" else "rising")
    assert found.summary["missed"] == 0


def test_the_command_stores_a_mapping_that_converts_both_ways(cli, wired_run, sent):
    write_times("samples.npy", sent)
    told = cli("align", wired_run, "samples.npy", "--rate", 30_000, "--out", "map.json")
    assert told.code == 0 and f"{len(sent.rising)} of {len(sent.rising)} pulses" in told.out
    assert rig.open_clock_map("map.json").summary["drift_ppm"] == pytest.approx(100, abs=2)
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")
    assert cli("align", wired_run, "samples.npy", "--out", "map.json").refused("already exists")

    pd.DataFrame({"what": list("abcd"), "onset_s": [*MOMENTS_S, 500]}).to_csv("in.csv", index=False)
    there = cli("convert-times", "map.json", "in.csv", "--to", "other", "--column", "onset_s", "--json").json
    assert there["unmapped"] == 1
    samples = pd.read_csv(there["path"])["onset_other"]
    np.testing.assert_allclose(samples, [*READ(MOMENTS_S) * 30_000, np.nan], atol=1)
    back = cli("convert-times", "map.json", there["path"], "--to", "run", "--column", "onset_other", "--json")
    np.testing.assert_allclose(pd.read_csv(back.json["path"])["onset_other_run_s"][:3], MOMENTS_S)
    assert cli("convert-times", "map.json", "in.csv", "--to", "run", "--column", "onset_s").refused("--to")


def test_bad_input_is_refused_and_leaves_no_file(cli, wired_run, sent):
    np.savetxt("another.csv", train(3, 600).rising)
    pd.DataFrame({"host": sent.rising + 9, "device": sent.rising + 2}).to_csv("two.csv", index=False)
    Path("cut.wav").write_bytes(b"RIFF\0\0")
    assert cli("align", wired_run, "another.csv").refused("does not match")
    assert cli("align", wired_run, "two.csv").refused("host", "device", "--column")
    assert cli("align", wired_run, "two.csv", "--column", "x").refused("no column", "host, device")
    assert cli("align", wired_run, "two.csv", "--line", "frames").refused("repeat themselves")
    assert cli("align", wired_run, "cut.wav").refused("cut.wav cannot be read")
    assert not [*Path().glob("*.json"), *Path().glob("*.png")]
    assert rig.match_clock(wired_run, "two.csv", "Device").to_run(12) == pytest.approx(10)


def test_the_first_format_opens_and_others_are_refused():
    stored = Path(__file__).parents[2] / "formats" / "clock-v1.json"
    np.testing.assert_allclose(rig.open_clock_map(stored).to_run([5500, 16_000, 30_000]), [0.5, np.nan, 20])
    for change, words in (({"format_version": 2}, "later beastrig"), ({"pieces": []}, "not a mapping")):
        Path("map.json").write_text(json.dumps(json.loads(stored.read_text()) | change))
        with pytest.raises(rig.RigError, match=words):
            rig.open_clock_map("map.json")


@pytest.mark.parametrize("per_s", [1, 1e3])
def test_a_column_is_taken_in_the_unit_that_it_states(cli, wired_run, sent, per_s):
    np.save("sync.npy", per_s * READ(sent.rising))
    rig.match_clock(wired_run, "sync.npy").save("map.json")
    times_ms = 1e3 * READ(MOMENTS_S)
    columns = {"Time (ms)": times_ms, "end_ms": times_ms, "ours_ms": 1e3 * MOMENTS_S}
    pd.DataFrame(columns).to_csv("in.csv", index=False)

    def converted(to, column):
        done = cli("convert-times", "map.json", "in.csv", "--to", to, "--column", column, "--json")
        return pd.read_csv(done.json["path"]).filter(regex="_run_s|_other").squeeze()

    np.testing.assert_allclose([converted("run", "Time (ms)"), converted("run", "end_ms")], [MOMENTS_S] * 2)
    np.testing.assert_allclose(converted("other", "ours_ms"), per_s * READ(MOMENTS_S))
    pd.DataFrame({"Time (ms)": 1e3 * READ(1 + np.arange(9.0))}).to_csv("frames.csv", index=False)
    options = ["--frame-times", "frames.csv", "--frame-column", "Time (ms)", "--clock", "map.json", "--json"]
    rows = pd.read_csv(cli("export", wired_run, *options).json["path"])
    np.testing.assert_allclose(rows["time_s"], 1 + np.arange(9.0))


def test_times_out_of_order_are_refused_as_such(cli, wired_run, sent):
    np.save("mixed.npy", np.random.default_rng(0).permutation(sent.rising))
    assert cli("align", wired_run, "mixed.npy").refused("sort them")


def test_a_matlab_file_that_crashes_its_reader_is_refused(cli, wired_run):
    savemat("times.mat", {"t": np.arange(20.0)})
    data = bytearray(Path("times.mat").read_bytes())
    assert data[176] == 9  # the type of the numbers, by which SciPy indexes a table unchecked
    data[176] = 19
    Path("times.mat").write_bytes(data)
    assert cli("align", wired_run, "times.mat").refused("times.mat cannot be read")
