"""A model's page: the figures of its kind, then how it was made."""

import json

import pandas as pd

from rig.modelling.kinds import model_kind
from rig.modelling.model_file import ModelFile
from rig.report.page import Section


def sections(file: ModelFile) -> list[Section]:
    facts = {"features": ", ".join(file.features), "seed": file.seed, **file.settings}
    settings = [
        (name, value if isinstance(value, str) else json.dumps(value)) for name, value in facts.items()
    ]
    inputs = [(each.name, f"{each.rows:,}", each.sha256[:12]) for each in file.inputs]
    return [
        *model_kind(file.kind).report(file),
        Section(
            "How it was fitted",
            f"On {file.created[:10]}, by beastrig {file.beastrig_version}.",
            table=pd.DataFrame(settings, columns=["setting", "value"]),
        ),
        Section("Training inputs", table=pd.DataFrame(inputs, columns=["file", "rows", "digest"])),
    ]
