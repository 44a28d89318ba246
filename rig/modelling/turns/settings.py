"""The keys of `[decoders]` for the turn HMM."""

from typing import Annotated

from msgspec import Meta, Struct


class TurnSettings(Struct, frozen=True):
    """Which model runs live."""

    hmm: Annotated[str, Meta(description="A model from `fit hmm`. Empty: a fit to 18 published larvae")] = ""


SECTIONS = {"decoders": TurnSettings}
PATH_SETTINGS = [("decoders", "hmm")]
