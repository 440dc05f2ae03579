"""The responder method's own warnings."""

from collections.abc import Iterator, Sequence

from tiltwise.analysis.naming import called
from tiltwise.analysis.notices import about_responses, about_tests
from tiltwise.analysis.results import EstimandResult
from tiltwise.analysis.visit_checks import about_unused, reasons_of
from tiltwise.base import Notice
from tiltwise.methods.responder.cohort import Cohort
from tiltwise.methods.responder.estimands import is_regression
from tiltwise.methods.responder.settings import ASSUMPTIONS, FAILURE
from tiltwise.problems import counted
from tiltwise.reports.text import series

_ROWS_PER_SLOPE = 5
_MORE_MISSING = 0.05


def about_data(cohort: Cohort) -> Iterator[Notice]:
    analysis, subjects, names = cohort.analysis, cohort.subjects, list(map(called, cohort.names))
    for arm in range(1, len(names)) if not all(map(is_regression, analysis.estimands)) else ():
        if n_alone := subjects.sizes[[0, arm]][:, ~subjects.has_both(arm)].sum():
            message = (
                f"The stratified comparison of {names[arm]} with {names[0]} leaves out "
                f"{counted(n_alone, 'subject')} in strata that lack one of the two arms."
            )
            yield Notice(code="stratum_lacks_an_arm", message=message)
    n_slopes = cohort.covariates.shape[1] + subjects.usable.shape[1] - 1
    rows = subjects.seen.sum(axis=1)
    rarer = rows - subjects.seen.max(axis=1)
    few = [a for a in subjects.modelled if min(rows[a] / _ROWS_PER_SLOPE, rarer[a]) < n_slopes]
    if few:
        counts = series(
            [f"{rows[a]:,} in {names[a]}, with {rarer[a]:,} off the commonest outcome" for a in few]
        )
        has_strata = bool(analysis.strata and analysis.strata_in_models)
        advice = ", or make 'strata_in_models' false" * has_strata
        message = (
            f"The imputation has {counted(n_slopes, 'slope')} to learn from few observed subjects "
            f"({counts}), which draws the imputed outcomes towards even chances. Use fewer "
            f"'covariates' or 'visits'{advice}."
        )
        yield Notice(code="few_rows_per_slope", message=message)
    lost = subjects.by_arm(subjects.missing) / subjects.sizes.sum(axis=1)
    favoured = [names[arm] for arm, own in enumerate(lost) if lost[0] - own >= _MORE_MISSING]
    if favoured and analysis.primary_analysis == FAILURE:
        message = (
            f"More outcomes are missing in {names[0]} ({lost[0]:.0%}) than in {series(favoured)}, "
            "so counting them as failures is not conservative: it works against the control."
        )
        yield Notice(code="failure_not_conservative", message=message)


def about_strategies(cohort: Cohort) -> Iterator[Notice]:
    yield from about_unused(cohort.analysis.strategies, reasons_of(cohort.trial) or ())
    subjects = cohort.subjects
    n = int((subjects.missing & ~subjects.after_event[:, -1]).sum())
    if n and subjects.failed.any():
        message = (
            "Counting an event as a failure assumes that every event is known, even in the "
            f"{counted(n, 'subject')} with neither an event nor an outcome."
        )
        yield Notice(code="events_assumed_known", message=message)


def about_findings(cohort: Cohort, estimands: Sequence[EstimandResult]) -> Iterator[Notice]:
    analysis = cohort.analysis
    if not cohort.trial.is_binary:  # a yes or no has no cut to get wrong
        yield from about_responses(analysis, estimands)
    for one in estimands:
        for name in sorted(ASSUMPTIONS.keys() - {each.name for each in one.assumptions}):
            message = f"'{one.label}' cannot be estimated under '{ASSUMPTIONS[name]}'."
            yield Notice(code="assumption_undefined", message=message)
        for place in range(len(one.comparisons)) if one.type == "responder" else ():
            pair = one.leading(place, analysis.grid.index(0))
            if None in (pair.p_value, pair.lower, pair.upper):
                yield Notice(
                    code="no_wald_variance",
                    message=f"For '{one.label}' in {called(pair.arm)}, the variance is 0. Use the "
                    "'interval' 'miettinen_nurminen'.",
                )
    named = [
        one.resolved_name for one in analysis.estimands if getattr(one, "test", "cmh") != "cmh"
    ]
    yield from about_tests(analysis, estimands, by_test=named)
