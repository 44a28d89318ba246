"""A SLEAP project (.slp), read by sleap-io."""

from typing import Any

import numpy as np

from rig.errors import RigError
from rig.exchange.formats.sleap.instances import Instances, choose_video
from rig.exchange.source import SourceFile
from rig.exchange.stated import take_rate


def read_project(source: SourceFile, number: int) -> Instances:
    """The instances of one video. One that a person placed stands for the prediction that it corrects."""
    try:
        import sleap_io
    except ImportError as error:
        raise RigError(
            f"{source.path} is a SLEAP project, which needs sleap-io. Run `pip install '.[sleap]'` "
            "in beastrig's folder, or export the project from SLEAP as Analysis HDF5 or CSV."
        ) from error
    labels = sleap_io.load_slp(source.path.resolve(), open_videos=False)
    filled = [frame for frame in labels.labeled_frames if frame.instances]
    used = {id(frame.video) for frame in filled}
    if not (videos := [video for video in labels.videos if id(video) in used]):
        raise RigError(f"{source.path} is a SLEAP project with no instances. Run SLEAP's inference first.")
    video = videos[choose_video(source, [str(video.filename)[:80] for video in videos], number)]
    take_rate(source, video.backend_metadata.get("fps"), "what SLEAP noted of the video")
    source.require(fps=True, mm_per_px=True)
    found = [
        (frame.frame_idx, instance)
        for frame in filled
        if frame.video is video
        for instance in _best(frame.user_instances, frame.predicted_instances)
    ]
    nodes = found[0][1].skeleton.node_names
    if any(instance.skeleton.node_names != nodes for _, instance in found):
        raise RigError(f"{source.path} has several skeletons. Export the fish's alone from SLEAP.")
    values = np.full((len(found), len(nodes), 3), np.nan)
    for row, (_, instance) in zip(values, found, strict=True):
        row[:, :2] = instance.numpy()
        if isinstance(instance, sleap_io.PredictedInstance):
            row[:, 2] = instance.points["score"]
    tracks = np.array([instance.track.name if instance.track else "" for _, instance in found])
    return Instances(nodes, np.array([frame for frame, _ in found], float), tracks, values)


def _best(placed: list[Any], predicted: list[Any]) -> list[Any]:
    corrected = {id(each.from_predicted) for each in placed}
    tracks = {id(each.track) for each in placed}
    return placed + [each for each in predicted if id(each) not in corrected and id(each.track) not in tracks]
