"""The virtual BEAST at its limits, with recorder and decoders: the camera's top rate, and whole frames.

    python benchmarks/throughput.py [--duration 60]

It writes about 10 GB to the temporary folder, and removes it.
"""

import argparse

from loop import run_rig

CASES = {
    "crops at 285 fps": ["camera.fps=285"],
    "whole frames at 60 fps": ["recording.video=whole"],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--duration", type=float, default=60.0)
    duration_s = parser.parse_args().duration
    for name, overrides in CASES.items():
        summary = run_rig(duration_s, ["protocol.kind=follow", *overrides], "--headless")
        print(
            "{name} (simulated): {frames:,} frames; dropped {frames_dropped} frames, {pictures_dropped} "
            "pictures and {messages_dropped} messages; {valid_fraction:.2%} valid; {rate:.0f} MB/s".format(
                name=name, rate=summary["size_mb"] / duration_s, **summary
            )
        )


if __name__ == "__main__":
    main()
