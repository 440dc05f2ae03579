"""Intermittent gaps: a logistic model of missing a visit, and donors matched on its chances.

See docs/dropout.md, "Gaps".
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.inference.logistic import fit_logistic, independent_columns

N_TERMS = 6
_FEWEST_FOR_MODEL = 4  # gaps, and donors
_NEAREST_DONORS = 5
_MAX_COEFFICIENT = 25.0


@dataclass(frozen=True)
class Imputing:
    """terms : for each visit, the terms (numbered from 1) wanted in its model."""

    n_imputations: int
    terms: Sequence[Sequence[int]]


@dataclass(frozen=True, eq=False)
class Completed:
    """Monotone outcomes, and the models by which their gaps were filled.

    coefficients : (n_visits, N_TERMS). Without a model the intercept alone gives the share of gaps,
        and is -inf where there are none.
    used : (n_visits, N_TERMS) the terms of each model.
    unstable : (n_visits,) a term was dropped because the fit did not settle.
    """

    outcomes: Floats
    coefficients: Floats
    used: Flags
    unstable: Flags


def last_visits(outcomes: Floats) -> Integers:
    last: Integers = outcomes.shape[1] - 1 - np.isnan(outcomes[:, ::-1]).argmin(axis=1)
    return last


def seen_later(outcomes: Floats) -> Flags:
    """(n_subjects, n_visits): the subject is observed at some later visit."""
    return np.arange(outcomes.shape[1]) < last_visits(outcomes)[:, None]


def gap_cells(outcomes: Floats) -> Flags:
    cells: Flags = np.isnan(outcomes) & seen_later(outcomes)
    return cells


def completions(
    outcomes: Floats, imputing: Imputing | None, rng: np.random.Generator
) -> Iterator[Completed]:
    """One for each imputation, or just one if there is nothing to impute."""
    n_sets = imputing.n_imputations if imputing and gap_cells(outcomes).any() else 1
    return (impute(outcomes, imputing.terms if imputing else (), rng) for _ in range(n_sets))


def impute(outcomes: Floats, terms: Sequence[Sequence[int]], rng: np.random.Generator) -> Completed:
    """Fill the gaps, visit by visit. Each visit with a gap must have a donor."""
    n_visits = outcomes.shape[1]
    filled, last = outcomes.copy(), last_visits(outcomes)
    coefficients = np.zeros((n_visits, N_TERMS))
    coefficients[:, 0] = -np.inf
    used, unstable = np.zeros((n_visits, N_TERMS), dtype=bool), np.zeros(n_visits, dtype=bool)
    for visit in np.flatnonzero(gap_cells(outcomes).any(axis=0)).tolist():
        subjects = np.flatnonzero(last > visit)
        design = _design(filled[subjects], last[subjects], visit)
        is_gap = np.isnan(filled[subjects, visit])
        coefficients[visit, 0] = logit(is_gap.mean())
        if _FEWEST_FOR_MODEL <= is_gap.sum() <= len(is_gap) - _FEWEST_FOR_MODEL:
            wanted = np.array(terms[visit]) - 1
            columns = wanted[independent_columns(design[:, wanted])]
            while (fitted := _logistic(design[:, columns], is_gap)) is None:
                columns, unstable[visit] = columns[:-1], True
            coefficients[visit, columns], used[visit, columns] = fitted, True
        chances = _chances(design, coefficients[visit])
        donors = subjects[~is_gap][match(chances[is_gap], chances[~is_gap], rng)]
        filled[subjects[is_gap], visit] = filled[donors, visit]
    return Completed(filled, coefficients, used, unstable)


def blank(outcomes: Floats, coefficients: Floats, rng: np.random.Generator) -> Floats:
    """Make gaps in monotone data by these models. Later visits go first, as terms look ahead."""
    blanked, last = outcomes.copy(), last_visits(outcomes)
    for visit in np.flatnonzero(np.isfinite(coefficients[:, 0]))[::-1].tolist():
        subjects = np.flatnonzero(last > visit)
        chances = _chances(_design(blanked[subjects], last[subjects], visit), coefficients[visit])
        blanked[subjects[rng.random(len(subjects)) < chances], visit] = np.nan
    return blanked


def _design(outcomes: Floats, last: Integers, visit: int) -> Floats:
    """(n_subjects, N_TERMS), for subjects seen after `visit`."""
    later = outcomes[:, visit + 1 :]
    skipped = np.isnan(later).argmin(axis=1)
    upcoming = later[np.arange(len(later)), skipped]
    missed_at_end = outcomes.shape[1] - 1 - last
    ones, previous = np.ones(len(later)), outcomes[:, visit - 1]
    return np.array([ones, previous, upcoming, skipped, upcoming * skipped, missed_at_end]).T


def _chances(design: Floats, coefficients: Floats) -> Floats:
    # Not a matrix product, which may round equal rows differently and so break their tie.
    chances: Floats = expit((design * coefficients).sum(axis=1))
    return chances


def _logistic(design: Floats, is_gap: Flags) -> Floats | None:
    """None if the fit does not settle, which an intercept alone always does."""
    start = np.zeros(design.shape[1])
    start[0] = logit(is_gap.mean())
    fit = fit_logistic(design, is_gap, start=start, largest=_MAX_COEFFICIENT)
    return fit.coefficients if fit.converged else None


def match(gaps: Floats, donors: Floats, rng: np.random.Generator) -> Integers:
    """For each gap's chance, one of the five donors nearest to it, with ties broken at random.

    That is the same as picking a rank, and then any of the donors as far away as the one there.
    """
    order = np.argsort(donors, kind="stable")
    ordered, beyond = donors[order], np.full(_NEAREST_DONORS, np.inf)
    window = np.searchsorted(ordered, gaps)[:, None] + np.arange(2 * _NEAREST_DONORS)
    near = np.concatenate([beyond, ordered, beyond])[window]
    distances = np.abs(near - gaps[:, None])
    ranks = rng.integers(min(_NEAREST_DONORS, len(donors)), size=(len(gaps), 1))
    tied = distances == np.take_along_axis(np.sort(distances, axis=1), ranks, axis=1)
    # Tied donors share one chance, or two that lie either side of the gap's.
    ends = np.array(
        [np.where(tied, near, np.inf).min(axis=1), np.where(tied, near, -1).max(axis=1)]
    )
    starts = np.searchsorted(ordered, ends)
    sizes = np.searchsorted(ordered, ends, side="right") - starts
    picks = rng.integers(sizes.sum(axis=0))
    places: Integers = np.where(picks < sizes[0], starts[0] + picks, starts[1] + picks - sizes[0])
    return order[places]
