"""The published models of the turning circuit."""

import numpy as np
import pandas as pd
from scipy.special import expit

from models.neural_hmm.model import NeuralHmm


def published_models(folder):
    """(model, is_left, fps) by temperature and fish."""
    fields = pd.read_csv(folder / "published_artr_hmm_fields.csv.gz").groupby(["temperature_C", "fish"])
    chains = pd.read_csv(folder / "published_artr_hmm_transitions.csv").set_index(["temperature_C", "fish"])
    models = {}
    for key, neurons in fields:
        firing = expit(neurons[["h_0", "h_1", "h_2"]].to_numpy().T)
        # The sides are not published. Left neurons come first, so split where the two turns change places.
        lean = firing[1] - firing[2]
        is_left = np.arange(len(lean)) <= np.cumsum(lean - lean.mean()).argmax()
        transition = chains.loc[key].filter(regex=r"^p_\d\d").to_numpy().reshape(3, 3)
        models[key] = NeuralHmm(transition, firing).ordered(is_left), is_left, 1 / chains.loc[key, "dt_s"]
    return models
