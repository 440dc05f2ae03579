"""The fixed effects of the repeated-measures model (docs/imputation.md, "The model").

A subject's K means X beta are written B'z. Here z holds the subject's q regressors, and each entry
of the q x K matrix B is a known multiple of one entry of beta. Sums over subjects then need only
the cross-products of z and the outcomes.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.methods.imputation.stats.subjects import Subjects

Retrieved = Literal["by_visit", "slope"]

RANK_TOLERANCE = 1e-8  # for pivots of X'X, whose columns are standardised


class Term(NamedTuple):
    """What one entry of beta is for. `which` numbers an arm, or an adjuster.

    arm : for an adjuster's effect in one arm, beyond that in the first.
    """

    kind: Literal["arm", "adjuster", "retrieved", "visit"]
    which: int
    visit: int | None
    arm: int | None = None


@dataclass(frozen=True, eq=False)
class MeanModel:
    """regressors : (n, q), `Subjects.columns` and then those of retrieved drop-outs.

    entry, multiple : (q, K), such that B = multiple * beta[entry].
    """

    regressors: Floats
    entry: Integers
    multiple: Floats
    terms: list[Term]

    @staticmethod
    def of(
        subjects: Subjects, retrieved: Retrieved | None = None, members: Flags | bool = True
    ) -> "MeanModel":
        """`members` (n,) are the subjects to whose events the form `retrieved` applies."""
        visits, arms = range(subjects.n_visits), range(subjects.n_arms)
        by_visit = [subjects.baseline_by_visit] * (subjects.baseline is not None)
        rows = [
            [Term("arm", a, k if subjects.arm_by_visit else None) for k in visits] for a in arms
        ]
        for column, varies in enumerate(by_visit + subjects.by_visit.tolist()):
            rows.append([Term("adjuster", column, k if varies else None) for k in visits])
        for column in subjects.by_arm:
            rows += [[Term("adjuster", column, None, arm) for _ in visits] for arm in arms[1:]]
        multiples = [np.ones(subjects.n_visits)] * len(rows)
        if not subjects.arm_by_visit:  # the arms' own effects are those at the first visit
            rows.append([Term("visit", 0, k) for k in visits])
            multiples.append(np.minimum(visits, 1.0))
        regressors = [subjects.columns_in(subjects.arm)]
        # Retrieved drop-outs: one more regressor for each arm and visit at which events begin.
        onset = np.where(members, subjects.event, subjects.n_visits)
        onsets = set(zip(subjects.arm.tolist(), onset.tolist(), strict=True))
        for arm, event in sorted(onsets) if retrieved else ():
            if event < subjects.n_visits:
                since = np.maximum(np.arange(subjects.n_visits) - event + 1.0, 0.0)
                slope = retrieved == "slope"
                rows.append([Term("retrieved", arm, None if slope else k) for k in visits])
                multiples.append(since if slope else np.minimum(since, 1.0))
                regressors.append(((subjects.arm == arm) & (onset == event))[:, None] * 1.0)
        multiple = np.array(multiples)
        terms = list(dict.fromkeys(rows[r][k] for r, k in np.argwhere(multiple)))
        places = {term: place for place, term in enumerate(terms)}
        entry = np.array([[places.get(term, 0) for term in row] for row in rows])
        return MeanModel(np.column_stack(regressors), entry, multiple, terms)

    @cached_property
    def link(self) -> Floats:
        """(q K, n_terms): the matrix L with B, row after row, equal to L beta."""
        link = np.zeros((self.entry.size, len(self.terms)))
        link[np.arange(self.entry.size), self.entry.ravel()] = self.multiple.ravel()
        return link

    def coefficients(self, beta: Floats) -> Floats:
        """B, from beta on the last axis."""
        return beta[..., self.entry] * self.multiple

    def design(self, regressors: Floats) -> Floats:
        """(m, K, n_terms): X, for subjects with these (m, q) regressors."""
        return np.tensordot(regressors, self.link.reshape(*self.entry.shape, -1), 1)

    def cross_products(self, fitted: Flags) -> Floats:
        """X'X over the values that are fitted."""
        total = np.zeros((len(self.terms), len(self.terms)))
        for visit, rows in enumerate(fitted.T):
            link, z = self.link[visit :: fitted.shape[1]], self.regressors[rows]
            total += link.T @ (z.T @ z) @ link
        return total

    def subjects_informing(self, term: int, fitted: Flags) -> Flags:
        """(n,): who has a fitted value at which this term's column is not zero."""
        column = self.regressors @ (self.multiple * (self.entry == term))
        return np.asarray(((column != 0) & fitted).any(axis=1))


def first_dependent(cross_products: Floats) -> int | None:
    """The first column that is a linear combination of those before it, given X'X."""
    rest = cross_products.copy()
    for column in range(len(rest)):
        pivot = rest[column, column]
        if pivot < RANK_TOLERANCE * max(1.0, 1e-3 * cross_products[column, column]):
            return column
        rest -= np.outer(rest[column], rest[column] / pivot)
    return None
