"""The model for missing a visit, given the true outcomes before it and some of the records.

    odds of missing visit k = exp(h_k(state, context) + x' gamma) * the tilt of Y_k

A *context* is a visit with what the model reads from the records. See docs/binary-estimators.md,
"The likelihood estimator".
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.methods.binary.stats._machine import N_LANES
from tiltwise.methods.binary.stats.benchmarks.regression import (
    NO_ROWS,
    Terms,
    TermSet,
    solver_by_visit,
    time_of,
)
from tiltwise.methods.binary.stats.benchmarks.subjects import Subjects
from tiltwise.methods.binary.stats.likelihood import _terms, passes
from tiltwise.methods.binary.stats.likelihood.tables import PREDICTED_MISSES, Attendance, Tallies
from tiltwise.methods.binary.stats.priors import BY_VISIT, INTERCEPT, MODERATE, NARROW, WIDE
from tiltwise.methods.binary.stats.sequential import terms as of_q
from tiltwise.methods.binary.stats.sequential._chances import odds_of
from tiltwise.methods.binary.stats.sequential.design import last_bits
from tiltwise.methods.binary.stats.sequential.terms import Context, Term


class ContextTerms:
    """Log odds for each context and state. Each term is a context's value times some outcomes.

    visits : (n_contexts,), in order, with every visit among them.
    own : the terms that have a coefficient at each visit. pooled : those that all visits share.

    The coefficients are laid out as those of `Terms`. The shared ones of `own` are held at 0.
    There are at least enough states to fill the lanes. No subject is in those that are added.
    """

    def __init__(
        self, visits: Integers, own: Sequence[Term], pooled: Sequence[Term], memory: int
    ) -> None:
        terms, self._n_own = [*own, *pooled], len(own)
        self._starts = np.flatnonzero(np.diff(visits, prepend=-1))
        # Before the first visit, an outcome counts as 0.
        self._values = np.column_stack(
            [term.values * (visits >= max(term.lags, default=0)) for term in terms]
        ).astype(np.float64)
        outcomes = (np.arange(max(2**memory, N_LANES)) >> np.arange(memory)[:, None] & 1) - 0.5
        self._products = np.array([outcomes[[j - 1 for j in t.lags]].prod(axis=0) for t in terms])
        sds = [term.prior_sd for term in terms]
        self.sds = np.array(
            [1e-6] * len(own) + sds[len(own) :] + sds[: len(own)] * len(self._starts)
        )
        self._distinct, self._kinds = np.unique(self._products, axis=0, return_inverse=True)
        # Most values are 0, and many terms have the same ones.
        columns, of_term = np.unique(self._values, axis=1, return_inverse=True)
        contexts, nonzero = np.nonzero(columns)
        self._design = _terms.Design(
            visit_starts=np.append(self._starts, len(visits)),
            context_starts=np.searchsorted(contexts, range(len(visits) + 1)),
            columns=nonzero.astype(np.uint16),
            values=columns[contexts, nonzero],
            of_term=of_term,
            products=self._products,
        )

    def log_odds(self, coefficients: Floats) -> Floats:
        return _terms.log_odds_of(self._design, coefficients, self._n_own)

    def gradient(self, scores: Floats) -> Floats:
        return _terms.gradient_of(self._design, scores, self._n_own)

    def solver(self, variances: Floats) -> Callable[[Floats], Floats]:
        """Terms that read the same outcomes have their rows of the information found together."""
        values, products = self._values, self._products
        shared = np.empty((len(products), len(products)))
        links = np.empty((len(self._starts), self._n_own, len(products)))
        for kind, product in enumerate(self._distinct):
            rows, weighted = np.flatnonzero(self._kinds == kind), variances @ (products * product).T
            weighted *= values
            shared[rows] = values[:, rows].T @ weighted
            for row in rows[rows < self._n_own]:
                links[:, row] = np.add.reduceat(values[:, [row]] * weighted, self._starts)
        return solver_by_visit(shared, links, self.sds)


@dataclass(frozen=True, eq=False)
class AttendanceModel:
    """context, lost : (n_visits, n_subjects). The covariates have other slopes where `lost`.

    terms : of the contexts and states, and of the covariates where not lost and where lost.
    """

    subjects: Subjects
    context: NDArray[np.int32]
    lost: Flags
    terms: Sequence[TermSet]

    @classmethod
    def on_later_records(cls, subjects: Subjects, memory: int) -> Self:
        """Robins's benchmark, with the terms and priors of the sequential estimator's q."""
        n_visits, shape = len(subjects.missed), subjects.missed.shape
        contexts, context = Context.of(subjects.records).distinct()
        own = of_q.visit_terms(contexts, n_visits)
        pooled = list(of_q.pooled_terms(contexts, n_visits, memory))
        terms = ContextTerms(contexts.visit.astype(np.int64), own, pooled, memory)
        lost = contexts.lost(n_visits)[context].reshape(shape)
        by_cell = context.reshape(shape).astype(np.int32)
        return cls(subjects, by_cell, lost, [terms, _covariate_terms(subjects)])

    @classmethod
    def on_earlier_attendance(cls, subjects: Subjects, memory: int) -> Self:
        """The benchmark `past_outcomes`. Here *lost* is having missed all the visits in memory."""
        n_visits, n_states = len(subjects.missed), 2**memory
        bits = last_bits(subjects.missed, memory)
        keys, context = np.unique(
            n_states * np.arange(n_visits)[:, None] + bits, return_inverse=True
        )
        visits, lags = keys // n_states, range(1, memory + 1)
        missed, lost = [keys >> lag - 1 & 1 for lag in lags], keys % n_states == n_states - 1
        time = time_of(n_visits)[visits, 0]
        own = [Term(BY_VISIT, 1.0), Term(BY_VISIT, 1.0, (1,)), Term(BY_VISIT, missed[0])]
        pooled = [Term(INTERCEPT, 1.0), *(Term(WIDE, v) for v in (time, visits == 0, *missed))]
        pooled += [Term(MODERATE, lost), Term(MODERATE, missed[0] * time)]
        for lag in lags:
            pooled += [Term(WIDE, 1.0, (lag,)), Term(NARROW, time, (lag,))]
            pooled += [Term(NARROW, missed[0], (lag,))]
            pooled += [Term(NARROW, missed[lag - 1] * earlier) for earlier in missed[lag:]]
        terms: list[TermSet] = [
            ContextTerms(visits, own, pooled, memory),
            _covariate_terms(subjects),
        ]
        return cls(
            subjects, context.reshape(bits.shape).astype(np.int32), bits == n_states - 1, terms
        )

    def tilts(self, log_odds: Floats, sizes: Floats) -> Floats:
        """One alpha's tilts, as they are fitted.

        A weight by reason is known only of those who missed the visit, so it cannot enter the
        chance of missing it. The model takes the mean tilt of those who missed that visit, apart
        for those who never came again. Filling in then gives each subject its own.
        """
        subjects = self.subjects
        own = passes.tilts_of(subjects, log_odds)
        if subjects.alpha_weights is None:
            return own
        mean, gone_after = own.copy(), np.vstack([subjects.gone[1:], np.ones(len(sizes), bool)])
        for stratum in (gone_after, ~gone_after):
            # The seen count only where nobody missed the visit.
            weights = stratum * (sizes * subjects.missed + 1e-12)
            totals = weights.sum(axis=1, keepdims=True).clip(1e-12)
            np.copyto(mean, (own * weights).sum(axis=2, keepdims=True) / totals, where=stratum)
        return mean

    def attendance(self, by_state: Floats, by_subject: Floats, tilts: Floats) -> Attendance:
        by_cell = passes.ALIKE
        if self.subjects.design.size:
            not_lost, lost = np.exp(by_subject)
            by_cell = np.where(self.lost, lost, not_lost)
        return Attendance(self.context, odds_of(by_state), by_cell, tilts, passes.NONE)

    def scores(self, tallies: Tallies, sizes: Floats) -> list[Floats]:
        if not self.subjects.design.size:
            return [tallies.misses[0], NO_ROWS]
        residuals = self.subjects.missed - tallies.by_cell[PREDICTED_MISSES]
        return [tallies.misses[0], sizes * self._by_lost(residuals)]

    def variances(self, tallies: Tallies, sizes: Floats) -> list[Floats]:
        if not self.subjects.design.size:
            return [tallies.misses[1], NO_ROWS]
        chances = tallies.by_cell[PREDICTED_MISSES]
        return [tallies.misses[1], sizes * self._by_lost(chances * (1 - chances))]

    def _by_lost(self, by_cell: Floats) -> Floats:
        """(2, n_subjects): the sums over the visits where not lost, and where lost."""
        where_lost = (by_cell * self.lost).sum(axis=0)
        return np.array([by_cell.sum(axis=0) - where_lost, where_lost])


def _covariate_terms(subjects: Subjects) -> Terms:
    columns, sds = subjects.design.T, subjects.covariate_sds
    terms = list(zip(columns, np.ones(len(columns)) if sds is None else sds, strict=True))
    terms += [(np.outer([0, 1], column), of_q.COVARIATE_WHEN_LOST_SD) for column in columns]
    return Terms((2, len(subjects.records)), terms)
