"""What the result says about each arm, apart from its estimands."""

from typing import Literal

import numpy as np

from tiltwise.analysis.drawing import Arrays
from tiltwise.analysis.numbers import nullable
from tiltwise.data.trial import Arm
from tiltwise.methods.dropout.result import (
    BandwidthChoice,
    ChosenBandwidths,
    DropoutArm,
    DropoutDiagnostics,
    FitCheck,
    Gaps,
    InfluentialSubject,
    MeanPath,
    VisitGaps,
)
from tiltwise.methods.dropout.settings import DropoutAnalysis
from tiltwise.methods.dropout.stats import diagnostics
from tiltwise.methods.dropout.stats.estimate import MEAN
from tiltwise.methods.dropout.stats.gaps import gap_cells, last_visits, seen_later


def describe_arm(
    analysis: DropoutAnalysis, arm: Arm, visits: tuple[str, ...], fit: Arrays, redrawn: int
) -> DropoutArm:
    estimate, se_if, se_jk = fit["estimates"][:, MEAN]
    final = arm.outcomes[~np.isnan(arm.outcomes[:, -1]), -1]
    excess = (estimate - final.mean()) / ((1 - len(final) / arm.n) or np.nan)
    jackknifed = analysis.jackknife != "none"
    return DropoutArm(
        name=arm.name,
        n=arm.n,
        visit_means=np.column_stack([fit["visit_means"][:, :-1], estimate]).tolist(),
        implied_missing_mean=nullable(final.mean() + excess),
        observed_mean=final.mean(),
        diagnostics=DropoutDiagnostics(
            completers=len(final),
            noncompleter_minus_completer=nullable(excess),
            plug_in=fit["plug_in"].tolist(),
            se_if=se_if.tolist(),
            se_jk=se_jk.tolist() if jackknifed else None,
            bandwidths=ChosenBandwidths(
                dropout=_bandwidth(fit, 0, analysis.bandwidths.dropout),
                outcome=_bandwidth(fit, 1, analysis.bandwidths.outcome),
            ),
            fit_checks=_fit_checks(arm, visits, fit),
            mean_paths=_mean_paths(arm, visits),
            influential_subjects=_influential(arm, fit) if jackknifed else None,
            gaps=_gaps(arm, visits, fit),
            redrawn_replicates=redrawn,
        ),
    )


def _bandwidth(fit: Arrays, which: int, given: float | None) -> BandwidthChoice:
    at_floor, at_cap = fit["at_limits"][which]
    limit: Literal["floor", "cap"] = "floor" if at_floor > at_cap else "cap"
    return BandwidthChoice(
        value=given or fit["bandwidths"][which],
        cross_validated=given is None,
        loss=fit["losses"][which],
        at_limit=limit if given is None and (at_floor or at_cap) else None,
        grid=fit["bandwidth_grid"].tolist(),
        losses=fit["loss_curves"][which].tolist(),
    )


def _fit_checks(arm: Arm, visits: tuple[str, ...], fit: Arrays) -> list[FitCheck]:
    leavers = np.bincount(last_visits(arm.outcomes), minlength=len(visits))
    at_risk = leavers[::-1].cumsum()[::-1]
    return [
        FitCheck(
            visit=visits[step + 1],
            at_risk=at_risk[step],
            dropout_observed=leavers[step] / at_risk[step],
            dropout_model=rate,
            ks_distance=distance,
        )
        for step, (rate, distance) in enumerate(fit["fit_checks"])
    ]


def _mean_paths(arm: Arm, visits: tuple[str, ...]) -> list[MeanPath]:
    return [
        MeanPath(last_visit=visit, n=n, means=nullable(means))
        for visit, n, means in zip(visits, *diagnostics.mean_paths(arm.outcomes), strict=True)
        if n
    ]


def _influential(arm: Arm, fit: Arrays) -> list[InfluentialSubject]:
    flagged = diagnostics.is_flagged(fit["scaled_dfbeta"]).tolist()
    return [
        InfluentialSubject(
            subject=arm.subjects[row] if arm.subjects else None,
            row=row + 1,
            dfbeta=fit["dfbeta"][rank].tolist(),
            scaled_dfbeta=nullable(fit["scaled_dfbeta"][rank]),
            flagged=flagged[rank],
        )
        for rank, row in enumerate(fit["influential_rows"].tolist())
    ]


def _gaps(arm: Arm, visits: tuple[str, ...], fit: Arrays) -> Gaps | None:
    n_gaps = gap_cells(arm.outcomes).sum(axis=0)
    if not n_gaps.any():
        return None
    n_donors = seen_later(arm.outcomes).sum(axis=0) - n_gaps
    return Gaps(
        imputations=len(fit["imputed_estimates"]),
        visits=[
            VisitGaps(
                visit=visits[visit],
                gaps=n_gaps[visit],
                donors=n_donors[visit],
                imputed_mean=fit["imputed_sums"][visit] / n_gaps[visit],
                terms=(np.flatnonzero(fit["gap_terms"][visit]) + 1).tolist(),
                coefficients=np.where(
                    fit["gap_terms"][visit], fit["gap_coefficients"][visit], 0.0
                ).tolist(),
            )
            for visit in np.flatnonzero(n_gaps)
        ],
        between_sd=fit["imputed_estimates"][:, MEAN].std(axis=0, ddof=1).tolist(),
    )
