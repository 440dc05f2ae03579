"""The few sentences of a result that a terminal or a notebook shows."""

from tiltwise.analysis.results import BaseResult
from tiltwise.api.display import Passage
from tiltwise.reports.method_report import report_of

_MOST_VERDICTS = 4  # estimands; the table of tipping points has them all


def verdicts_of(result: BaseResult) -> list[Passage]:
    report = report_of(result)
    featured = [each for each in report.chosen() if each.comparisons and report.is_featured(each)]
    return [
        (f"Verdict: {estimand.label}", [each.tipping.summary for each in estimand.comparisons])
        for estimand in featured[:_MOST_VERDICTS]
    ]
