"""The joint likelihood of an arm's outcomes and attendance, at one alpha.

See docs/binary-estimators.md, "The likelihood estimator".
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.stats.benchmarks.chain import ChainModel
from tiltwise.methods.binary.stats.benchmarks.regression import (
    Likelihood,
    Regression,
    Term,
    Terms,
    TermSet,
    shifted,
)
from tiltwise.methods.binary.stats.benchmarks.subjects import Subjects
from tiltwise.methods.binary.stats.estimands import Estimand, Linear
from tiltwise.methods.binary.stats.likelihood import passes
from tiltwise.methods.binary.stats.likelihood.attendance import AttendanceModel
from tiltwise.methods.binary.stats.likelihood.tables import ONES, PREDICTED_ONES, Histories
from tiltwise.methods.binary.stats.likelihood.trait import NO_TRAIT, Trait
from tiltwise.methods.binary.stats.priors import MODERATE


@dataclass(frozen=True, eq=False)
class JointModel:
    """by_record : terms of the outcome's log odds that read the earlier records, if any."""

    subjects: Subjects
    histories: Histories
    chain: ChainModel
    attendance: AttendanceModel
    by_record: Terms | None = None

    @classmethod
    def robins(cls, subjects: Subjects, memory: int, trait: Trait) -> Self:
        memory = _within_trial(memory, subjects)
        return cls(
            subjects,
            passes.histories_of(subjects, memory),
            ChainModel(subjects, memory, trait),
            AttendanceModel.on_later_records(subjects, memory),
        )

    @classmethod
    def past_outcomes(cls, subjects: Subjects, memory: int) -> Self:
        """It has no trait, through which attendance would tell of the outcome itself."""
        missed, memory = subjects.missed, _within_trial(memory, subjects)
        terms: list[Term] = [(shifted(missed, lag), MODERATE) for lag in range(1, memory + 1)]
        return cls(
            subjects,
            passes.histories_of(subjects, memory),
            ChainModel(subjects, memory, NO_TRAIT),
            AttendanceModel.on_earlier_attendance(subjects, memory),
            Terms(missed.shape, terms),
        )

    @property
    def terms(self) -> list[TermSet]:
        more = [self.by_record] if self.by_record else []
        return [*self.chain.terms, *self.attendance.terms, *more]


def _within_trial(memory: int, subjects: Subjects) -> int:
    return max(1, min(memory, len(subjects.missed) - 1))


class Posterior:
    """A model at one alpha, for one sample. sizes : how often each subject is in it."""

    def __init__(self, model: JointModel, log_odds: Floats, sizes: Floats) -> None:
        self._model, self._sizes = model, sizes
        self._histories = model.histories._replace(sizes=sizes)
        self._log_odds, self._tilts = log_odds, model.attendance.tilts(log_odds, sizes)
        self._at_mode: tuple[Floats, passes.Passed] | None = None

    def climb(self, regression: Regression) -> bool:
        """Move the regression to the mode, and say whether it was reached."""
        tried: list[passes.Passed] = []

        def likelihood(*log_odds: Floats) -> Likelihood:
            tried[:] = [self._run(log_odds, passes.NONE, ())]
            return self._likelihood(tried[0])

        converged = regression.fit(likelihood)
        self._at_mode = (regression.coefficients, tried[0]) if converged else None
        return converged

    def expected(
        self,
        regression: Regression,
        coefficients: Floats,
        log_odds: Floats,
        estimands: Sequence[Estimand],
    ) -> tuple[Floats, Floats]:
        """As `Passed.expected`. What the fitted tilts lack of `log_odds` is added in time order."""
        subjects, retilts = self._model.subjects, passes.NONE
        if subjects.alpha_weights is not None or np.abs(log_odds - self._log_odds).max() > 1e-9:
            retilts = passes.tilts_of(subjects, log_odds) / self._tilts
        is_plain = not len(retilts) and all(isinstance(e, Linear) for e in estimands)
        if is_plain and self._at_mode and self._at_mode[0] is coefficients:
            return self._at_mode[1].expected(subjects, estimands)
        passed = self._run(regression.log_odds(coefficients), retilts, estimands)
        return passed.expected(subjects, estimands)

    def _run(
        self, log_odds: Sequence[Floats], retilts: Floats, estimands: Sequence[Estimand]
    ) -> passes.Passed:
        by_state, by_subject, by_node, miss_by_state, miss_by_subject, *by_record = log_odds
        outcomes = self._model.chain.outcomes(by_state, sum(by_record, by_subject), by_node)
        attendance = self._model.attendance.attendance(miss_by_state, miss_by_subject, self._tilts)
        attendance = attendance._replace(retilts=retilts)
        is_read = self._model.chain.has_covariates or self._model.by_record is not None
        return passes.run(
            self._histories, outcomes, attendance, estimands, keep_predictions=is_read
        )

    def _likelihood(self, passed: passes.Passed) -> Likelihood:
        model, sizes, tallies = self._model, self._sizes, passed.tallies

        def variances() -> list[Floats]:
            found = [
                *model.chain.variances(tallies, sizes),
                *model.attendance.variances(tallies, sizes),
            ]
            if model.by_record:
                chances = tallies.by_cell[PREDICTED_ONES]
                found.append(sizes * ~model.subjects.missed * chances * (1 - chances))
            return found

        scores = [*model.chain.scores(tallies, sizes), *model.attendance.scores(tallies, sizes)]
        if model.by_record:
            scores.append(sizes * (tallies.by_cell[ONES] - tallies.by_cell[PREDICTED_ONES]))
        return Likelihood(passed.value, scores, variances)
