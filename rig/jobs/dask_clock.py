"""Keeps dask from hanging on a Windows whose clock is fine, as Wine's is."""

import time
from typing import Any

from distributed import metrics


def mend_dask_clock() -> None:
    """Replace dask's way of setting its clock on Windows.

    Before Python 3.13, it reads the clock until five readings are equal, which may be never.
    """
    if clock := getattr(metrics, "_WindowsTime", None):  # which no other system uses
        clock.resync = _resync


def _resync(clock: Any) -> None:
    clock.delta = clock.base_timer() - time.perf_counter()
