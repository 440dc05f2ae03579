"""The warnings that any method's result may need."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from tiltwise.analysis.naming import called
from tiltwise.analysis.numbers import p_statement
from tiltwise.analysis.results import ArmResult, AssumedComparison, Comparison, EstimandResult
from tiltwise.analysis.settings import BaseAnalysis, Multiplicity
from tiltwise.base import Notice
from tiltwise.data.design import distinct
from tiltwise.data.trial import Trial
from tiltwise.inference.intervals import Rule, replicates_needed
from tiltwise.inference.small_samples import FEW_EVENTS, FEW_SUBJECTS
from tiltwise.problems import listed


def _labels(estimands: Iterable[EstimandResult]) -> str:
    return listed([estimand.label for estimand in estimands], most=3)


def _all_pairs(estimand: EstimandResult) -> list[Comparison | AssumedComparison]:
    assumed = (pair for one in estimand.assumptions for pair in one.comparisons)
    return [*estimand.comparisons, *assumed]


def about_ratios(estimands: Sequence[EstimandResult]) -> Iterator[Notice]:
    for one in estimands:
        if one.no_ratio:
            yield Notice(
                code="no_ratio",
                message=f"'{one.label}' has no ratio, because {one.no_ratio}. The difference is "
                "given instead, and is tested against 0: a ratio's margin does not carry over.",
            )


def about_few_observed(
    estimands: Sequence[EstimandResult], arms: Sequence[ArmResult]
) -> Iterator[Notice]:
    sizes = {arm.name: arm.n for arm in arms}
    for one in estimands:
        counts = [f"{n} of the {sizes[a]:,} in {called(a)}" for a, n in one.few_observed.items()]
        if counts and not one.supporting:
            yield Notice(
                code="few_observed",
                message=f"'{one.label}' rests on very few observed subjects: "
                f"{' and '.join(counts)}. It therefore comes mostly from the model and its "
                "assumptions, and no conclusion should rest on it alone.",
            )


def about_multiplicity(
    estimands: Sequence[EstimandResult], asked: Multiplicity | None
) -> Iterator[Notice]:
    if asked is None:
        return
    used = {
        one.label: {pair.adjusted_by for pair in _all_pairs(one)}
        for one in estimands
        if len(one.comparisons) > 1
    }
    if not any(map(any, used.values())):
        lacking = "there are no intervals" if used else "only one arm is compared with the control"
        message = f"The adjustment for several arms changes nothing, because {lacking}."
        yield Notice(code="multiplicity_unused", message=message)
    elif asked == "dunnett" and (by_holm := [one for one in used if "holm" in used[one]]):
        yield Notice(
            code="holm_for_dunnett",
            message=f"Some comparisons of {listed(by_holm, most=3)} have no known correlation, so "
            "they were adjusted by Holm's procedure and not by Dunnett's.",
        )


def about_replicates(
    rule: Rule, n_replicates: int, estimands: Sequence[EstimandResult], zero: int
) -> Iterator[Notice]:
    adjusted = [pair.deciding_level or 0 for one in estimands for pair in one.comparisons]
    level = max([rule.confidence_level, *adjusted])
    needed = replicates_needed(level)
    uses_replicates = not (rule.kind == "wald" and rule.report_scale)
    if uses_replicates and 0 < n_replicates < needed:
        yield Notice(
            code="too_few_replicates",
            message=f"{n_replicates} replicates are too few for a "
            f"{100 * level:g}% interval. Use at least {needed:,}.",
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
    thin = [one for one in estimands if (one.thin or one.widened) and any(_lower_limits(one))]
    if thin:
        arms = listed(list(dict.fromkeys(arm for one in thin for arm in one.thin or one.widened)))
        yield Notice(
            code="small_sample",
            message=f"For {_labels(thin)}, the data of {arms} are thin: fewer than "
            f"{FEW_SUBJECTS} subjects were observed, or fewer than {FEW_EVENTS} had the rarer "
            f"outcome. {_allowance(thin)}",
        )
    undefined = [one for one in estimands if any(None in row for row in _lower_limits(one))]
    if undefined:
        yield Notice(
            code="no_variation",
            message=f"The outcomes behind {_labels(undefined)} do not vary, so their uncertainty "
            "cannot be measured. Where that is so there is no interval and no conclusion.",
        )


def _allowance(thin: Sequence[EstimandResult]) -> str:
    if not any(one.widened for one in thin):
        return "As asked, the intervals do not allow for this, and they may be too narrow."
    widened = "widened to Student's t limits or to exact binomial ones"
    pairs = [pair for one in thin for pair in _all_pairs(one)]
    if pairs and not any(pair.widened for pair in pairs):
        return f"Each arm's interval was {widened}. The comparisons keep their own test."
    return f"Usual intervals are too narrow for such data, so they were {widened}." + (
        "" if all(pair.widened for pair in pairs) else " A named test keeps its own limits."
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
            message=f"The grid has no {parameter} {gaps}, so its tables say nothing of the "
            "assumptions there. The benchmark, 0, is always added to those asked for.",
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
        leading = [(one, one.leading(place, zero).conclusion) for one in deciding]
        found = [(one, conclusion) for one, conclusion in leading if conclusion]
        if other := next((each for each in found[1:] if each[1] != found[0][1]), None):
            first, second = found[0][0], other[0]
            differ = (first.margin, first.contrast) != (second.margin, second.contrast)
            has_primary = first.primary_analysis or second.primary_analysis
            where = "" if has_primary else " at the benchmark"
            ours, theirs = (
                finding_of(one, conclusion, pair.control) + _under(one) * bool(has_primary)
                for one, conclusion in (found[0], other)
            )
            yield Notice(
                code="estimands_disagree",
                message=f"For {called(pair.arm)}{where}, '{first.label}' {ours}, while "
                f"'{second.label}' {theirs}. {reason}"
                f"{' Their margins or scales differ too.' * differ} "
                "The one that the trial's plan names as primary decides.",
            )


def _under(estimand: EstimandResult) -> str:
    leading = estimand.leading_assumption
    return f" under '{leading.label}'" if leading else " at the benchmark"


def finding_of(estimand: EstimandResult, conclusion: str, control: str) -> str:
    """A conclusion as a verb phrase, such as "shows benefit"."""
    goal = "non-inferiority" if estimand.margin else "benefit"
    findings = {"benefit": f"shows {goal}", "harm": f"favours {called(control)}"}
    return findings.get(conclusion, "is inconclusive")


def about_tests(
    analysis: BaseAnalysis, estimands: Iterable[EstimandResult], by_test: Collection[str] = ()
) -> Iterator[Notice]:
    """For estimands whose p-values do not invert their intervals, as a CMH test's do not.

    by_test : the names of those whose conclusions follow the test.
    """
    for one in estimands:
        for place in range(len(one.comparisons)):
            pair = one.leading(place, analysis.grid.index(0))
            p_value = pair.p_value if pair.adjusted_by is None else pair.adjusted_p_value
            if p_value is None or pair.lower is None or pair.upper is None:
                continue
            decides, other_shows = "interval", p_value < 1 - analysis.interval.level
            if one.name in by_test:
                decides, other_shows = "test", not pair.lower <= one.threshold <= pair.upper
            if other_shows == (pair.conclusion == "inconclusive"):
                yield Notice(
                    code="test_disagrees",
                    message=f"For '{one.label}' in {called(pair.arm)}, the test "
                    f"({p_statement(p_value)}) and the interval disagree. The conclusion follows "
                    f"the {decides}.",
                )


def about_responses(
    analysis: BaseAnalysis, estimands: Iterable[EstimandResult]
) -> Iterator[Notice]:
    """A cut on the wrong side turns a verdict round."""
    for one in estimands:
        if one.type == "responder" and one.better == "lower":
            yield Notice(
                code="response_is_bad",
                message=f"A {analysis.better} score is better, so '{one.label}' counts a bad "
                "outcome, and a smaller share was taken as benefit. If it should count a good one, "
                "check the sign and the side of its bound.",
            )


def about_covariates(analysis: BaseAnalysis, trial: Trial) -> Iterator[Notice]:
    held = dict.fromkeys(name for arm in trial.arms for name in arm.covariates)
    strata = getattr(analysis, "strata", None) or ()
    unused = [name for name in held if name not in {*(analysis.subgroups or ()), *strata}]
    if unused and analysis.covariates is None:
        yield Notice(
            code="covariates_unused",
            message=f"The dataset has the covariates {listed(unused)}, and this analysis does not "
            "adjust for them. Name them in the analysis's 'covariates' if it should.",
        )
    named = dict.fromkeys([*(analysis.covariates or ()), *strata])
    if constant := [name for name in named if _is_constant_within_arms(trial, name)]:
        yield Notice(
            code="covariate_constant",
            message=f"Within each arm, every subject has the same value of {listed(constant)}, so "
            "there is nothing to allow for.",
        )


def _is_constant_within_arms(trial: Trial, name: str) -> bool:
    """False of a stratum that is a visit, and not a covariate."""
    return name in trial.covariate_names and all(
        len(distinct(arm.covariates[name])) < 2 for arm in trial.arms
    )
