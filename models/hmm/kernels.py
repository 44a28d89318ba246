"""The compiled loops behind `offline`, which checks their arguments and makes the arrays that they fill."""

import math

import numpy as np
from numpy.typing import NDArray

from compiling.kernels import njit

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# Where every transition is at least this likely, so is every state before each observation. Whatever
# plain probabilities then lose to underflow is too small to matter later.
SMALLEST_SCALED = 1e-100
# A sum under this may have lost terms to underflow, and is done again in logarithms.
_SMALLEST_SUM = 1e-200
_LOG_SMALLEST_TERM = -575.0  # 1e-250. Smaller terms would make denormal numbers, which are slow.
_LN_2, _LOG2_E = math.log(2), 1 / math.log(2)
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(11, -1, -1))

# Sums may be reordered, so that they vectorise. Infinities keep their meaning.
_kernel = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})


@_kernel
def _exp(log: float) -> float:
    if log == 0.0:
        return 1.0
    return math.exp(log) if log > _LOG_SMALLEST_TERM else 0.0


@_kernel
def _exp_in_place(logs: Floats) -> None:
    """`_exp` of values up to 0, to a relative 1e-13, in a form that vectorises. The library's does not."""
    bits = logs.view(np.int64)
    for i in range(len(logs)):
        log = max(logs[i], _LOG_SMALLEST_TERM)
        halvings = np.int32(0.5 - log * _LOG2_E)
        rest, series = log + halvings * _LN_2, 0.0
        for coefficient in _EXP_SERIES:
            series = series * rest + coefficient
        value = np.float64(series).view(np.int64) - (np.int64(halvings) << 52)  # lowers the exponent
        bits[i] = value if log > _LOG_SMALLEST_TERM else 0


@_kernel
def filter_scaled(
    log_initial: Floats,
    transition: Floats,
    starts: Integers,
    filtered: Floats,
    totals: Floats,
    unrolled: tuple[int, ...],
) -> None:
    """The forward pass in plain probabilities, for transitions of at least SMALLEST_SCALED.

    `filtered` comes holding the log-likelihoods.
    `unrolled` is empty, or has an item for each state. A tuple's length is known when the kernel is
    compiled, so the loops over a few states then become straight code.
    """
    size = len(unrolled) if len(unrolled) else len(log_initial)
    arrivals = transition.T.copy()
    prior, weighted = np.empty(size), np.empty(size)
    # A state less likely than this changes no digit of any state's next prior.
    negligible = 1.0
    for i in range(size):
        for j in range(size):
            negligible = min(negligible, 1e-17 / size * transition[i, j])
    for sequence in range(len(starts) - 1):
        # Counting rows from 0 tells the compiler that no index is negative.
        beliefs = filtered[starts[sequence] : starts[sequence + 1]]
        total, product = 0.0, 1.0
        for row in range(len(beliefs)):
            largest = -math.inf
            for j in range(size):
                log = beliefs[row, j] + (0.0 if row else log_initial[j])
                beliefs[row, j], largest = log, max(largest, log)
            total += largest
            if largest == -math.inf:
                for j in range(size):
                    beliefs[row, j] = 0.0 if row else log_initial[j]
            else:
                for j in range(size):
                    beliefs[row, j] -= largest
        _exp_in_place(beliefs.reshape(beliefs.size))
        for j in range(size):
            prior[j] = 1.0
        for row in range(len(beliefs)):
            density = 0.0
            for j in range(size):
                weighted[j] = prior[j] * beliefs[row, j]
                density += weighted[j]
            scale = 1.0 / density
            if len(unrolled):
                for j in range(size):
                    ahead = 0.0
                    for i in range(size):
                        ahead += weighted[i] * arrivals[j, i]
                    prior[j], beliefs[row, j] = ahead * scale, weighted[j] * scale
            else:
                for j in range(size):
                    prior[j], beliefs[row, j] = 0.0, weighted[j] * scale
                for i in range(size):
                    weight = beliefs[row, i]
                    if weight > negligible:
                        for j in range(size):
                            prior[j] += weight * transition[i, j]
            product *= density
            if not _SMALLEST_SUM < product < 1 / _SMALLEST_SUM:  # a logarithm for every row would be slow
                total, product = total + math.log(product), 1.0
        totals[sequence] = total + math.log(product)


