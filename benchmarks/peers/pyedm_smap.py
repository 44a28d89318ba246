"""Run by benchmarks/smap.py in pyEDM's own environment. Prints its time and predictions as JSON."""

import json
import sys
import time

import pandas as pd
import pyEDM

table = pd.read_csv(sys.argv[1], index_col="frame")
lagged = pd.concat([table.shift(lag).add_suffix(f"_{lag}") for lag in range(5)], axis=1)[1000:3000]
# Its rows count from 1, and name the last lag of a point.
given = {"columns": list(lagged), "embedded": True, "lib": [5, 1000], "pred": [1005, 1999], "theta": 2}
began_s = time.process_time()
found = [pyEDM.SMap(lagged.reset_index(), target=f"{name}_0", **given) for name in table]
took_s = time.process_time() - began_s
predicted = [each["predictions"]["Predictions"].dropna().tolist() for each in found]
print(json.dumps({"s": took_s, "predicted": predicted}))
