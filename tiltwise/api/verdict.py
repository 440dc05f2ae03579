"""The few sentences of a result that a terminal or a notebook shows."""

from tiltwise.analysis.results import BaseResult
from tiltwise.api.display import Passage
from tiltwise.reports.exports import FirstPage
from tiltwise.reports.method_report import report_of

_MOST_VERDICTS = 4  # estimands; the table of tipping points has them all


def verdicts_of(result: BaseResult, first_page: FirstPage | None = None) -> list[Passage]:
    """The primary estimand's comes first. A service of release 0.1.0 sends no first page."""
    report = report_of(result)
    featured = [each for each in report.chosen() if each.comparisons and report.is_featured(each)]
    verdicts: dict[str, Passage] = {}
    if first_page:
        texts = [(one.headline, one.detail, one.plausible) for one in first_page.findings]
        warned = {each.message for each in result.warnings}  # those are shown as warnings
        dissent = [each for each in first_page.disagreements if each not in warned]
        verdicts[first_page.estimand] = (
            f"Verdict: {first_page.label}",
            [*(text for of_one_arm in texts for text in of_one_arm if text), *dissent],
        )
    for estimand in featured:
        sentences = []
        for tipping in (comparison.tipping for comparison in estimand.comparisons):
            sentences += [
                tipping.summary,
                *([tipping.plausible.summary] if tipping.plausible else []),
            ]
        verdicts.setdefault(estimand.name, (f"Verdict: {estimand.label}", sentences))
    analysed = [("What was analysed", [" ".join(first_page.analysed)])] if first_page else []
    return [*list(verdicts.values())[:_MOST_VERDICTS], *analysed]
