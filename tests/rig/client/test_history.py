import pytest

from rig import FrameLabel
from rig.client.history import DEPARTURES_S, history
from rig.config.loading import load_settings
from rig.recording.header import Header
from rig.recording.layout import to_columns
from rig.recording.writer import RecordingWriter

FPS, FRAMES = 40.0, 2000


@pytest.mark.parametrize(
    "names", [["departure"], ["departure", "rearing"], ["a", "b", "c", "departure"], ["a"]]
)
def test_the_last_departures_are_found_among_any_other_frame_labels(tmp_path, names):
    labels = [
        FrameLabel(time_s=frame / FPS, frame=frame, name=name, label="usual")
        for frame in range(FRAMES)
        for name in names
    ]
    with RecordingWriter(tmp_path / "run.h5", Header(load_settings(), FPS, None, "import")) as writer:
        writer.append("frame_labels", to_columns(labels))
    recent = range(FRAMES - round(DEPARTURES_S * FPS), FRAMES, 2) if "departure" in names else ()
    found = [(each.name, each.frame) for each in history(tmp_path / "run.h5")]
    assert found == [("departure", frame) for frame in recent]
