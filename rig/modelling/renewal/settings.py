"""The keys of `[decoders]` for forecasts."""

from typing import Annotated

from msgspec import Meta, Struct


class RenewalSettings(Struct, frozen=True):
    """Which model runs live, and how."""

    renewal: Annotated[str, Meta(description="A model from `fit renewal`. Empty: no forecasts")] = ""
    forecast_s: Annotated[float, Meta(ge=0.01, le=60, description="How far a forecast looks ahead")] = 0.25


SECTIONS = {"decoders": RenewalSettings}
PATH_SETTINGS = [("decoders", "renewal")]
