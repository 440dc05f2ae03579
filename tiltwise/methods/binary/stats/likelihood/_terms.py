"""The log odds of missing a visit in each context and state, and the slopes in their coefficients.

A term is a *column* of values by context, times a product of outcomes by state. The states lie in
lanes. Coefficients are flat: the shared ones, and then each visit's departures from the first few.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.compiled import kernel
from tiltwise.methods.binary.stats._machine import N_LANES, load, signed, spread, store, unsigned
from tiltwise.methods.binary.stats.likelihood._fours import lane_sum
from tiltwise.methods.binary.stats.sequential._newton import add_to, get, zero_lanes


class Design(NamedTuple):
    """visit_starts : each visit's first context, and then their number.

    context_starts : likewise, each context's first entry of `columns` and `values`, which list the
        values that are not 0.
    of_term : (n_terms,), each term's column. products : (n_terms, n_states).
    """

    visit_starts: Integers
    context_starts: Integers
    columns: NDArray[np.uint16]
    values: Floats
    of_term: Integers
    products: Floats


@kernel
def log_odds_of(design: Design, coefficients: Floats, n_own: int) -> Floats:
    """(n_contexts, n_states)"""
    visit_starts, context_starts, columns, values, of_term, products = design
    n_terms, n_states = products.shape
    log_odds, slopes = np.empty((visit_starts[-1], n_states)), zero_lanes(n_terms)
    for first in range(0, n_states, N_LANES):
        for visit in range(len(visit_starts) - 1):
            slopes[:] = 0  # of each column, at this visit
            for term in range(n_terms):
                own = coefficients[n_terms + visit * n_own + term] if term < n_own else 0.0
                product = load(products, term * n_states + first)
                add_to(slopes, of_term[term], spread(coefficients[term] + own) * product)
            for context in range(visit_starts[visit], visit_starts[visit + 1]):
                total = spread(0.0)
                for entry in range(
                    unsigned(context_starts[context]), unsigned(context_starts[context + 1])
                ):
                    total = total + spread(values[entry]) * get(slopes, signed(columns[entry]))
                store(log_odds, context * n_states + first, total)
    return log_odds


@kernel
def gradient_of(design: Design, scores: Floats, n_own: int) -> Floats:
    """The slope in the coefficients, from the slope in each log odds."""
    visit_starts, context_starts, columns, values, of_term, products = design
    (n_terms, n_states), n_visits = products.shape, len(visit_starts) - 1
    gradient, sums = np.zeros(n_terms + n_visits * n_own), zero_lanes(n_terms)
    for first in range(0, n_states, N_LANES):
        for visit in range(n_visits):
            sums[:] = 0  # of each column's values times the scores, at this visit
            for context in range(visit_starts[visit], visit_starts[visit + 1]):
                score = load(scores, context * n_states + first)
                for entry in range(
                    unsigned(context_starts[context]), unsigned(context_starts[context + 1])
                ):
                    add_to(sums, signed(columns[entry]), spread(values[entry]) * score)
            for term in range(n_terms):
                slope = lane_sum(get(sums, of_term[term]) * load(products, term * n_states + first))
                gradient[term] += slope
                if term < n_own:
                    gradient[n_terms + visit * n_own + term] += slope
    return gradient
