"""What was found, in plain words."""

from tiltwise.analysis.results import ArmCurve, Comparison, EstimandResult
from tiltwise.reports.exports import Finding
from tiltwise.reports.study import Study, at, called, cell_of, titled, versus

__all__ = ["Finding", "findings_of"]


def findings_of(study: Study, estimand: EstimandResult) -> list[Finding]:
    if not estimand.comparisons:
        return [_of_one_arm(study, estimand, arm) for arm in estimand.arms]
    return [
        Finding(
            f"{_headline(study, estimand, pair)} {study.own.caveat(pair)}".rstrip(),
            pair.tipping.summary,
            pair.tipping.abstract or _plain_abstract(study, estimand, pair),
            pair.tipping.plausible.summary if pair.tipping.plausible else None,
        )
        for pair in estimand.comparisons
    ]


def _plain_abstract(study: Study, estimand: EstimandResult, pair: Comparison) -> str:
    """For a result that was stored without one."""
    zero = study.zero
    limits = cell_of(pair.lower, zero, zero), cell_of(pair.upper, zero, zero)
    rounded = study.contrast_rounding(estimand, limits)
    figures = rounded(pair.estimate[zero][zero])
    if None not in limits:
        figures += f" ({study.level} interval {' to '.join(map(rounded, limits))})"
    return (
        f"{study.label(estimand)}: under the benchmark assumption, the "
        f"{study.comparison_word(estimand).lower()} for {versus(pair)} was {figures}."
    )


def _headline(study: Study, estimand: EstimandResult, pair: Comparison) -> str:
    arm, control = titled(pair.arm), called(pair.control)
    if pair.conclusion is None:
        return f"There is no verdict on {called(pair.arm)} against {control} without intervals."
    claim = f"non-inferior to {control}" if estimand.margin else f"better than {control}"
    conclusion = pair.conclusion[study.zero][study.zero]
    finding = {
        "benefit": claim,
        "inconclusive": f"not shown to be {claim}",
        "harm": f"{'inferior to' if estimand.margin else 'worse than'} {control}",
    }[conclusion]
    if len(study.result.alphas) == 1:
        return f"{arm} is {finding} under the benchmark assumption, the only one tried."
    found = {each for row in pair.conclusion for each in row}
    if found == {conclusion}:
        reach = "any" if conclusion == "inconclusive" else "every"
        return f"{arm} is {finding} under {reach} assumption tried."
    bad = "inferiority" if estimand.margin else "harm"
    if conclusion == "inconclusive" and "benefit" not in found:
        return f"{arm} is {finding} under any assumption tried, and some show {bad}."
    also = f" Some assumptions tried show {bad}." * (conclusion != "harm" and "harm" in found)
    return f"{arm} is {finding} at the benchmark, but this depends on the missing outcomes.{also}"


def _of_one_arm(study: Study, estimand: EstimandResult, arm: ArmCurve) -> Finding:
    rounded, zero = study.rounding(estimand), study.zero
    lower, upper = at(arm.lower, zero), at(arm.upper, zero)
    headline = (
        f"In {called(arm.name)}, the estimate under the benchmark assumption is "
        f"{rounded(arm.estimate[zero])}"
    )
    if lower is not None and upper is not None:
        headline += f" ({study.level} interval {rounded(lower)} to {rounded(upper)})"
    detail = "With one arm there is no comparison, and so no tipping point."
    if len(study.result.alphas) > 1:
        first, *_, last = study.alpha_labels
        detail = (
            f"For {study.alpha} from {first} to {last}, it lies between "
            f"{rounded(min(arm.estimate))} and {rounded(max(arm.estimate))}. {detail}"
        )
    return Finding(f"{headline}.", detail, f"{study.label(estimand)}: i{headline[1:]}.")
