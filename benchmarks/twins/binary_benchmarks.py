"""What each benchmark identifies from an exact law of the records, with no model and no prior.

The formulas are those of docs/binary-benchmarks.md, "The assumptions". A table of records has an
axis of length 3 for each visit, and a law of the true outcomes has one of length 2. `log_odds` has
one log odds ratio for each visit.
"""

import itertools

import numpy as np

from benchmarks.twins.binary import tilt_axis


def _along_each_axis(table, matrices):
    for matrix in matrices:
        table = np.tensordot(table, matrix, axes=(0, 1))
    return table


def _fill_in(table, law, log_odds):
    """Share each record's chance among the outcomes that agree with it, as the tilted law does."""
    agrees = [np.array([[1, 0], [0, 1], [1, np.exp(alpha)]]) for alpha in log_odds]
    return law * _along_each_axis(table / _along_each_axis(law, agrees), [a.T for a in agrees])


def _law_if_at_random(table):
    """The maximum likelihood law of the outcomes, by EM."""
    law = np.full((2,) * table.ndim, 0.5**table.ndim)
    while True:
        law, before = _fill_in(table, law, np.zeros(table.ndim)), law
        if np.abs(law - before).max() < 1e-12:
            return law


def mar(table, log_odds):
    return _fill_in(table, _law_if_at_random(table), log_odds)


def complete_case(table, log_odds):
    return _fill_in(table, table[(slice(2),) * table.ndim], log_odds)


def copy_reference(table, log_odds, control):
    own, reference = _law_if_at_random(table), _law_if_at_random(control)
    visits = np.arange(1, table.ndim + 1).reshape(-1, *[1] * table.ndim)
    last_seen = (visits * (np.indices(table.shape) < 2)).max(axis=0)
    filled = 0
    for last in range(table.ndim + 1):
        later = tuple(range(last, table.ndim))
        law = own.sum(later, keepdims=True) * reference / reference.sum(later, keepdims=True)
        filled = filled + _fill_in(table * (last_seen == last), law, log_odds)
    return filled


def no_self_censoring(table, log_odds):
    """Sadinle and Reiter's construction, from the fewest visits missed to the most.

    The joint chance of outcomes and attendance is the tilt times a factor for each subset of the
    visits missed, which reads only the outcomes outside that subset. The smaller subsets' factors
    are known already, and the last is whatever reproduces the records.
    """
    visits, outcomes = range(table.ndim), np.indices((2,) * table.ndim)
    factors, law = {}, 0
    for missed in _subsets(visits):
        known = np.exp(np.tensordot(np.take(log_odds, missed), outcomes[list(missed)], axes=1))
        for smaller in _subsets(missed)[:-1]:
            known = known * factors[smaller]
        recorded = table[tuple(slice(2, 3) if k in missed else slice(2) for k in visits)]
        factors[missed] = recorded / known.sum(missed, keepdims=True)
        law = law + known * factors[missed]
    return law


def _subsets(items):
    return [s for size in range(len(items) + 1) for s in itertools.combinations(items, size)]


def past_only(table, log_odds):
    """Only the visit means are identified, so this is the law with those means and independence."""
    law = np.ones(())
    for visit, alpha in enumerate(log_odds):
        up_to_here = table.sum(tuple(range(visit + 1, table.ndim)))
        law = law[..., None] * tilt_axis(up_to_here, visit, alpha)[0].reshape(-1, 2).sum(axis=0)
    return law


def identified(name, table, log_odds, control):
    """The law of the true outcomes. control : the control arm's table."""
    log_odds = np.broadcast_to(log_odds, table.ndim)
    if name == "copy_reference":
        return copy_reference(table, log_odds, control)
    twins = {twin.__name__: twin for twin in (past_only, mar, complete_case, no_self_censoring)}
    return twins[name](table, log_odds)


def mean_of(estimand, law):
    return float(law.ravel() @ estimand.of(np.indices(law.shape).reshape(law.ndim, -1).T))
