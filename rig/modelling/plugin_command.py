"""`beastrig fit FILE.py:Name`, which fits a plug-in's kind of model."""

from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from rig import plugins
from rig.errors import RigError
from rig.modelling.fit_command import Fit, Inputs, NewModel, Seed, SkipBad
from rig.terminal.options import AsJson, Fps

Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="One of its own settings; repeatable.")
]


class FitGroup(TyperGroup):
    """The `fit` commands. FILE.py:Name, or the name of an entry point, is one too."""

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        """A built-in's command, or else one that is made for the plug-in."""
        if cmd_name in self.commands or not (
            plugins.is_reference(cmd_name) or cmd_name in plugins.names("model")
        ):
            return self.commands.get(cmd_name)
        app = typer.Typer(add_completion=False, rich_markup_mode=None)
        app.command(cmd_name)(_command_for(cmd_name))
        return typer.main.get_command(app)


def _command_for(name: str) -> Callable[..., None]:
    def command(
        inputs: Inputs,
        out: NewModel = None,
        written: Settings = None,
        fps: Fps = None,
        seed: Seed = 0,
        skip_bad: SkipBad = False,
        as_json: AsJson = False,
    ) -> None:
        """Fit a plug-in's model. A model of frames takes recordings, or tables with a row for each frame."""
        import msgspec

        from rig.config.plugin_settings import own_settings
        from rig.modelling.kinds import model_kind

        kind = model_kind(plugins.load(name) if plugins.is_reference(name) else name)
        settings = own_settings(kind, dict(map(_setting, written or ())), name)
        fit = Fit(plugins.short_name(name), out, as_json)
        if hasattr(kind.model_type(), "fps"):
            frames = fit.read_frames(inputs, fps, skip_bad)
            model, summary = kind.fit(frames, settings, seed)
            fit.sources = [each.training_input(each.blocks(model.features())) for each in frames.files]
        else:
            model, summary = kind.fit(fit.read_bouts(inputs, skip_bad), settings, seed)
        file = fit.file_of(model, msgspec.to_builtins(settings), seed, summary)
        try:
            msgspec.convert(msgspec.json.decode(file.to_json())["model"], kind.model_type())
        except msgspec.ValidationError as error:  # such as a NaN, which JSON has as null
            raise RigError(f"The model could not be read again: {error}. Mend the fit of {name}.") from error
        shown = {
            key: f"{each:.4g}" if isinstance(each, float) else str(each) for key, each in file.summary.items()
        }
        fit.save(file, [line for line in shown.items() if line[0] != "warnings"])

    return command


def _setting(text: str) -> tuple[str, Any]:
    """KEY=VALUE. A list or a table is TOML; other values take their type from the plug-in's Settings."""
    import tomllib

    key, equals, value = (part.strip() for part in text.partition("="))
    try:
        if equals:
            return key, tomllib.loads(f"value = {value}")["value"] if value.startswith(("[", "{")) else value
    except tomllib.TOMLDecodeError:
        pass
    raise RigError(f"--set takes key=value, such as lags=3 or columns=['a', 'b'], not {text!r}.")
