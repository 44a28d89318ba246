"""The keys of `[decoders]` for syllables."""

from typing import Annotated

from msgspec import Meta, Struct


class SyllableSettings(Struct, frozen=True):
    """Which model runs live."""

    arhmm: Annotated[str, Meta(description="A model from `fit arhmm`. Empty: no syllables")] = ""


SECTIONS = {"decoders": SyllableSettings}
PATH_SETTINGS = [("decoders", "arhmm")]