@_kernel
def smooth_scaled(
    transition: Floats, starts: Integers, posterior: Floats, counts: Floats, unrolled: tuple[int, ...]
) -> None:
    """Turn what `filter_scaled` gave into posterior probabilities, in place."""
    size = len(unrolled) if len(unrolled) else len(transition)
    arrivals, weighted = transition.T.copy(), np.empty(size)
    for sequence in range(len(starts) - 1):
        beliefs = posterior[starts[sequence] : starts[sequence + 1]]
        for step in range(1, len(beliefs)):
            now, later = np.uint64(len(beliefs) - 1 - step), np.uint64(len(beliefs) - step)
            for j in range(size):
                ahead = 0.0
                for i in range(size):
                    ahead += beliefs[now, i] * arrivals[j, i]
                weighted[j] = beliefs[later, j] / ahead
            for i in range(size):
                filtered, smoothed = beliefs[now, i], 0.0
                for j in range(size):
                    move = filtered * transition[i, j] * weighted[j]
                    counts[i, j] += move
                    smoothed += move
                beliefs[now, i] = smoothed


@_kernel
def _predict(log_now: Floats, transition: Floats, log_transition: Floats, now: Floats, ahead: Floats) -> None:
    """Fill `now` with exp(log_now), and `ahead` with log P(state next), exact however small."""
    size = len(now)
    for j in range(size):
        ahead[j] = 0.0
    for i in range(size):
        now[i] = weight = _exp(log_now[i])
        if weight > 0.0:
            for j in range(size):
                ahead[j] += weight * transition[i, j]
    for j in range(size):
        if ahead[j] > _SMALLEST_SUM:
            ahead[j] = math.log(ahead[j])
            continue
        largest, total = -math.inf, 0.0
        for i in range(size):
            largest = max(largest, log_now[i] + log_transition[i, j])
        if largest > -math.inf:
            for i in range(size):
                total += _exp(log_now[i] + log_transition[i, j] - largest)
        ahead[j] = largest + math.log(total)


@_kernel
def _observe(log_prior: Floats, log_likelihood: Floats, log_joint: Floats) -> float:
    """Fill `log_joint`, less its largest value, and return that. If it is -inf, the prior stands."""
    largest = -math.inf
    for j in range(len(log_prior)):
        largest = max(largest, log_prior[j] + log_likelihood[j])
    for j in range(len(log_prior)):
        log_joint[j] = log_prior[j] + (log_likelihood[j] - largest if largest > -math.inf else 0.0)
    return largest


@_kernel
def filter_logs(
    log_initial: Floats,
    transition: Floats,
    log_transition: Floats,
    evidence: Floats,
    starts: Integers,
    log_filtered: Floats,
    totals: Floats,
) -> None:
    """The forward pass in logarithms, for any transitions.

    It fills `log_filtered`, and adds each sequence's log-likelihood to `totals`.
    """
    size = len(log_initial)
    now, ahead = np.empty(size), np.empty(size)
    for sequence in range(len(starts) - 1):
        for row in range(starts[sequence], starts[sequence + 1]):
            log_now = log_filtered[row]
            largest = _observe(log_initial if row == starts[sequence] else ahead, evidence[row], log_now)
            _predict(log_now, transition, log_transition, now, ahead)
            total = 0.0
            for j in range(size):
                total += now[j]
            log_total = math.log(total)
            for j in range(size):
                log_now[j] -= log_total
                ahead[j] -= log_total
            totals[sequence] += largest + log_total


