"""What was found, in plain words."""

import re

from tiltwise.analysis.results import ArmCurve, Comparison, EstimandResult
from tiltwise.reports.exports import Finding
from tiltwise.reports.study import Study, at, called, cell_of, titled, versus
from tiltwise.reports.text import capitalised, series

__all__ = ["Finding", "dissent_of", "findings_of", "in_brief"]


def findings_of(study: Study, estimand: EstimandResult) -> list[Finding]:
    if not estimand.comparisons:
        return [_of_one_arm(study, estimand, arm) for arm in study.in_order(estimand.arms)]
    return [
        Finding(
            f"{_headline(study, estimand, pair)} {study.own.caveat(pair)}".rstrip(),
            pair.tipping.summary,
            pair.tipping.abstract or _plain_abstract(study, estimand, pair),
            pair.tipping.plausible.summary if pair.tipping.plausible else None,
        )
        for pair in study.pairs(estimand)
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
    """The leading analysis's conclusion, and whether any other assumption changes it."""
    control, (leading, *others) = called(pair.control), study.side_by_side(estimand, pair.arm)
    if (conclusion := leading[1].conclusion) is None:
        return f"There is no verdict on {versus(pair)} without intervals."
    claim = f"non-inferior to {control}" if estimand.margin else f"better than {control}"
    finding = {
        "benefit": claim,
        "inconclusive": f"not shown to be {claim}",
        "harm": f"{'inferior to' if estimand.margin else 'worse than'} {control}",
    }[conclusion]
    finding = f"{titled(pair.arm)} is {finding}"
    by = "by the primary analysis" if estimand.leading_assumption else "at the benchmark"
    on_grid = study.conclusions(pair)
    elsewhere = {one.conclusion for _, one in others if one.conclusion}
    if len(study.result.alphas) == 1 or not on_grid:
        if elsewhere - {conclusion}:
            return f"{finding} {by}, but this depends on the missing outcomes."
        if estimand.leading_assumption:
            return f"{finding} {by}. No tipping point was sought."
        return f"{finding} under the benchmark assumption, the only one tried."
    found = on_grid | elsewhere | {conclusion}
    also = f"{by} or " if conclusion == "inconclusive" else f"{by} and "
    every = f"{also * bool(estimand.leading_assumption)}under "
    every += "any assumption tried" if conclusion == "inconclusive" else "every assumption tried"
    against = "show inferiority" if estimand.margin else f"favour {control}"
    if found == {conclusion}:
        return f"{finding} {every}."
    if conclusion == "inconclusive" and "benefit" not in found:
        return f"{finding} {every}, and some {against}."
    if on_grid == {conclusion}:
        return f"{finding} across the tipping-point analysis, but other assumptions disagree."
    if conclusion == "inconclusive" and "harm" in found and not estimand.margin:
        return f"{finding} {by}. Other assumptions can favour either arm."
    some = f" Some assumptions tried {against}." * (conclusion != "harm" and "harm" in found)
    return f"{finding} {by}, but this depends on the missing outcomes.{some}"


def dissent_of(study: Study, estimand: EstimandResult, pair: Comparison) -> str:
    """A sentence on the named assumptions that reach another conclusion. Empty if none does."""
    (_, leading), *others = study.side_by_side(estimand, pair.arm)
    judged = [(label, one.conclusion) for label, one in others if one.conclusion]
    differing = [(label, found) for label, found in judged if found != leading.conclusion]
    if leading.conclusion is None or not differing:
        return ""
    findings = {
        "inconclusive": "is inconclusive",
        "benefit": "shows non-inferiority" if estimand.margin else f"favours {called(pair.arm)}",
        "harm": "shows inferiority" if estimand.margin else f"favours {called(pair.control)}",
    }
    clauses = [
        f"{words} under {series(labels)}"
        for conclusion, words in findings.items()
        if (labels := [f"'{label}'" for label, found in differing if found == conclusion])
    ]
    count = f"{len(differing)} of the {len(judged)} other named assumptions"
    count = count if len(judged) > 1 else "the other named assumption"
    return (
        f"For {called(pair.arm)}, {count} {'reaches' if len(differing) == 1 else 'reach'} another "
        f"conclusion. The comparison {', and '.join(clauses)}."
    )


def in_brief(finding: Finding, label: str) -> str:
    """Its sentence for an abstract, as separate sentences to go beneath its estimand's label."""
    clauses = re.split(r"\)(?:;|, and) ", finding.abstract.removeprefix(f"{label}: "))
    return "). ".join(map(capitalised, clauses))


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
