"""The few sentences of a result that a terminal or a notebook shows."""

from tiltwise.analysis.results import BaseResult
from tiltwise.api.display import Passage

_MOST_VERDICTS = 4  # estimands; the table of tipping points has them all


def verdicts_of(result: BaseResult) -> list[Passage]:
    featured = [each for each in result.estimands if each.comparisons and each.type != "sace"]
    return [
        (f"Verdict: {estimand.label}", [each.tipping.summary for each in estimand.comparisons])
        for estimand in featured[:_MOST_VERDICTS]
    ]
