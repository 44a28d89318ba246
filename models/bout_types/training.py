"""Teaches a small network the classes of the map, since t-SNE is too slow to place a new bout live."""

import warnings
from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import StratifiedKFold
from sklearn.neural_network import MLPClassifier

from models.bout_types.model import Network
from models.bout_types.vectors import VECTOR_SIZE, Floats, Integers
from models.jobs import Map, one_by_one

COMPONENTS, HIDDEN, FOLDS = 24, 24, 4
DECIMALS = 7


def train(
    vectors: Floats, clusters: Integers, seed: int, map_jobs: Map = one_by_one
) -> tuple[Network, float]:
    """Train the classifier. Returns it, and how often it agrees with the map on held-out bouts."""
    count = clusters.max() + 1
    if count == 1:
        return Network([[0.0]] * VECTOR_SIZE, [0.0], [[0.0]], [0.0]), 1.0
    pca = PCA(COMPONENTS, svd_solver="covariance_eigh").fit(vectors)
    projection = pca.components_.T * 2 / np.sqrt(pca.explained_variance_[0])
    inputs = (vectors - pca.mean_) @ projection

    scores = np.empty((len(inputs), count))
    folds = list(StratifiedKFold(FOLDS, shuffle=True, random_state=seed).split(inputs, clusters))
    lessons = [*(taught for taught, _ in folds), np.arange(len(inputs))]
    *of_folds, of_all = map_jobs(partial(_fit, inputs, clusters, seed), lessons)
    for (_, held), (weights, biases, output_weights, output_biases) in zip(folds, of_folds, strict=True):
        scores[held] = np.maximum(inputs[held] @ weights + biases, 0) @ output_weights + output_biases
    sharpness = _calibrate(scores, clusters)

    weights, biases, output_weights, output_biases = of_all
    weights = projection @ weights
    arrays = weights, biases - pca.mean_ @ weights, output_weights * sharpness, output_biases * sharpness
    agreement = float(np.mean(scores.argmax(axis=1) == clusters))
    return Network(*(array.round(DECIMALS).tolist() for array in arrays)), agreement


def _fit(
    inputs: Floats, clusters: Integers, seed: int, rows: Integers
) -> tuple[Floats, Floats, Floats, Floats]:
    network = MLPClassifier((HIDDEN,), solver="lbfgs", alpha=0.3, max_iter=200, random_state=seed)
    with warnings.catch_warnings():
        # The labels settle long before the weights do, and the folds measure what is left.
        warnings.simplefilter("ignore", ConvergenceWarning)
        network.fit(inputs[rows], clusters[rows])
    (weights, output_weights), (biases, output_biases) = network.coefs_, network.intercepts_
    if len(output_biases) == 1:  # of two classes, only the second has a score
        output_weights, output_biases = (
            np.pad(output_weights, ((0, 0), (1, 0))),
            np.pad(output_biases, (1, 0)),
        )
    return weights, biases, output_weights, output_biases


def _calibrate(scores: Floats, clusters: Integers) -> float:
    """The factor on the scores under which held-out bouts are likeliest."""
    # As in Platt's scaling, one error is allowed for, so that a few easy bouts do not give certainty.
    doubt = 1 / (len(scores) + 2)
    targets = (1 - doubt) * np.eye(scores.shape[1])[clusters] + doubt / scores.shape[1]

    def loss(factor: float) -> float:
        return -(targets * log_softmax(factor * scores, axis=1)).sum()

    return float(minimize_scalar(loss, bounds=(0.05, 5), method="bounded").x)
