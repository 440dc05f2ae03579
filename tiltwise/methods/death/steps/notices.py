"""What a reader of a death analysis should be warned of."""

from collections.abc import Iterator, Sequence

import numpy as np

from tiltwise.analysis.drawing import about_redraws
from tiltwise.analysis.results import EstimandResult
from tiltwise.base import Notice
from tiltwise.methods.death.cohort import Cohort
from tiltwise.methods.death.result import DeathArm
from tiltwise.methods.death.settings import DeathAnalysis
from tiltwise.problems import listed

_COMPLETERS_PER_COEFFICIENT = 3


def data_notices(cohorts: Sequence[Cohort]) -> Iterator[Notice]:
    if not any(cohort.alive.any() for cohort in cohorts):
        yield Notice(
            code="no_survivors",
            message="Nobody has a survival time beyond the duration, so everybody counts as dead "
            "and no endpoint is used. If survivors are coded with the duration itself, give them "
            "a longer time or shorten `duration`.",
        )
        return
    for cohort in cohorts:
        name = cohort.arm.name
        if not cohort.alive.any():
            yield Notice(
                code="no_survivors_in_arm",
                message=f"Nobody in arm '{name}' survived, so survivors cannot be compared.",
            )
        if count := np.count_nonzero(~cohort.alive & ~np.isnan(cohort.arm.outcomes[:, -1])):
            yield Notice(
                code="deaths_with_last_visit",
                message=f"In arm '{name}', {count:,} of those counted as dead have an outcome at "
                "the last visit analysed, which is not used. Check that they did die: "
                "a time equal to the duration is a death.",
            )


def model_notices(analysis: DeathAnalysis, arms: Sequence[DeathArm]) -> Iterator[Notice]:
    if analysis.lost_alive and not any(arm.diagnostics.lost_alive for arm in arms):
        message = "Every subject's survival is known. So 'lost_alive' has no effect."
        yield Notice(code="nobody_lost_alive", message=message)
    any_imputed = any(arm.diagnostics.imputed for arm in arms)
    if not any_imputed:
        yield Notice(
            code="nothing_to_impute",
            message="No survivor lacks the endpoint, so the result is the same at every "
            f"{analysis.parameter}.",
        )
    for arm in arms:
        found = arm.diagnostics
        if any_imputed and not found.imputed:
            yield Notice(
                code="nothing_to_impute_in_arm",
                message=f"No survivor in arm '{arm.name}' lacks the endpoint, so its "
                f"{analysis.parameter} has no effect.",
            )
        n_coefficients = len(found.models[-1].coefficients) if found.models else 0
        if found.completers < _COMPLETERS_PER_COEFFICIENT * n_coefficients:
            yield Notice(
                code="few_completers",
                message=f"The imputation model of arm '{arm.name}' has {n_coefficients} "
                f"coefficients and only {found.completers} completers. Consider fewer covariates.",
            )
        why = "could not be fitted by the imputation model"
        yield from about_redraws(found.redrawn_resamples, why, arm.name, "resamples_redrawn")


def interval_notices(estimands: Sequence[EstimandResult]) -> Iterator[Notice]:
    exact = [
        estimand.label
        for estimand in estimands
        if any(0 in row for pair in estimand.comparisons for row in pair.se or [])
    ]
    if exact:
        yield Notice(
            code="zero_standard_error",
            message=f"Every replicate gave the same value of {listed(exact)}. The bootstrap "
            "cannot measure the uncertainty there, so no conclusion rests on it.",
        )


def survivor_notices(
    analysis: DeathAnalysis, control: DeathArm, arm: DeathArm, n_left_out: int
) -> Iterator[Notice]:
    types = {estimand.type for estimand in analysis.estimands or []}
    survives_less = arm.diagnostics.survivors * control.n < control.diagnostics.survivors * arm.n
    if "sace" in types and survives_less:
        yield Notice(
            code="survival_lower_in_arm",
            message=f"A smaller share survives in arm '{arm.name}' than in the control, "
            f"'{control.name}'. The survivor average causal effect assumes that whoever survives "
            "under control would survive under treatment, so it may not apply. Theta makes no such "
            "assumption.",
        )
    if n_left_out and types != {"theta"}:
        yield Notice(
            code="replicates_without_survivors",
            message=f"{n_left_out:,} of {analysis.bootstrap.replicates:,} replicates had no "
            "survivor in an arm, and are left out of the survivors' intervals. Theta uses all.",
        )
