"""Measures the table of speeds in one run, and prints it as Markdown.

python -m benchmarks.speed [PART ...]
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks.speed import PARTS, measure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"There is no part {unknown.pop()}. Choose from {', '.join(PARTS)}.")

    lines, failed = ["| Work | Measured | Aim | Reached |", "|---|---|---|---|"], []
    for part in parts:
        print(f"Measuring {part}.", file=sys.stderr)
        # In a process of its own, so that no part inherits another's threads or priority.
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            job = process.submit(measure, part)
            if error := job.exception():
                failed.append(f"{part} failed: {error!r}")
                continue
        for row in job.result():
            lines.append(f"| {row.work} | {row.measured} | {row.aim} | {'yes' if row.reached else 'no'} |")
    print(*lines, sep="\n")
    sys.exit("\n".join(failed) or None)


if __name__ == "__main__":
    main()
