"""The tables of LS means: by visit, and in weighted contrasts of arms."""

from collections.abc import Iterator, Sequence

from tiltwise.analysis.results import EstimandResult
from tiltwise.methods.imputation.report.text import DELTA, mmrm_sentences
from tiltwise.methods.imputation.result import AncovaVisit, ImputationResult, MmrmVisit
from tiltwise.reports.exports import Row, Table
from tiltwise.reports.numbers import Rounding, p_value, rounding_for
from tiltwise.reports.study import Study, called, titled
from tiltwise.reports.tables.parts import left, right, row, section
from tiltwise.reports.text import capitalised

_MMRM = "Mixed model for repeated measures"


def tables(study: Study, result: ImputationResult) -> Iterator[Table]:
    settings, models = result.settings, {"mmrm": (_MMRM, result.mmrm)}
    if result.mmrm_percent_change:
        models["mmrm_percent_change"] = f"{_MMRM} of percent changes", result.mmrm_percent_change
    for name, (title, model) in models.items():
        note = f"No value is imputed. {mmrm_sentences(result, model)}"
        yield _by_visit(study, result, name, title, model.visits, note)
    yield _contrasts(study, result)
    note = f"Under {settings.strategy_words}, at {DELTA} = 0, by {settings.inference_words}."
    title = "Analysis of covariance after imputation"
    yield _by_visit(study, result, "ancova", title, result.by_visit, note)


def _by_visit(
    study: Study,
    result: ImputationResult,
    name: str,
    title: str,
    visits: Sequence[AncovaVisit | MmrmVisit],
    note: str,
) -> Table:
    means = [one for visit in visits for one in visit.ls_means]
    decimals = rounding_for([one.estimate for one in means], [one.se for one in means]).decimals
    rounded, is_compared = Rounding(decimals), len(study.sizes) > 1
    has_df = any(one.df is not None for one in means)

    def rows(visit: AncovaVisit | MmrmVisit) -> Iterator[Row]:
        own, pairs = (
            {one.arm: one for one in each} for each in (visit.ls_means, visit.differences)
        )
        for arm in study.sizes:
            counts = [f"{visit.n[arm]:,}"] if isinstance(visit, MmrmVisit) and visit.n else []
            cells = [titled(arm), *counts, rounded(own[arm].estimate), rounded(own[arm].se)]
            if pair := pairs.get(arm):
                cells += [rounded.interval(pair.estimate, pair.lower, pair.upper), rounded(pair.se)]
                cells += [*[Rounding(1)(pair.df)] * has_df, p_value(pair.p_value)]
            yield row(*cells, *[""] * (len(columns) - len(cells)))

    what = "score" if result.settings.baseline is None else "change from baseline"
    what = f"percent {what}" if name == "mmrm_percent_change" else what
    has_n = isinstance(visits[0], MmrmVisit) and bool(visits[0].n)
    columns = [
        left("Arm"),
        *right(*["n"] * has_n),
        *right("LS mean", "SE", group=capitalised(what)),
    ]
    if is_compared:
        headings = [f"Estimate ({study.level} CI)", "SE", *["df"] * has_df, "p-value"]
        columns += right(*headings, group="Difference from the control")
    key = (
        "n: subjects with a value in the model. " * has_n + "LS: least-squares. SE: standard error."
    )
    if is_compared:
        key += " CI: confidence interval." + " df: degrees of freedom." * has_df
        key += " P-values are two-sided, against no difference, and unadjusted for multiplicity."
    words = result.settings.words
    return Table(
        name=name,
        title=f"{title}, by visit",
        part="sensitivity" if name == "ancova" else "summary",
        columns=columns,
        sections=[section(capitalised(words.at(visit.visit)), rows(visit)) for visit in visits],
        notes=[note, key],
    )


def _contrasts(study: Study, result: ImputationResult) -> Table:
    def rows(estimand: EstimandResult) -> Iterator[Row]:
        labels: dict[str | None, str] = {one.name: one.label for one in estimand.assumptions}
        labels[None] = capitalised(result.settings.strategy_words)
        rounded = Rounding(estimand.contrast_decimals or 0)
        for one in (one for one in result.arm_contrasts if one.estimand == estimand.name):
            interval = rounded.interval(one.estimate, one.lower, one.upper)
            yield row(
                one.name, labels[one.assumption], interval, rounded(one.se), p_value(one.p_value)
            )

    weights = [
        f"{one.name} has the weights "
        + ", ".join(f"{weight:.4g} for {called(arm)}" for arm, weight in one.weights.items())
        + "."
        for one in result.settings.arm_contrasts
    ]
    return Table(
        name="arm_contrasts",
        title=f"Weighted contrasts of arms, at {DELTA} = 0",
        part="summary",
        columns=[
            left("Contrast"),
            left("Analysis"),
            *right(f"Estimate ({study.level} CI)", "SE", "p-value"),
        ],
        sections=[section(study.label(one), rows(one)) for one in result.estimands],
        notes=[*weights, "P-values are two-sided, against 0, and unadjusted for multiplicity."],
    )
