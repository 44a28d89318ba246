"""Small GLMs with known weights, and the same fitted by other libraries."""

import msgspec
import numpy as np
from scipy import special

from models.renewal.features import Basis, OneHot
from models.renewal.glm import Task, Term, bias_term, fit_posterior
from models.renewal.history import Events, Surveys, history_of

FAMILIES = ("negative-binomial", "poisson", "geometric", "softmax")
MIRROR = np.array([1, 0, 2])  # left, right, forward


def known_task(family, bouts, rng, tied=False):
    """A task, its terms and their true weights, (outputs, rows). The basis is split between two groups."""
    groups, types, starts = rng.integers(2, size=bouts), rng.integers(3, size=bouts), np.array([0, bouts])
    events = Events(
        rng.gamma(3, size=bouts), types, starts, groups, np.zeros(bouts), Surveys.of([None] * bouts)
    )
    history = history_of(events, [False] * 3)
    terms = [bias_term(1), Term(OneHot("previous_type", 3), 1, [0.09])]
    terms.append(Term(Basis.of("previous_interval", history, 3), 2, [0.09]))
    outputs = {"negative-binomial": 2, "softmax": 3}.get(family, 1)
    weights = rng.normal(0, 0.3, (outputs, 10))
    if tied:
        partners = weights[MIRROR if family == "softmax" else slice(None)][:, [0, 2, 1, *range(3, 10)]]
        weights = np.where(partners == weights, weights, (weights + partners) / np.sqrt(2))
    if family != "softmax":
        weights[:, 0] += [2.5, 1.2][:outputs]
    found = weights @ design_of(terms, history).T
    if family == "softmax":
        outcomes = (found + rng.gumbel(size=found.shape)).argmax(axis=0)
    elif family == "poisson":
        outcomes = rng.poisson(np.exp(found[0]))
    elif family == "geometric":
        outcomes = rng.geometric(special.expit(-found[0])) - 1
    else:
        outcomes = rng.negative_binomial(np.exp(found[1]), special.expit(found[1] - found[0]))
    return Task(family, outcomes.astype(float), history, 3, MIRROR if tied else None), terms, weights


def design_of(terms, history):
    return np.vstack([term.design(history) for term in terms]).T


def covered(family, bouts, rng, tied=False):
    """Whether each weight's 95% interval holds the truth."""
    task, terms, truth = known_task(family, bouts, rng, tied)
    fitted = fit_posterior(task, terms, with_errors=True).terms
    weights, errors = (np.hstack([getattr(term, name) for term in fitted]) for name in ("weights", "errors"))
    truth = truth - truth.mean(axis=0) * (family == "softmax")
    kept = errors > 1e-6  # tying can fix a softmax's weight at 0
    return (abs(weights - truth) < 1.96 * errors)[kept]


def gaps_to_peer(family, bouts, rng):
    """The largest gap in a weight, and the largest relative one in a standard error (NaN for a softmax)."""
    import statsmodels.api as sm
    from sklearn.linear_model import LogisticRegression

    task, terms, _ = known_task(family, bouts, rng)
    if family == "softmax":  # scikit-learn has the same Gaussian prior
        terms = [msgspec.structs.replace(term, variances=[0.5]) for term in terms]
        peer = LogisticRegression(C=0.5, fit_intercept=False, tol=1e-10, solver="newton-cg")
        theirs = peer.fit(design_of(terms, task.history), task.outcomes).coef_
        return abs(
            np.hstack([term.matrix for term in fit_posterior(task, terms).terms]) - theirs
        ).max(), np.nan
    # statsmodels has no prior, and one dispersion for all bouts. The one-hot rows stand in for the bias.
    free = [msgspec.structs.replace(term, variances=[1e8, 1e-12]) for term in terms[1:]]
    design = design_of(free, task.history)
    if family == "negative-binomial":
        free.append(Term(terms[0].feature, 1, [1e-12, 1e8]))
        peer = sm.NegativeBinomial(task.outcomes, design).fit(method="bfgs", gtol=1e-7, maxiter=500, disp=0)
    else:
        peer = sm.NegativeBinomial(task.outcomes, design, "geometric") if family == "geometric" else None
        peer = (peer or sm.Poisson(task.outcomes, design)).fit(method="newton", disp=0)
    fitted = fit_posterior(task, free, with_errors=True).terms
    weights, errors = (np.hstack([getattr(term, name) for term in fitted]) for name in ("weights", "errors"))
    theirs, their_errors, ours, our_errors = peer.params, peer.bse, weights[0, :9], errors[0, :9]
    if family == "negative-binomial":  # theirs is alpha, and ours is -log alpha
        alpha = np.exp(-weights[1, 9])
        ours, our_errors = np.append(ours, alpha), np.append(our_errors, alpha * errors[1, 9])
    return abs(ours - theirs).max(), abs(our_errors / their_errors - 1).max()
