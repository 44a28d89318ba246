from .bout_rules import classify_bout as classify_bout
from .turn_hmm import TurnFilter as TurnFilter
from .turn_hmm import TurnHmm as TurnHmm
