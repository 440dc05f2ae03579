"""Each comparison within the levels of a covariate."""

from collections.abc import Iterator

from tiltwise.analysis.results import AssumedComparison, EstimandResult, Subgroup, SubgroupLevel
from tiltwise.base import Notice
from tiltwise.problems import counted
from tiltwise.reports.cautions import could_change_the_conclusion, for_readers
from tiltwise.reports.exports import Row, Table
from tiltwise.reports.numbers import UNDEFINED, p_value
from tiltwise.reports.study import Study, called, titled
from tiltwise.reports.tables.parts import estimand_heading, left, right, row, section, with_interval
from tiltwise.reports.text import series


def tables(study: Study) -> Iterator[Table]:
    for estimand in study.featured if study.result.subgroups else ():
        for pair in study.pairs(estimand):
            yield _table(study, estimand, AssumedComparison.of_cell(dict(pair), study.zero))


def in_level(level: SubgroupLevel, estimand: EstimandResult, arm: str) -> AssumedComparison | None:
    found = (one for one in level.comparisons if (one.estimand, one.arm) == (estimand.name, arm))
    return next(found, None)


def interaction_p(subgroup: Subgroup, estimand: EstimandResult, arm: str) -> float | None:
    tests = (
        one for one in subgroup.interactions if (one.estimand, one.arm) == (estimand.name, arm)
    )
    return next((one.p_value for one in tests), None)


def _table(study: Study, estimand: EstimandResult, whole: AssumedComparison) -> Table:
    arms = whole.control, whole.arm

    def line(name: str, sizes: dict[str, int], pair: AssumedComparison | None, last: str) -> Row:
        figures = [UNDEFINED] * 2
        if pair:
            figures[0] = study.compared(estimand, pair.estimate, pair.lower, pair.upper)
            figures[1] = p_value(pair.p_value)
        return row(name, *(f"{sizes.get(arm, 0):,}" for arm in arms), *figures, last)

    def lines(subgroup: Subgroup) -> Iterator[Row]:
        test = p_value(interaction_p(subgroup, estimand, whole.arm))
        for index, level in enumerate(subgroup.levels):
            pair = in_level(level, estimand, whole.arm)
            yield line(level.level, level.n, pair, "" if index else test)

    return Table(
        name="subgroups",
        title=f"{estimand_heading(study, estimand)}: {called(whole.arm)} against "
        f"{called(whole.control)} at the benchmark, by subgroup",
        part="summary",
        columns=[
            left("Subgroup"),
            *right(*map(titled, arms), group="Subjects"),
            *right(with_interval(study, study.comparison_word(estimand)), "p-value"),
            *right("Interaction p-value"),
        ],
        sections=[
            section("The whole trial", [line("All subjects", study.sizes, whole, "")]),
            *(section(each.covariate, lines(each)) for each in study.result.subgroups),
        ],
        notes=[
            "Each level was analysed alone. The interaction p-value tests whether the comparison "
            "is the same at every level of a covariate. Nothing is adjusted for multiplicity. "
            "CI: confidence interval.",
            *_level_notes(study),
        ],
    )


def _level_notes(study: Study) -> Iterator[str]:
    for each in study.result.subgroups:
        if each.left_out:
            yield f"{counted(each.left_out, 'subject')} had no value of {each.covariate}."
        for level in (one for one in each.levels if one.reason):
            yield f"No estimate where {each.covariate} is {level.level}: {level.reason}"
        known = {warning.code for warning in study.warnings}
        for level in each.levels:
            for warning in for_readers(study, level.warnings):
                if warning.code not in known and could_change_the_conclusion(study, warning):
                    known.add(warning.code)
                    yield _level_warning(each, level, warning)


def _level_warning(subgroup: Subgroup, level: SubgroupLevel, warning: Notice) -> str:
    """It stands for those of its kind in the other levels."""
    alike = [
        one.level
        for one in subgroup.levels
        if one is not level and any(each.code == warning.code for each in one.warnings)
    ]
    more = f" There is a similar warning for {series(alike)}." * bool(alike)
    return f"Where {subgroup.covariate} is {level.level}: {warning.message}{more}"
