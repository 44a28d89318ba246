from .offline import Smoothed as Smoothed
from .offline import forward_backward as forward_backward
from .offline import forward_filter as forward_filter
from .offline import sample_posterior as sample_posterior
from .offline import sample_states as sample_states
from .offline import viterbi as viterbi
from .online import FixedLagSmoother as FixedLagSmoother
from .online import filter_step as filter_step
