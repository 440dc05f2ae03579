"""The MMRM as an analysis: what the fit stores of it, and its part of the result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tiltwise.analysis.drawing import Arrays
from tiltwise.analysis.numbers import nullable
from tiltwise.analysis.targets import Assumed
from tiltwise.analysis.visit_checks import subject_called
from tiltwise.inference.arrays import Floats
from tiltwise.inference.errors import FitError
from tiltwise.inference.intervals import Rule, Sample, infer
from tiltwise.inference.pooling import with_error
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.result import MmrmEstimate, MmrmVisit
from tiltwise.methods.imputation.stats.contrasts import correlation_of
from tiltwise.methods.imputation.stats.mmrm import Mmrm
from tiltwise.methods.imputation.stats.sandwich import FullLeverageError, Sandwich
from tiltwise.methods.imputation.steps.ls_means import estimate_fields
from tiltwise.methods.imputation.steps.models import Model
from tiltwise.problems import counted

_POWERS = {"sandwich_empirical": 0.0, "sandwich": 0.5, "sandwich_jackknife": 1.0}


def contrast_weights(cohort: Cohort) -> Floats:
    """(n_contrasts, n_arms), of the settings' `arm_contrasts`."""
    arms, asked = cohort.trial.arm_names, cohort.analysis.arm_contrasts
    weights = [[one.weights.get(arm, 0.0) for arm in arms] for one in asked]
    return np.array(weights).reshape(len(asked), len(arms))


def mmrm_arrays(model: Model) -> Arrays:
    """Those that `MmrmTables` reads."""
    cohort, settings = model.cohort, model.cohort.analysis.mmrm
    typical = cohort.typical_adjusters(model.likelihood.fitted)
    mmrm, sandwich = Mmrm(model.likelihood, model.optimum, typical), _sandwich(model)
    unit, alone = np.eye(cohort.subjects.n_arms), np.eye(len(cohort.visits))
    visits = np.array([alone[list(measure.visits)].mean(axis=0) for measure in cohort.measures])
    pairs = np.delete(unit - unit[cohort.control], cohort.control, axis=0)
    arms = np.vstack([unit, pairs, contrast_weights(cohort)])
    estimate, plain, adjusted, df = mmrm.table(arms, visits)
    se = adjusted if settings.df == "kenward_roger" else plain
    if sandwich:
        contrasts = mmrm.contrasts(arms, visits)
        se, df = np.apply_along_axis(sandwich.error_and_df, 2, contrasts).transpose(2, 0, 1)
    table = np.stack([estimate, plain, adjusted, df, se])
    tables = np.split(table, [len(unit), len(unit) + len(pairs)], axis=1)
    errors, compared = sandwich or mmrm, mmrm.contrasts(pairs, visits).swapaxes(0, 1)
    return dict(zip(("ls_means", "differences", "contrasts"), tables, strict=True)) | {
        "correlations": np.array([correlation_of(errors.covariance(one)) for one in compared]),
        "baseline": np.array(0.0 if cohort.analysis.baseline is None else typical[0]),
    }


def _sandwich(model: Model) -> Sandwich | None:
    if (kind := model.cohort.analysis.mmrm.se) == "model":
        return None
    try:
        return Sandwich(model.likelihood, model.optimum, _POWERS[kind])
    except FullLeverageError as error:
        raise FitError(
            f"An effect of the MMRM rests on {subject_called(model.cohort.trial, error.subject)} "
            f"alone, so the standard errors '{kind}' are undefined. Merge a covariate's rare "
            "levels, or use 'sandwich_empirical'."
        ) from None


def data_words(cohort: Cohort) -> str:
    """Which values the MMRM is fitted to, to follow its name."""
    is_stated, observed = cohort.scenarios[0].is_stated, ~cohort.subjects.missing
    parts = []
    if left_out := int((observed & ~cohort.for_mmrm.fitted).sum()):
        parts.append(f"without {counted(left_out, 'value')} observed after events")
    if is_stated.any():
        parts.append(f"with {counted(int(is_stated.sum()), 'stated value')}")
    return ", and ".join(parts) or "of all observed values"


@dataclass(frozen=True, eq=False)
class MmrmTables:
    """`stored` has tables (5, m, n_measures), of LS means, differences and contrasts of arms.

    Their rows are the estimate, the model's se, Kenward and Roger's, the df and the se in use.
    """

    cohort: Cohort
    stored: Arrays

    @property
    def _rule(self) -> Rule:
        return Rule("wald", self.cohort.analysis.interval.level, report_scale=True)

    def _sample(self, table: str, row: int, visit: int) -> Sample:
        estimate, _, _, df, se = self.stored[table][:, row, visit, None]
        return with_error(estimate, se, df=df)

    def _samples(self, table: str, visit: int) -> dict[str, Sample]:
        arms = self.cohort.trial.arm_names if table == "ls_means" else self.cohort.compared
        return {name: self._sample(table, row, visit) for row, name in enumerate(arms)}

    def assumed(self, visit: int, *, as_score: bool) -> Assumed:
        origin = self.stored["baseline"] * as_score
        means = self._samples("ls_means", visit)
        return Assumed(
            "mmrm",
            f"Mixed model (MMRM) {data_words(self.cohort)}",
            {name: replace(one, estimate=one.estimate + origin) for name, one in means.items()},
            self._rule,
            self._samples("differences", visit),
            self.stored["correlations"][visit],
            as_stated=True,
        )

    def contrast(self, visit: int, place: int) -> dict[str, Any]:
        """Of the `arm_contrasts` at this place."""
        sample = self._sample("contrasts", place, visit)
        return estimate_fields(sample, infer(sample, self._rule), is_tested=True)

    def by_visit(self) -> list[MmrmVisit]:
        def rows(table: str, visit: int) -> list[MmrmEstimate]:
            errors = nullable(self.stored[table][1:3, :, visit].T)
            return [
                MmrmEstimate(
                    arm=name,
                    **estimate_fields(one, infer(one, self._rule), is_tested=table != "ls_means"),
                    se_satterthwaite=errors[row][0],
                    se_kenward_roger=errors[row][1],
                )
                for row, (name, one) in enumerate(self._samples(table, visit).items())
            ]

        cohort = self.cohort
        counts = (cohort.for_mmrm.fitted.T @ cohort.subjects.in_arm).astype(int).tolist()
        return [
            MmrmVisit(
                visit=visit,
                ls_means=rows("ls_means", k),
                differences=rows("differences", k),
                n=dict(zip(cohort.trial.arm_names, counts[k], strict=True)),
            )
            for k, visit in enumerate(cohort.visits)
        ]
