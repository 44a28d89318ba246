"""A lab's list of its animals, from which a run takes the group that the operator need not know."""

from pathlib import Path

from msgspec.structs import replace

from rig.config.settings import RigSettings
from rig.errors import RigError

_DETAILS = ("group", "genotype")


def with_listed_animal(settings: RigSettings) -> RigSettings:
    """The settings with the group and genotype that `animal.list` has for `animal.id`.

    No error names a group, since the operator reads it.
    """
    animal = settings.animal
    if not animal.list:
        return settings
    from rig.files.names import tidy_name
    from rig.files.tables import read_table
    from rig.files.workbooks import Page

    table = read_table(path := Path(animal.list), page=Page("animals", "(?:animal )?id"))
    column = next((each for each in ("id", "animal_id") if each in table), "")
    if not column or not any(each in table for each in _DETAILS):
        raise RigError(f"{path} is not a list of animals. Give it the columns id, and group or genotype.")
    if not animal.id:
        raise RigError(f"The animal has no name to look up in {path}. Give it one, as animal.id.")
    rows = table[table[column].str.casefold() == tidy_name(animal.id).casefold()]
    if len(rows) != 1:
        raise RigError(
            f'{path} has {len(rows) or "no"} rows for "{animal.id}". Check the name, or give it one row.'
        )
    listed = {key: str(rows[key].iloc[0]) for key in _DETAILS if key in rows and rows[key].iloc[0]}
    if not listed:
        raise RigError(f'{path} has no group or genotype for "{animal.id}". Have its row filled in.')
    for key, value in listed.items():
        if getattr(animal, key) not in ("", value):
            raise RigError(
                f'{path} has another {key} for "{animal.id}" than was given. Leave animal.{key} empty.'
            )
        if len(value) > 64:
            raise RigError(f'The {key} of "{animal.id}" in {path} has over 64 letters. Shorten it.')
    return replace(settings, animal=replace(animal, **listed))
