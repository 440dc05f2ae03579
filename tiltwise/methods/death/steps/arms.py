"""What the result says about each arm by itself."""

from typing import Literal

import numpy as np
from scipy.special import ndtri

from tiltwise.analysis.adapter import Arrays
from tiltwise.analysis.assemble import nullable
from tiltwise.methods.death.cohort import Cohort
from tiltwise.methods.death.result import (
    Coefficient,
    CompositeCurve,
    CompositeQuantile,
    CompositeValue,
    DeathArm,
    DeathDiagnostics,
    VisitModel,
)
from tiltwise.methods.death.settings import DeathAnalysis
from tiltwise.methods.death.stats.distribution import Places, quantile_limits

_Role = Literal["intercept", "baseline", "covariate", "previous_visit", "other_visit"]


def arm_result(
    analysis: DeathAnalysis, cohort: Cohort, fit: Arrays, replicates: Arrays
) -> DeathArm:
    """`fit` and `replicates` are this arm's."""
    observed = cohort.observed_endpoints
    return DeathArm(
        name=cohort.arm.name,
        n=cohort.arm.n,
        visit_means=None,
        implied_missing_mean=nullable(fit["imputed_mean"]),
        observed_mean=float(observed.mean()) if len(observed) else None,
        quantiles=_quantiles(analysis, fit, replicates),
        composite_curve=CompositeCurve(
            endpoint=(analysis.direction * fit["curve_scores"] + 0.0).tolist(),
            share=fit["curve_shares"].tolist(),
        ),
        diagnostics=DeathDiagnostics(
            deaths=int((~cohort.alive).sum()),
            survivors=int(cohort.alive.sum()),
            completers=int(cohort.completers.sum()),
            imputed=int(cohort.to_impute.sum()),
            models=_models(cohort, fit, analysis.is_chained) if "sigmas" in fit else [],
            redrawn_resamples=int(np.sum(replicates.get("redrawn", 0))),
        ),
    )


def _quantiles(analysis: DeathAnalysis, fit: Arrays, replicates: Arrays) -> list[CompositeQuantile]:
    def places(stored: Arrays) -> Places:
        return Places(stored["quantile_alive"], stored["quantile_values"])

    def by_alpha(source: Places, row: int) -> list[CompositeValue]:
        return [
            CompositeValue(kind="endpoint", value=analysis.direction * value + 0.0)
            if alive
            else CompositeValue(kind="death_time", value=value)
            for alive, value in zip(source.alive[row], source.values[row], strict=True)
        ]

    limits = None
    if analysis.bootstrap.replicates > 1:
        limits = quantile_limits(places(replicates), analysis.interval.level)
    return [
        CompositeQuantile(
            level=level,
            estimate=by_alpha(places(fit), row),
            lower=by_alpha(limits[0], row) if limits else None,
            upper=by_alpha(limits[1], row) if limits else None,
            imputation_error=nullable(fit["quantile_errors"][row]),
        )
        for row, level in enumerate(analysis.quantiles)
    ]


def _models(cohort: Cohort, fit: Arrays, is_chained: bool) -> list[VisitModel]:
    visits, n = cohort.visits[cohort.follow_up], int(cohort.completers.sum())
    # Blom's plotting positions.
    normal_quantiles = ndtri((fit["residual_ranks"] + 0.625) / (n + 0.25)).tolist()
    return [
        VisitModel(
            visit=visit,
            n=n,
            coefficients=[
                Coefficient(
                    term=term,
                    role=role,
                    estimate=fit["coefficients"][row, k],
                    se=None if is_chained else fit["coefficient_errors"][row, k],
                )
                for row, (term, role) in enumerate(_terms(cohort, k, is_chained))
                if (term, role) != (visit, "other_visit")
            ],
            sigma=fit["sigmas"][k],
            bandwidth=fit["bandwidths"][k],
            fitted=fit["fitted"][:, k].tolist(),
            residuals=fit["residuals"][:, k].tolist(),
            normal_quantiles=normal_quantiles,
        )
        for k, visit in enumerate(visits)
    ]


def _terms(cohort: Cohort, visit: int, is_chained: bool) -> list[tuple[str, _Role]]:
    """In the order of the stored coefficients, where a chained equation has every visit."""
    visits = cohort.visits[cohort.follow_up]
    terms: list[tuple[str, _Role]] = [(term, "covariate") for term in cohort.terms]
    terms[0] = (cohort.terms[0], "intercept")
    if cohort.has_baseline:
        terms[1] = (cohort.terms[1], "baseline")
    if is_chained:
        terms += [(other, "other_visit") for other in visits]
    elif visit:
        terms.append((visits[visit - 1], "previous_visit"))
    return terms
