"""What the result says about each arm by itself."""

from itertools import zip_longest
from typing import Any

import numpy as np
from scipy.special import ndtri

from tiltwise.analysis.drawing import Arrays
from tiltwise.analysis.numbers import nullable
from tiltwise.methods.death.cohort import Cohort
from tiltwise.methods.death.result import (
    Coefficient,
    CompositeCurve,
    CompositeQuantile,
    CompositeValue,
    DeathArm,
    DeathDiagnostics,
    EquationTerm,
    VisitModel,
)
from tiltwise.methods.death.settings import DeathAnalysis
from tiltwise.methods.death.stats.distribution import Places, quantile_limits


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
            lost_alive=cohort.n_lost,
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
            coefficients=[] if is_chained else _coefficients(cohort, fit, k),
            equation=_equation(cohort, fit, k) if is_chained else [],
            sigma=fit["sigmas"][k],
            bandwidth=fit["bandwidths"][k],
            fitted=fit["fitted"][:, k].tolist(),
            residuals=fit["residuals"][:, k].tolist(),
            normal_quantiles=normal_quantiles,
        )
        for k, visit in enumerate(visits)
    ]


def _coefficients(cohort: Cohort, fit: Arrays, visit: int) -> list[Coefficient]:
    previous = cohort.visits[cohort.follow_up][max(visit - 1, 0) : visit]
    terms = [*_design_terms(cohort), *((name, "previous_visit") for name in previous)]
    estimates, errors = fit["coefficients"][:, visit], fit["coefficient_errors"][:, visit]
    return [
        Coefficient(term=term, role=role, estimate=estimates[row], se=errors[row])
        for row, (term, role) in enumerate(terms)
    ]


def _equation(cohort: Cohort, fit: Arrays, visit: int) -> list[EquationTerm]:
    """The stored coefficients have a row for every visit, and 0 in the equation's own."""
    design, visits = _design_terms(cohort), cohort.visits[cohort.follow_up]
    terms = [*design, *((name, "other_visit") for name in visits)]
    return [
        EquationTerm(term=term, role=role, estimate=fit["coefficients"][row, visit])
        for row, (term, role) in enumerate(terms)
        if row != len(design) + visit
    ]


def _design_terms(cohort: Cohort) -> list[tuple[str, Any]]:
    """The name and the role of each column of the design."""
    roles = ["intercept", *["baseline"] * cohort.has_baseline]
    return list(zip_longest(cohort.terms, roles, fillvalue="covariate"))
