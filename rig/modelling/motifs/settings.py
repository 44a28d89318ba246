"""The keys of `[decoders]` for motifs."""

from typing import Annotated

from msgspec import Meta, Struct


class MotifSettings(Struct, frozen=True):
    """Which model runs live."""

    bass: Annotated[
        str, Meta(description="A model from `fit bass`. Empty: the motifs of published larvae")
    ] = ""


SECTIONS = {"decoders": MotifSettings}
PATH_SETTINGS = [("decoders", "bass")]
