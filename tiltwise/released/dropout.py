"""The dropout method's cost by stage, and its words from the data, as earlier releases had them."""

from dataclasses import dataclass

from tiltwise.analysis.labels import Labels
from tiltwise.analysis.words import Words
from tiltwise.data.trial import Trial
from tiltwise.methods.dropout import cost, sizes
from tiltwise.methods.dropout.words import WORDS, why_estimands_disagree


@dataclass(frozen=True)
class ArmCost:
    """Seconds for each stage on one completed data set, and the bytes held meanwhile."""

    search: float
    estimate: float
    jackknife: float
    influence: float
    draw: float
    impute: float
    memory_bytes: int


class ArmSize(sizes.ArmSize):
    def cost(
        self, n_alphas: int, folds: int, bandwidth: float | None, *, replicate: bool
    ) -> ArmCost:
        share = sizes.DISTINCT_IN_REPLICATE if replicate else 1
        estimate = cost.SECONDS_PER_OPERATION * self.operations(n_alphas, bandwidth, share)
        by_visits = cost.SECONDS_PER_VISIT * len(self.distinct)
        return ArmCost(
            search=cost.SECONDS_PER_OPERATION * cost.search_operations(self, folds, share),
            estimate=estimate,
            jackknife=self.n * estimate,
            influence=cost.SECONDS_PER_OPERATION * self.influence_operations(n_alphas),
            draw=by_visits,
            impute=by_visits * self.has_gaps,
            memory_bytes=8 * cost.held_values(self, n_alphas),
        )


def wording_of(trial: Trial, words: Labels) -> Words:
    return Words(WORDS.missing, WORDS.observed, disagreement=why_estimands_disagree(trial, words))
