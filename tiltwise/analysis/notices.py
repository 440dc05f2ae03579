"""The warnings that any method's result may need."""

from collections.abc import Iterable, Iterator, Sequence

from tiltwise.analysis.naming import called
from tiltwise.analysis.results import EstimandResult
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.base import Notice
from tiltwise.data.trial import Trial
from tiltwise.inference.intervals import Rule, replicates_needed
from tiltwise.inference.small_samples import FEW_EVENTS, FEW_SUBJECTS
from tiltwise.problems import listed

_FINDINGS = {"benefit": "benefit", "harm": "harm", "inconclusive": "neither benefit nor harm"}


def _labels(estimands: Iterable[EstimandResult]) -> str:
    return listed([estimand.label for estimand in estimands], most=3)


def about_replicates(
    rule: Rule, n_replicates: int, estimands: Sequence[EstimandResult], zero: int
) -> Iterator[Notice]:
    needed = replicates_needed(rule.confidence_level)
    uses_replicates = not (rule.kind == "wald" and rule.report_scale)
    if uses_replicates and 0 < n_replicates < needed:
        yield Notice(
            code="too_few_replicates",
            message=f"{n_replicates} replicates are too few for a "
            f"{100 * rule.confidence_level:g}% interval. Use at least {needed:,}.",
        )
    unsure = [
        f"'{estimand.label}' in {called(comparison.arm)}"
        for estimand in estimands
        for comparison in estimand.comparisons
        if comparison.too_close_to_call and comparison.too_close_to_call[zero][zero]
    ]
    if unsure:
        draws = "replicates" if uses_replicates else "imputations"
        yield Notice(
            code="benchmark_too_close_to_call",
            message=f"At the benchmark, the conclusion for {', '.join(unsure)} lies within Monte "
            f"Carlo error and could change with the seed. Add {draws}.",
        )


def about_support(estimands: Sequence[EstimandResult]) -> Iterator[Notice]:
    """Few subjects or events, and no variation at all."""
    widened = [one for one in estimands if one.widened and any(_lower_limits(one))]
    if widened:
        arms = listed(list(dict.fromkeys(arm for one in widened for arm in one.widened)))
        yield Notice(
            code="small_sample",
            message=f"For {_labels(widened)}, the data of {arms} are thin: fewer than "
            f"{FEW_SUBJECTS} subjects were observed, or fewer than {FEW_EVENTS} had the rarer "
            "outcome. Resampling understates the uncertainty of such data, so the intervals were "
            "widened to Student's t limits or to exact binomial ones.",
        )
    undefined = [one for one in estimands if any(None in row for row in _lower_limits(one))]
    if undefined:
        yield Notice(
            code="no_variation",
            message=f"The outcomes behind {_labels(undefined)} do not vary, so their uncertainty "
            "cannot be measured. Where that is so there is no interval and no conclusion.",
        )


def _lower_limits(estimand: EstimandResult) -> Iterator[list[float | None]]:
    yield from (arm.lower for arm in estimand.arms if arm.lower)
    yield from (row for pair in estimand.comparisons for row in pair.lower or ())


def about_grid(
    estimands: Sequence[EstimandResult], parameter: str, field: str = "alphas"
) -> Iterator[Notice]:
    tippings = [pair.tipping for estimand in estimands for pair in estimand.comparisons]
    if tippings and tippings[0].gaps:
        gaps = " or ".join(f"between {low:g} and {high:g}" for low, high in tippings[0].gaps)
        yield Notice(
            code="gap_in_alphas",
            message=f"No {parameter} {gaps} was tried, so the grid says nothing of the assumptions "
            "there. The benchmark, 0, is always added to those asked for.",
        )
    beyond = [
        estimand
        for estimand in estimands
        if not estimand.supporting
        and any(
            (region := each.tipping.plausible) and (region.beyond_grid or not region.outline)
            for each in estimand.comparisons
        )
    ]
    if beyond:
        yield Notice(
            code="plausible_beyond_grid",
            message=f"For {_labels(beyond)}, some or all of the plausible region lies beyond the "
            f"values of {parameter} tried, and its verdict leaves that part out. Widen '{field}'.",
        )


def about_disagreement(
    estimands: Sequence[EstimandResult], zero: int, reason: str
) -> Iterator[Notice]:
    """`reason` is the method's own account of why its estimands can disagree."""
    deciding = sorted((one for one in estimands if not one.supporting), key=lambda e: not e.primary)
    for place, pair in enumerate(deciding[0].comparisons if deciding else ()):
        grids = [(one, one.comparisons[place].conclusion) for one in deciding]
        found = [(one, grid[zero][zero]) for one, grid in grids if grid]
        if other := next((each for each in found[1:] if each[1] != found[0][1]), None):
            (first, ours), (second, theirs) = found[0], other
            if (first.margin, first.contrast) != (second.margin, second.contrast):
                reason = f"{reason} Their margins or scales differ too."
            yield Notice(
                code="estimands_disagree",
                message=f"For {called(pair.arm)} at the benchmark, '{first.label}' shows "
                f"{_FINDINGS[ours]}, while '{second.label}' shows {_FINDINGS[theirs]}. {reason} "
                "The one that the trial's plan names as primary decides.",
            )


def about_covariates(analysis: BaseAnalysis, trial: Trial) -> Iterator[Notice]:
    held = dict.fromkeys(name for arm in trial.arms for name in arm.covariates)
    unused = [name for name in held if name not in (analysis.subgroups or ())]
    if unused and analysis.covariates is None:
        yield Notice(
            code="covariates_unused",
            message=f"The dataset has the covariates {listed(unused)}, and this analysis does not "
            "adjust for them. Name them in the analysis's 'covariates' if it should.",
        )
