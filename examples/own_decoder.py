"""A decoder of your own: it marks three turns in a row to one side, and a rule answers the mark.

beastrig run examples/own_decoder.toml    # prints its address
python examples/own_decoder.py [ADDRESS]
"""

import sys
from collections import deque

import rig

TURN_DEG = 5


def main(address: str = "5870") -> None:
    turns_deg: deque[float] = deque(maxlen=3)
    with rig.connect(address, topics=["bout"]) as client:
        for bout in client:
            if not isinstance(bout, rig.Bout):
                continue
            turns_deg.append(bout.dheading_deg)
            if len(turns_deg) == 3 and (min(turns_deg) > TURN_DEG or max(turns_deg) < -TURN_DEG):
                client.mark("circling left" if bout.dheading_deg > 0 else "circling right")
                turns_deg.clear()


if __name__ == "__main__":
    main(*sys.argv[1:])
