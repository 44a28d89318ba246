"""The sections of a rig file that say what is tracked, recorded, labelled and shared."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from msgspec import Meta

from rig import plugins
from rig.config.sections import Section, about, with_added_settings

_Port = Annotated[int, Meta(ge=0, le=65535)]


class TrackingSettings(Section, frozen=True, kw_only=True):
    """The `[tracking]` section: what is in the arena."""

    subject: Annotated[
        str, about(f"What is tracked: {', '.join(plugins.built_in('subject'))}, or a plug-in")
    ] = "larva"
    animals: Annotated[
        int, about("How many larvae share the arena; above 1 the camera must be fixed", ge=1, le=50)
    ] = 1
    options: Annotated[dict[str, Any], about("A plug-in subject's own settings")] = {}


class RecordingSettings(Section, frozen=True, kw_only=True):
    """The `[recording]` section: how much of each frame is stored."""

    video: Annotated[
        Literal["crop", "compact", "whole", "none"],
        about(
            "crop: around the head, and a whole frame a second while the animal is lost; "
            "compact: the same with the camera's noise left out, which is lossy"
        ),
    ] = "crop"
    crop_mm: Annotated[
        float, about("The side of the square around the head that is stored", gt=0, le=1000)
    ] = 8.12

    @property
    def keeps_crops(self) -> bool:
        """Whether crops are stored, compact or not."""
        return self.video in ("crop", "compact")


class PluginModel(Section, frozen=True, kw_only=True):
    """A fitted model of a plug-in's kind, to run live."""

    kind: str  # file.py:Name, or an entry point's name
    file: str  # the fitted model


@with_added_settings("decoders")
class DecoderSettings(Section, frozen=True, kw_only=True):
    """The models and stages that label behaviour as it happens. Each built-in model adds its own keys."""

    lag_bouts: Annotated[int, about("How many later bouts a smoothed label waits for", ge=0, le=100)] = 5
    lag_ms: Annotated[
        float, about("How long a frame's smoothed label waits for later frames", ge=0, le=1000)
    ] = 200.0
    models: Annotated[
        list[PluginModel], about("Models of plug-ins: a table for each, with its kind and file")
    ] = []
    stages: Annotated[
        list[dict[str, Any]],
        about("Stages of plug-ins: a table for each, with its kind and its own settings"),
    ] = []

    if TYPE_CHECKING:  # the settings that models add

        def __getattr__(self, key: str) -> Any: ...


class BusSettings(Section, frozen=True, kw_only=True):
    """The `[bus]` section: how clients attach to a run."""

    port: Annotated[
        _Port | None,
        about("The port for the console and your scripts. Unset: 5870 if it is free. 0: any free port"),
    ] = None
    share: Annotated[
        str, about("Lets another computer attach, such as 0.0.0.0:5880. It also takes the next port")
    ] = ""
    key: Annotated[str, about("For sharing: the file rig.key from `beastrig keys`")] = ""

    def __post_init__(self) -> None:
        if self.share and not self.key:
            raise ValueError("a rig is shared only with keys. Run `beastrig keys`, and set bus.key")