@_kernel
def smooth_logs(
    transition: Floats, log_transition: Floats, starts: Integers, beliefs: Floats, counts: Floats
) -> None:
    """Turn `beliefs` from what `filter_logs` gave into posterior probabilities, in place."""
    size = len(transition)
    now, ahead, ratio, smoothed = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    log_smallest = math.log(_SMALLEST_SUM)
    for sequence in range(len(starts) - 1):
        last = starts[sequence + 1] - 1
        for row in range(last, starts[sequence] - 1, -1):
            _predict(beliefs[row], transition, log_transition, now, ahead)
            for i in range(size):
                smoothed[i] = now[i] if row == last else 0.0
            if row < last:
                for j in range(size):
                    later = beliefs[row + 1, j]
                    ratio[j] = later * math.exp(-ahead[j]) if ahead[j] > log_smallest else 0.0
                    if later > 0.0 and ahead[j] <= log_smallest:
                        for i in range(size):
                            move = later * _exp(beliefs[row, i] + log_transition[i, j] - ahead[j])
                            counts[i, j] += move
                            smoothed[i] += move
                for i in range(size):
                    weight, onward = now[i], 0.0
                    if weight > 0.0:
                        for j in range(size):
                            move = weight * (transition[i, j] * ratio[j])
                            counts[i, j] += move
                            onward += move
                    smoothed[i] += onward
            for i in range(size):
                beliefs[row, i] = smoothed[i]


@_kernel
def best_path(
    log_initial: Floats,
    log_transition: Floats,
    evidence: Floats,
    starts: Integers,
    scores: Floats,
    states: Integers,
) -> None:
    """Fill `states` with each sequence's Viterbi path.

    It keeps scores and not pointers, so that the inner loop is a plain maximum, which vectorises.
    """
    size = len(log_initial)
    ahead = np.empty(size)
    for sequence in range(len(starts) - 1):
        first, end = starts[sequence], starts[sequence + 1]
        for row in range(first, end):
            _observe(log_initial if row == first else ahead, evidence[row], scores[row])
            for j in range(size):
                ahead[j] = -math.inf
            for i in range(size):
                score = scores[row, i]
                for j in range(size):
                    ahead[j] = max(ahead[j], score + log_transition[i, j])
        for row in range(end - 1, first - 1, -1):
            best, states[row] = -math.inf, 0
            for i in range(size):
                score = scores[row, i] + (log_transition[i, states[row + 1]] if row < end - 1 else 0.0)
                if score > best:
                    best, states[row] = score, i


@_kernel
def _draw(weights: Floats, uniform: float) -> int:
    """An index, in proportion to its weight. Rounding never picks one of weight 0."""
    total, chosen = 0.0, 0
    for i in range(len(weights)):
        total += weights[i]
    left = uniform * total
    for i in range(len(weights)):
        if weights[i] > 0.0:
            chosen, left = i, left - weights[i]
            if left < 0.0:
                break
    return chosen


@_kernel
def draw_forwards(
    initial: Floats, transition: Floats, starts: Integers, uniforms: Floats, states: Integers
) -> None:
    """Fill `states` with paths drawn from the chain alone, using one of `uniforms` for each row."""
    for sequence in range(len(starts) - 1):
        for row in range(starts[sequence], starts[sequence + 1]):
            weights = initial if row == starts[sequence] else transition[states[row - 1]]
            states[row] = _draw(weights, uniforms[row])


@_kernel
def draw_backwards(
    log_arrivals: Floats, log_filtered: Floats, starts: Integers, uniforms: Floats, states: Integers
) -> None:
    """Fill `states` with paths drawn from the posterior, given what `filter_logs` gave.

    `log_arrivals` is the log transition matrix with rows the to-state.
    """
    size = len(log_arrivals)
    weights, no_future = np.empty(size), np.zeros(size)
    for sequence in range(len(starts) - 1):
        last = starts[sequence + 1] - 1
        for row in range(last, starts[sequence] - 1, -1):
            _observe(log_filtered[row], no_future if row == last else log_arrivals[states[row + 1]], weights)
            for i in range(size):
                weights[i] = _exp(weights[i])
            states[row] = _draw(weights, uniforms[row])


@_kernel
def draw_backwards_scaled(
    arrivals: Floats, filtered: Floats, starts: Integers, uniforms: Floats, states: Integers
) -> None:
    """Fill `states` with paths drawn from the posterior, given what `filter_scaled` gave."""
    weights = np.empty(len(arrivals))
    for sequence in range(len(starts) - 1):
        last = starts[sequence + 1] - 1
        for row in range(last, starts[sequence] - 1, -1):
            if row == last:
                states[row] = _draw(filtered[row], uniforms[row])
                continue
            belief, onward = filtered[row], arrivals[states[row + 1]]
            for i in range(len(weights)):
                weights[i] = belief[i] * onward[i]
            states[row] = _draw(weights, uniforms[row])
