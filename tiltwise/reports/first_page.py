"""The first page of a report: all that a reader must know before quoting it."""

from collections import Counter

from tiltwise.base import Notice
from tiltwise.reports import scope
from tiltwise.reports.cautions import (
    could_change_the_conclusion,
    for_readers,
    is_about_other_estimands,
)
from tiltwise.reports.exports import FirstPage
from tiltwise.reports.study import Study
from tiltwise.reports.verdict import dissent_of, findings_of

_ROOM_FOR_WARNINGS = 900  # characters. Past it, warnings of one kind are shown by one of them.


def first_page_of(study: Study) -> FirstPage:
    words, alpha, primary = study.vocabulary, study.alpha, study.primary
    serious = [
        each
        for each in study.warnings
        if could_change_the_conclusion(study, each) and not is_about_other_estimands(study, each)
    ]
    disagreements = [dissent_of(study, primary, pair) for pair in study.pairs(primary)]
    disagreements += [each.message for each in study.warnings if each.code == "estimands_disagree"]
    missing = study.own.what_is_missing(study)
    analysed = [
        scope.subjects_sentence(study),
        *scope.filter_sentences(study),
        missing,
        scope.adjustment_sentence(study),
    ]
    if len(study.featured) > 1 and study.result.settings.primary is None:
        analysed.append("No estimand was named as primary, so this page follows the first.")
    return FirstPage(
        estimand=primary.name,
        label=study.label(primary),
        findings=findings_of(study, primary),
        disagreements=list(filter(None, disagreements)),
        warnings=_shortened(for_readers(study, serious), primary.label),
        analysed=analysed,
        missing=missing,
        assumption="No data can show how the missing outcomes differ from those observed, so each "
        f"arm has a parameter {alpha} ({words.parameter}): {words.parameter_meaning}. The "
        f"benchmark assumption, {alpha} = 0, is {words.benchmark_meaning}.",
    )


def _shortened(warnings: list[Notice], primary: str) -> list[Notice]:
    """Every kind of warning stays. Of several alike, one about the primary estimand is kept."""
    if sum(len(each.message) for each in warnings) <= _ROOM_FOR_WARNINGS:
        return warnings
    shown = []
    for code, count in Counter(each.code for each in warnings).items():
        alike = [each.message for each in warnings if each.code == code]
        message = next((each for each in alike if primary in each), alike[0])
        more = f" (The section Warnings has {count - 1} more of this kind.)" * (count > 1)
        shown.append(Notice(code=code, message=message + more))
    return shown
