"""What a reader needs in order to judge one fit.

See docs/dropout.md, "The result".
"""

import numpy as np

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.methods.dropout.stats.estimate import MEAN, Analysed, contributions_at
from tiltwise.methods.dropout.stats.gaps import last_visits
from tiltwise.methods.dropout.stats.tables import tabulate
from tiltwise.methods.dropout.stats.tilt import Tilt

_TOP_SUBJECTS = 5


def fit_checks(analysed: Analysed) -> Floats:
    """(n_visits - 1, 2): the model's drop-out rate, and the next Kolmogorov-Smirnov distance."""
    tables, on_study = analysed.tables, analysed.passes.on_study
    present = tables.stayers + tables.leavers
    checks = np.empty((tables.n_steps, 2))
    for visit in range(tables.n_steps):
        now, then = tables.states_at(visit), tables.states_at(visit + 1)
        excess = present[then] / present[then].sum() - on_study[then] / on_study[then].sum()
        rate = np.average(analysed.passes.leaving[now], weights=on_study[now])
        checks[visit] = rate, np.abs(excess.cumsum()).max()
    return checks


def visit_means(outcomes: Floats, analysed: Analysed, tilt: Tilt) -> Floats:
    """(n_alphas, n_visits): the one-step estimate of the mean at each visit had nobody left."""
    means = np.empty((len(tilt.alphas), outcomes.shape[1]))
    means[:, 0], means[:, -1] = outcomes[:, 0].mean(), analysed.estimates.estimate[MEAN]
    for visit in range(1, outcomes.shape[1] - 1):
        tables = tabulate(outcomes[:, : visit + 1])
        means[:, visit] = contributions_at(tables, analysed.bandwidths, tilt).mean(axis=0)
    return means


def mean_paths(outcomes: Floats) -> tuple[Integers, Floats]:
    """By last visit: the number of subjects, and their observed means (n_visits, n_visits)."""
    last, observed = last_visits(outcomes), ~np.isnan(outcomes)
    n_visits = outcomes.shape[1]
    sums, counts = np.zeros((2, n_visits, n_visits))
    np.add.at(sums, last, np.where(observed, outcomes, 0.0))
    np.add.at(counts, last, observed)
    return np.bincount(last, minlength=n_visits), sums / np.where(counts > 0, counts, np.nan)


def most_influential(dfbeta: Floats, scaled_dfbeta: Floats) -> Integers:
    """The top five subjects, the top one at each alpha and all flagged ones, the largest first."""
    # Where the others have no spread left, any shift is infinitely many standard errors.
    sizes = np.where(np.isnan(scaled_dfbeta), np.where(dfbeta, np.inf, 0.0), np.abs(scaled_dfbeta))
    order = np.argsort(-sizes.max(axis=1), kind="stable")
    listed = is_flagged(scaled_dfbeta)
    listed[order[:_TOP_SUBJECTS]] = listed[sizes.argmax(axis=0)] = True
    return order[listed[order]]


def is_flagged(scaled_dfbeta: Floats) -> Flags:
    """By subject: at some alpha it moves the estimate by more than a standard error."""
    flagged: Flags = ~np.logical_and.reduce(np.abs(scaled_dfbeta) <= 1, axis=1)
    return flagged
