"""Inference that any hidden Markov model shares, as pure functions of log-likelihoods.

- `initial` is (states,): the probabilities of a sequence's first state.
- `transition` is (states, states), rows the from-state. Zeros are allowed in both.
- `log_likelihoods` is (rows, states), and may hold -inf. A row that was not observed is all 0.
- `starts` is each sequence's first row, then the number of rows. None means one sequence.

A row that no reachable state could have emitted is passed over as if it were not observed, and makes
its sequence's log-likelihood -inf.
"""

import lazy_loader

# Loaded on first use, so that a live decoder does not wait for numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
