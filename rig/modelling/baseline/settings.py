"""The keys of `[decoders]` for departures from a baseline."""

from typing import Annotated

from msgspec import Meta, Struct


class BaselineSettings(Struct, frozen=True):
    """Which model runs live, and how."""

    smap: Annotated[
        str, Meta(description="A model from `fit smap`: the baseline to tell departures from")
    ] = ""
    baseline_s: Annotated[
        float, Meta(ge=0, le=1e5, description="Or take the run's first seconds as the baseline. 0: do not")
    ] = 0.0

    def __post_init__(self) -> None:
        if self.smap and self.baseline_s:
            raise ValueError("there can be only one baseline. Empty decoders.smap, or set baseline_s to 0")


SECTIONS = {"decoders": BaselineSettings}
PATH_SETTINGS = [("decoders", "smap")]
