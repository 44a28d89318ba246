"""Run by benchmarks/speed/naming.py in megabouts' own environment. Times its classifier on given bouts.

python megabouts_naming.py SWIM.csv.gz BOUTS.csv
"""

import json
import sys
import time

import numpy as np
import pandas as pd
import torch
from megabouts.classification import BoutClassifier
from megabouts.config import TailPreprocessingConfig, TailSegmentationConfig, TrajPreprocessingConfig
from megabouts.preprocessing import TailPreprocessing, TrajPreprocessing
from megabouts.segmentation.segmentation import SegmentationResult
from megabouts.tracking_data import FullTrackingData, TrackingConfig
from megabouts.utils import bouts_category_name

FPS = 700

torch.set_num_threads(1)
swim, bouts = map(pd.read_csv, sys.argv[1:3])
tail = np.radians(swim.filter(like="tail_").to_numpy())
tracked = FullTrackingData.from_posture(
    head_x=swim["x_mm"].to_numpy(),
    head_y=swim["y_mm"].to_numpy(),
    head_yaw=np.radians(swim["heading_deg"].to_numpy()),
    # It takes ten angles, positive to the right. The swim's tenth was never measured.
    tail_angle=-np.column_stack([tail, tail[:, -1]]),
)
tail = TailPreprocessing(TailPreprocessingConfig(fps=FPS)).preprocess_tail_df(tracked.tail_df).angle_smooth
path = TrajPreprocessing(TrajPreprocessingConfig(fps=FPS)).preprocess_traj_df(tracked.traj_df)
x_mm, y_mm, yaw = path.x_smooth, path.y_smooth, path.yaw_smooth
config = TailSegmentationConfig(fps=FPS)
classifier = BoutClassifier(
    TrackingConfig(fps=FPS, tracking="full_tracking"), config, exclude_CS=True, device=torch.device("cpu")
)
spans = bouts[["onset_frame", "offset_frame"]].to_numpy()


def name(spans: np.ndarray) -> list[str]:
    segments = SegmentationResult(config, *spans.T, len(swim))
    found = classifier.run_classification(
        tail_array=segments.extract_tail_array(tail_angle=tail),
        traj_array=segments.extract_traj_array(head_x=x_mm, head_y=y_mm, head_angle=yaw),
    )
    return [bouts_category_name[int(number)] for number in found["cat"]]


name(spans[:50]), name(spans[:1])
# Each line that comes asks for one round, so that the two programs can take turns.
print("ready", flush=True)
for way in sys.stdin:
    batches = [spans] if way.strip() == "together" else spans[:, None]
    start_s = time.process_time()
    names = [each for batch in batches for each in name(batch)]
    print(json.dumps({"cpu_s": time.process_time() - start_s, "names": names}), flush=True)
