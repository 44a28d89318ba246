"""The base of a rig file's sections, and how a subject or a model adds its own settings to them.

A built-in's folder may hold a `settings.py` that imports nothing heavy. It can define:

- SECTIONS: a struct by section name. The fields of one whose name is taken join that section.
- PATH_SETTINGS: the (section, key) of each setting that names a file.
- PRESETS: what each preset changes, by its name.
"""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import msgspec

from rig import plugins

S = TypeVar("S", bound=type[msgspec.Struct])
Seconds = Annotated[float, msgspec.Meta(gt=0, le=1e6)]
_FEATURES = [*plugins.built_in_modules("subject", "settings"), *plugins.built_in_modules("model", "settings")]


class Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of settings. Each field is annotated with a `Meta` that describes it."""


def about(description: str, **limits: Any) -> msgspec.Meta:
    """A setting's description in a rig file, with limits such as `ge=0`."""
    return msgspec.Meta(description=description, **limits)


def added(name: str) -> list[Any]:
    """What the built-in subjects and models define under this name, such as PRESETS."""
    return [getattr(module, name) for module in _FEATURES if hasattr(module, name)]


def with_added_settings(section: str) -> Callable[[S], S]:
    """A class decorator: the section, with the settings and checks that features add to it."""
    parts = [sections[section] for sections in added("SECTIONS") if section in sections]

    def check(settings: Section) -> None:
        for part in parts:
            getattr(part, "__post_init__", id)(settings)

    fields = [(each.name, each.type, each.default) for part in parts for each in msgspec.structs.fields(part)]
    properties = {name: each for part in parts for name, each in vars(part).items() if type(each) is property}
    return lambda struct: _extended(struct, fields, {"__post_init__": check, **properties})


def with_added_sections(struct: S) -> S:
    """A class decorator: the settings, with the sections that features add."""
    sections = {name: part for each in added("SECTIONS") for name, part in each.items()}
    own = struct.__struct_fields__
    return _extended(struct, [(name, part, part()) for name, part in sections.items() if name not in own], {})


def _extended(struct: Any, fields: list[tuple[str, Any, Any]], members: dict[str, Any]) -> Any:
    return msgspec.defstruct(
        struct.__name__,
        fields,
        bases=(struct,),
        module=struct.__module__,
        namespace={"__doc__": struct.__doc__, **members},
        kw_only=True,
    )
