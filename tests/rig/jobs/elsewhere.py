"""Checking that a fit does not depend on where its jobs run."""

import operator
import pickle
from unittest.mock import Mock

import numpy as np


def backwards_from_copies(function, items):
    """All that a cluster may do to jobs, without its cost."""
    packed = [pickle.dumps((function, item)) for item in items]
    return [pickle.loads(pickle.dumps(operator.call(*pickle.loads(job)))) for job in packed[::-1]][::-1]


def assert_same_elsewhere(fit):
    """`fit` takes `map_jobs`, or nothing."""
    elsewhere = Mock(side_effect=backwards_from_copies)
    np.testing.assert_equal(fit(map_jobs=elsewhere), fit())
    assert elsewhere.called
