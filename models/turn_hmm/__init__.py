"""The three-state model of turning of Dommanget-Kott et al. 2024.

Angles are in degrees, left positive, and NaN where unmeasured. `starts` is as in `models.hmm`.
Fitting and the analyses are imported from their own modules, so that a live decoder starts quickly.
"""

from models.turn_hmm.model import DEFAULT_TURN_HMM, STATES, TurnFilter, TurnHmm

__all__ = ["DEFAULT_TURN_HMM", "STATES", "TurnFilter", "TurnHmm"]
