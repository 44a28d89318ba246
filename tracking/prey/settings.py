"""The `[prey]` section of a rig file."""

from typing import Annotated

import msgspec
from msgspec import Meta

PAPER_RADIUS_MM = 4.06


class PreySettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The search for objects around the fish before each bout."""

    enabled: Annotated[bool, Meta(description="Record the objects around the fish before each bout")] = True
    radius_mm: Annotated[
        Annotated[float, Meta(ge=0.5, le=100)] | None,
        Meta(description="Of the circle around the head; the crop widens to hold it. Unset: 4.06"),
    ] = None
