import pandas as pd
import pytest

from tests.rig.exchange.truth import imported, true_poses


@pytest.fixture
def pair(cli, tmp_path):
    """Frames 10 and 11 were dropped, and the second animal came late."""
    poses = true_poses().drop(index=[10, 11])
    return imported(cli, pd.concat([poses.assign(animal="a"), poses[5:].assign(animal="b")]), tmp_path)
