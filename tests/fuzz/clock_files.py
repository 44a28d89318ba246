"""The target for other instruments' records of the pulse train, and for the mappings made from them."""

import itertools

import numpy as np
import pandas as pd
from scipy.io import savemat, wavfile

from rig.clocks.aligning import converted_table
from rig.clocks.clock_map import open_clock_map
from rig.clocks.edges import Edges
from rig.clocks.matching import match_trains
from rig.clocks.other_record import trains_of
from rig.clocks.pulse_code import pulse_edges
from tests.fuzz.inputs import Target
from tests.fuzz.lab_files import hdf5, saved

OURS = Edges(*map(np.array, zip(*itertools.islice(pulse_edges("fuzz", 1.0), 60), strict=True)))
_RATE_HZ = 100


def _match(path):
    rate_hz = _RATE_HZ if path.stem == "trace" else None
    return match_trains(OURS, trains_of(path, None, rate_hz), "run.h5", path.name)


def read_record(path):
    if path.suffix == ".json":
        converted_table(open_clock_map(path), path.with_name("times.csv"), [], to_run=True)
    else:
        _match(path).clock_map.save(path.with_name("new.json"))
        open_clock_map(path.with_name("new.json"))


def record_seeds():
    times_s = np.arange(31 * _RATE_HZ) / _RATE_HZ
    trace = (np.searchsorted(OURS.times, times_s) % 2 == OURS.high[0]).astype("u1")
    rising_s, log = OURS.rising + 5, pd.DataFrame({"time_ms": OURS.times * 1000, "state": OURS.high * 1})

    def write_mapping(path):
        np.save(record := path.with_suffix(".npy"), rising_s)
        _match(record).clock_map.save(path)

    return [
        {"times.csv": pd.DataFrame({"time_s": rising_s}).round(4).to_csv(index=False).encode()},
        {"log.csv": log.round(1).to_csv(index=False, sep=";", decimal=",").encode()},
        {"sampled.h5": hdf5({"sync/line": trace, "sync/time": times_s})},
        saved("bare.txt", lambda path: np.savetxt(path, rising_s, "%.4f")),
        saved("trace.npy", lambda path: np.save(path, trace)),
        saved("times.npz", lambda path: np.savez(path, pulses=rising_s)),
        saved("times.mat", lambda path: savemat(path, {"sync": {"pulses": rising_s}})),
        saved("sound.wav", lambda path: wavfile.write(path, _RATE_HZ, trace * np.int16(9000))),
        saved("mapping.json", write_mapping) | {"times.csv": b"time_s,cell\n7.5,a\n12,b\n"},
    ]


TARGETS = {"clocks": Target(read_record, record_seeds, ("rig.clocks",))}
