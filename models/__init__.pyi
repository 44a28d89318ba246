from .bout_rules import classify_bout as classify_bout
from .bout_types.fit import fit_bout_types as fit_bout_types
from .bout_types.model import BoutTypes as BoutTypes
from .hunts import HuntTracker as HuntTracker
from .hunts import find_hunts as find_hunts
from .turn_hmm import TurnFilter as TurnFilter
from .turn_hmm import TurnHmm as TurnHmm
from .turn_hmm.fitting import fit_turn_hmm as fit_turn_hmm
