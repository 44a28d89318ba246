"""The keys of `[decoders]` for bout types."""

from typing import Annotated

from msgspec import Meta, Struct


class BoutTypeSettings(Struct, frozen=True):
    """Which model runs live."""

    bout_types: Annotated[
        str, Meta(description="A model from `fit bout-types`. Empty: the threshold rules")
    ] = ""


SECTIONS = {"decoders": BoutTypeSettings}
PATH_SETTINGS = [("decoders", "bout_types")]
