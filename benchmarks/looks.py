"""The virtual gantry following a larva in each of the virtual camera's looks, against truth (simulated).

python benchmarks/looks.py [LOOK ...] [--set section.key=value]

A larva is placed if it is within 0.5 mm of the truth. A valid pose is wrong if it is further, or turned by
over 30 degrees. Errors are those of valid poses, at the 95th percentile.
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.virtual_looks import LOOKS, score


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("looks", nargs="*", default=list(LOOKS), help=", ".join(LOOKS))
    parser.add_argument("--set", action="append", default=[], dest="overrides")
    options = parser.parse_args()
    print(
        "| Look | Placed | Valid | Wrong | Head, mm | Heading, deg | Bouts | Missed | Invented | Warnings |"
    )
    print("|---" * 10 + "|")
    for look in options.looks:
        *figures, warnings = score(look, *options.overrides)
        row = "| {} | {:.1%} | {:.1%} | {:.1%} | {:.3f} | {:.1f} | {} | {} | {} | {} |"
        print(row.format(look, *figures, ", ".join(warnings)), flush=True)


if __name__ == "__main__":
    main()
