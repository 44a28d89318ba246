"""How closely each gantry driver follows the real swim on its emulator, with a faultless tracker.

python benchmarks/controllers.py [--duration 300]

All on the simulated clock, with the port served every 3 ms as the gantry's thread does.

The firmwares themselves are not part of beastrig, and were run once. Unmodified Grbl 1.1h, on an ATmega328P
simulated by simavr 1.6 with our own timers 0 and 1, followed the whole swim over four kinds of link. No jog
was refused or ran as `Run`, no cancel hung the board, and the step pulses never passed the limits.
tests/drivers/test_grbl_transcripts.py and test_grbl_races.py replay sessions with it against our emulator,
whose times were fitted to that same firmware.

grblHAL's simulator and FluidNC built for Linux each connected, followed for 40 s, and came to rest after 12
of 12 stops. Their homing, grblHAL's emergency stop and motor faults, and FluidNC's soft limits ran only on
our emulators, which share Grbl's times. Teknic's example, built for Linux, recovered from a fault, homed and
followed the whole swim. What a real ClearPath does with Enable is taken from Teknic's examples.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from drivers import Travel
from drivers.gantries.grbl_dialects import GRBL

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.drivers.gantry_bench import (
    clearcore_bench,
    fluidnc_bench,
    follow,
    grbl_bench,
    grblhal_bench,
    read_swim,
)

REAL_SWIM = Path(__file__).resolve().parents[2] / "shared" / "data" / "swim" / "larva_700fps.csv.gz"
FIELD_MM = 22


def waiting_for_idle(**machine):
    bench = grbl_bench(**machine)
    bench.gantry._dialect = GRBL._replace(has_barrier=False)
    return bench


def slowed(speed_mm_s, acceleration_mm_s2):
    return grbl_bench(
        dict.fromkeys((110, 111), speed_mm_s * 60) | dict.fromkeys((120, 121), acceleration_mm_s2)
    )


# Each with the gantry's delay in milliseconds.
CASES = {
    "Grbl": (grbl_bench, 15),
    "Grbl, waiting for Idle": (waiting_for_idle, 15),
    "Grbl, 2 to 6 ms each way": (lambda: grbl_bench(link_ms=(2, 4)), 19),
    "  waiting for Idle": (lambda: waiting_for_idle(link_ms=(2, 4)), 19),
    "grblHAL": (grblhal_bench, 15),
    "FluidNC": (fluidnc_bench, 16),
    "ClearCore": (clearcore_bench, 17),
    "Grbl at 20 mm/s, 200 mm/s2": (lambda: slowed(20, 200), 15),
    "Grbl at 10 mm/s, 1000 mm/s2": (lambda: slowed(10, 1000), 15),
    "Grbl at 100 mm/s, 100 mm/s2": (lambda: slowed(100, 100), 15),
    "Grbl as it comes: 8.3 mm/s, 10 mm/s2": (lambda: slowed(500 / 60, 10), 15),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=300.0)
    frames = round(parser.parse_args().duration * 60)
    head_mm, heading_deg = (each[:frames] for each in read_swim(REAL_SWIM))
    print(f"{'Following error, mm':<38}{'RMS':>6}{'99%':>7}{'most':>7}  head in view")
    for name, (make, delay_ms) in CASES.items():
        bench = make()
        bench.gantry.travel = Travel(-150 - 150j, 150 + 150j, 100.0)
        off_mm = follow(bench, head_mm, heading_deg, delay_ms, field_mm=FIELD_MM) - head_mm
        in_view = np.maximum(abs(off_mm.real), abs(off_mm.imag)) < FIELD_MM / 2
        figures = np.sqrt(np.mean(abs(off_mm) ** 2)), np.percentile(abs(off_mm), 99), abs(off_mm).max()
        print(f"{name:<37}{''.join(f'{mm:7.2f}' for mm in figures)}  {in_view.mean():.2%}", flush=True)


if __name__ == "__main__":
    main()
