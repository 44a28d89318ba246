"""The neural HMM's entry in the table of models."""

from rig.modelling.kinds import ModelKind, Sections
from rig.modelling.model_file import ModelFile


class Neural(ModelKind):
    """Forward, left and right states of neurons. No rig measures spikes, so it works offline only."""

    title, live, can_sample = "Neural HMM", "never", True

    def model_type(self) -> type:
        """The struct that its file stores."""
        from rig.modelling.neural.model import NeuralModel

        return NeuralModel

    def report(self, file: ModelFile) -> Sections:
        """Its activity, neurons, transitions and time scale, and a simulated fish."""
        from rig.modelling.neural.report import sections

        return sections(file)
