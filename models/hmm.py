"""Inference that any hidden Markov model shares, as pure functions of log-likelihoods."""

import numpy as np
from numpy.typing import NDArray


def filter_step(
    prior: NDArray[np.float64], transition: NDArray[np.float64], log_likelihood: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64], float]:
    """Take one observation. Return P(state now), P(state next) and the observation's log density.

    `prior` and `log_likelihood` are (n_states,); `transition` is (n_states, n_states), rows the from-state.
    An observation that no state could have emitted leaves the prior as it is, with a log density of -inf.
    """
    with np.errstate(divide="ignore"):
        log_joint = np.log(prior) + log_likelihood
    largest = log_joint.max()
    if largest == -np.inf:
        return prior.copy(), prior @ transition, -np.inf
    joint = np.exp(log_joint - largest)
    total = joint.sum()
    posterior = joint / total
    return posterior, posterior @ transition, float(largest + np.log(total))
