"""The linear algebra of one step of a climb. Its arrays are so small that NumPy's time is overhead.

Coefficients are flat: the shared ones, and then each visit's departures from the first few.
"""

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.inference.compiled import vector_kernel


@vector_kernel
def log_odds_of(design: Floats, coefficients: Floats) -> Floats:
    """design : (n_visits, n_shared, n_rows). The log odds are (n_visits, n_rows)."""
    n_visits, n_shared, n_rows = design.shape
    n_own, log_odds = (len(coefficients) - n_shared) // n_visits, np.zeros((n_visits, n_rows))
    for visit in range(n_visits):
        for term in range(n_shared):
            slope = coefficients[term]
            if term < n_own:
                slope += coefficients[n_shared + visit * n_own + term]
            for row in range(n_rows):
                log_odds[visit, row] += slope * design[visit, term, row]
    return log_odds


@vector_kernel
def gradient_of(design: Floats, scores: Floats, n_own: int) -> Floats:
    """The slope in the coefficients, from the slope in each log odds."""
    n_visits, n_shared, n_rows = design.shape
    gradient = np.zeros(n_shared + n_visits * n_own)
    for visit in range(n_visits):
        for term in range(n_shared):
            slope = 0.0
            for row in range(n_rows):
                slope += scores[visit, row] * design[visit, term, row]
            gradient[term] += slope
            if term < n_own:
                gradient[n_shared + visit * n_own + term] = slope
    return gradient


@vector_kernel
def solved(
    shared_inverse: Floats, own_inverse: Floats, follows: Floats, gradient: Floats
) -> Floats:
    """The step for a gradient, once each visit's departures have been eliminated.

    shared_inverse : (n_shared, n_shared). own_inverse : (n_visits, n_own, n_own).
    follows : (n_visits * n_own, n_shared), how far each departure gives way to a shared step.
    """
    n_shared, n_own = len(shared_inverse), own_inverse.shape[1]
    remaining, step = gradient[:n_shared].copy(), np.zeros(len(gradient))
    for own in range(len(follows)):
        for shared in range(n_shared):
            remaining[shared] -= gradient[n_shared + own] * follows[own, shared]
    for shared in range(n_shared):
        total = 0.0
        for other in range(n_shared):
            total += shared_inverse[shared, other] * remaining[other]
        step[shared] = total
    for own in range(len(follows)):
        visit, total = own // n_own, 0.0
        for other in range(n_own):
            slope = gradient[n_shared + visit * n_own + other]
            total += own_inverse[visit, own % n_own, other] * slope
        for shared in range(n_shared):
            total -= follows[own, shared] * step[shared]
        step[n_shared + own] = total
    return step


@vector_kernel
def unlearnt(pairs: Floats, gradient: Floats) -> tuple[Floats, Floats]:
    """The first loop of L-BFGS: what the remembered steps leave of a gradient, and their shares.

    pairs : (n_pairs, 2, n_coefficients), each step and the fall in the gradient that it made,
        scaled so that their product is 1.
    """
    rest, shares = gradient.copy(), np.empty(len(pairs))
    for pair in range(len(pairs) - 1, -1, -1):
        share = 0.0
        for i in range(len(rest)):
            share += pairs[pair, 0, i] * rest[i]
        for i in range(len(rest)):
            rest[i] -= share * pairs[pair, 1, i]
        shares[pair] = share
    return rest, shares


@vector_kernel
def add_learnt(pairs: Floats, shares: Floats, step: Floats) -> None:
    """The second loop of L-BFGS: add the remembered steps to the step for what they left."""
    for pair in range(len(pairs)):
        share = shares[pair]
        for i in range(len(step)):
            share -= pairs[pair, 1, i] * step[i]
        for i in range(len(step)):
            step[i] += share * pairs[pair, 0, i]
