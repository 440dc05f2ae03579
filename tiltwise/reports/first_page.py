"""The first page of a report: all that a reader must know before quoting it."""

from collections import Counter

from tiltwise.base import Notice
from tiltwise.reports import scope
from tiltwise.reports.exports import FirstPage
from tiltwise.reports.study import Study
from tiltwise.reports.verdict import findings_of

_DISAGREEMENT = "estimands_disagree"
# They say only how a file was laid out, or what `analysed` already says.
_ROUTINE = {"encoding_assumed", "titles_skipped", "notes_skipped", "covariates_unused"}
_ROOM_FOR_WARNINGS = 1200  # characters. Past it, warnings of one kind are shown by one of them.


def first_page_of(study: Study) -> FirstPage:
    words, alpha, primary = study.vocabulary, study.alpha, study.primary
    serious = [
        each
        for each in study.warnings
        if each.code not in {_DISAGREEMENT, *_ROUTINE} and not study.own.is_routine(each)
    ]
    analysed = [
        scope.subjects_sentence(study),
        *scope.filter_sentences(study),
        study.own.what_is_missing(study),
        scope.adjustment_sentence(study),
    ]
    if len(study.featured) > 1 and study.result.settings.primary is None:
        analysed.append("No estimand was named as primary, so this page follows the first.")
    return FirstPage(
        estimand=primary.name,
        label=study.label(primary),
        findings=findings_of(study, primary),
        disagreements=[each.message for each in study.warnings if each.code == _DISAGREEMENT],
        warnings=_shortened(serious, primary.label),
        analysed=analysed,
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
