"""The dropout method's own tables."""

from collections.abc import Iterator
from functools import partial

from tiltwise.methods.dropout.result import DropoutArm, DropoutResult
from tiltwise.methods.dropout.words import MOST_POINTS, RHO
from tiltwise.reports.exports import Row, Table
from tiltwise.reports.methods.words import exact
from tiltwise.reports.numbers import ALPHA, Rounding, percent, significant, spread_out
from tiltwise.reports.study import Study
from tiltwise.reports.tables.parts import by_arm, left, right, row, section

_MOST_SUBJECTS = 10
_MOST_RHO_ROWS = 101
_LIMITS = {"floor": " (least at the smallest tried)", "cap": " (least at the largest tried)"}


def tables(study: Study, result: DropoutResult) -> Iterator[Table]:
    rho = result.settings.rho
    if rho.type == "table" and len(rho.y) > MOST_POINTS:
        shown = spread_out(len(rho.y), _MOST_RHO_ROWS)
        yield Table(
            name="rho",
            title=f"The function {RHO}, through which {ALPHA} acts",
            part="model",
            columns=right("Outcome y", f"{RHO}(y)"),
            sections=[section(None, (row(exact(rho.y[i]), exact(rho.rho[i])) for i in shown))],
            notes=[f"It is linear between {len(rho.y):,} points, of which {len(shown)} are shown."],
        )
    averaged = ["Averaged over the imputations of the gaps."] if result.gaps_imputed else []
    yield Table(
        name="bandwidths",
        title="Kernel bandwidths",
        part="model",
        columns=[left("Model"), *right("Bandwidth", "Cross-validation loss"), left("Chosen by")],
        sections=by_arm(study, result.arms, _bandwidths),
        notes=["Bandwidths are in the outcome's units.", *averaged],
    )
    yield Table(
        name="fit",
        title="Fit of the model for the observed data",
        part="model",
        columns=[
            left(study.visit_heading),
            *right("At risk"),
            *right("Observed", "Fitted", group="Left before the visit"),
            *right("Kolmogorov-Smirnov distance"),
        ],
        sections=by_arm(study, result.arms, _fit),
        notes=[
            "At risk: on study at the visit before. The distance is between the observed and the "
            "fitted distribution of the outcome. Both checks are descriptive.",
            *averaged,
        ],
    )
    yield Table(
        name="influential_subjects",
        title="The most influential subjects, for the mean at the last visit",
        part="model",
        columns=[
            left("Subject"),
            *right("DFBETA at benchmark"),
            *right("DFBETA", "Scaled", f"At {ALPHA}", group=f"Largest over {ALPHA}"),
            left("Flagged"),
        ],
        sections=by_arm(study, result.arms, partial(_influential, study)),
        notes=[
            "DFBETA: the estimate minus that without the subject. Scaled: over the standard error "
            "without the subject; flagged if ever beyond 1 in size. Nobody was left out of the "
            f"analysis. At most {_MOST_SUBJECTS} in each arm are shown; the result has the rest."
        ],
    )
    yield Table(
        name="gaps",
        title="Intermittent gaps and their imputation",
        part="model",
        columns=[
            left(study.visit_heading),
            *right("Gaps", "Donors", "Mean imputed"),
            left("Terms used"),
        ],
        sections=by_arm(study, result.arms, partial(_gaps, study)),
        notes=[
            "Terms of the model for a gap, in the first imputation: 1 intercept, 2 previous "
            "outcome, 3 next observed outcome, 4 visits missed before it, 5 the product of 3 and "
            "4, 6 visits after the last one attended."
        ],
    )


def _bandwidths(arm: DropoutArm) -> Iterator[Row]:
    chosen = arm.diagnostics.bandwidths
    for model, each in (("Chance of leaving", chosen.dropout), ("Next outcome", chosen.outcome)):
        how = "Request"
        if each.cross_validated:
            how = "Cross-validation" + _LIMITS.get(each.at_limit or "", "")
        yield row(model, significant(each.value), significant(each.loss, 4), how)


def _fit(arm: DropoutArm) -> Iterator[Row]:
    for check in arm.diagnostics.fit_checks:
        yield row(
            check.visit,
            f"{check.at_risk:,}",
            percent(check.dropout_observed),
            percent(check.dropout_model),
            Rounding(3)(check.ks_distance),
        )


def _influential(study: Study, arm: DropoutArm) -> Iterator[Row]:
    rounded = Rounding(study.outcome_rounding.decimals + 1)
    for subject in (arm.diagnostics.influential_subjects or [])[:_MOST_SUBJECTS]:
        sizes = [abs(value) for value in subject.dfbeta]
        worst = study.zero if sizes[study.zero] == max(sizes) else sizes.index(max(sizes))
        yield row(
            subject.subject or f"Row {subject.row}",
            rounded(subject.dfbeta[study.zero]),
            rounded(subject.dfbeta[worst]),
            Rounding(2)(subject.scaled_dfbeta[worst]),
            study.alpha_labels[worst],
            "Yes" if subject.flagged else "No",
        )


def _gaps(study: Study, arm: DropoutArm) -> Iterator[Row]:
    for visit in arm.diagnostics.gaps.visits if arm.diagnostics.gaps else ():
        yield row(
            visit.visit,
            f"{visit.gaps:,}",
            f"{visit.donors:,}",
            study.outcome_rounding(visit.imputed_mean),
            ", ".join(map(str, visit.terms)) or "No model: donors at random",
        )
