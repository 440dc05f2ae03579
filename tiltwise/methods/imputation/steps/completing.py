"""One scenario's completed trials, and the few sums of them that the summary needs."""

from functools import cached_property

import numpy as np

from tiltwise.analysis.drawing import Arrays, prefixed
from tiltwise.inference.arrays import Floats
from tiltwise.inference.streams import trial_stream
from tiltwise.methods.imputation.scenario import Scenario
from tiltwise.methods.imputation.stats.ancova import Ancova
from tiltwise.methods.imputation.stats.strategies import Imputer
from tiltwise.methods.imputation.steps import responders
from tiltwise.methods.imputation.steps.models import NOISE, Drawn, Model

_MOST_SHARING, _MOST_DEVIATES = 32, 2**14  # of one stream: its imputations, and its numbers


class Completer:
    """is_own : the scenario is the analysis's own, and so is followed over delta and described."""

    def __init__(self, model: Model, scenario: Scenario, *, is_own: bool) -> None:
        self._model, self._cohort, self._is_own = model, model.cohort, is_own
        self._analysis, self._subjects = model.cohort.analysis, scenario.subjects
        self._imputer = Imputer(model.likelihood, scenario.subjects, scenario.strategies)
        self._scenario = scenario
        multiples = scenario.analysed.delta_multiples(self._analysis.delta)
        self._multiples = self._cohort.measured(multiples)

    def conditional_means(self) -> Floats:
        """(1, n, K), from the fit to the whole trial."""
        return self._scenario.with_stated(self._imputer.complete(self._model.estimate))

    def imputations(self, drawn: Drawn, numbers: range) -> Floats:
        """(D, n, K). The trial's own subjects are imputed, whichever sample was fitted."""
        seed, n_missing = self._analysis.chosen_seed, int(self._subjects.missing.sum())
        # Starting a stream costs more than a small trial's imputation, so neighbours share one.
        size = max(1, min(_MOST_SHARING, _MOST_DEVIATES // max(1, n_missing)))
        first, last = numbers[0] // size, numbers[-1] // size
        streams = (trial_stream(seed, block, NOISE) for block in range(first, last + 1))
        noise = np.concatenate([rng.standard_normal((size, n_missing)) for rng in streams])
        noise = noise[numbers[0] % size :][: len(numbers)]
        return self._scenario.with_stated(self._imputer.complete(drawn.parameters, noise))

    def sums_of_trial(self) -> Arrays:
        """Of the conditional means, as one draw."""
        completed = self.conditional_means()
        means = Ancova(self._subjects).means(self._cohort.measured(completed), self._multiples)
        return {"means": means, **self._described(completed)}

    def sums_of_draws(self, drawn: Drawn, numbers: range) -> Arrays:
        if self._analysis.uses_rubin:
            return self._sums_of_imputations(self.imputations(drawn, numbers))
        if self._analysis.anchored:
            completed = self._under_mar.complete(drawn.parameters) + self._offsets
        else:
            completed = self._imputer.complete(drawn.parameters, weights=drawn.weights)
        assert drawn.weights is not None
        measured = self._cohort.measured(self._scenario.with_stated(completed))
        return {
            "means": Ancova(self._subjects, drawn.weights).means(measured, self._multiples),
            "baseline": (drawn.weights * self._cohort.origin).sum(axis=1)
            / drawn.weights.sum(axis=1),
        }

    def _sums_of_imputations(self, completed: Floats) -> Arrays:
        ancova, deltas = Ancova(self._subjects), self._analysis.grid if self._is_own else [0.0]
        measured = self._cohort.measured(completed)
        sums = {
            "means": ancova.means(measured, self._multiples),
            "squares": ancova.squares(measured, self._multiples),
            **self._described(completed),
        }
        for index, responder in enumerate(self._analysis.responders):
            visit = self._cohort.visit_of(responder)
            values = measured[:, :, visit], self._multiples[:, visit]
            found = responders.analyse(self._cohort, responder, *values, deltas, self._scenario)
            sums |= prefixed(f"responder {index}", found)
        return sums

    def _described(self, completed: Floats) -> Arrays:
        """By arm: the sum of the imputed scores at each visit, and how many are out of range."""
        if not self._is_own:
            return {}
        missing, members = self._scenario.analysed.missing, self._subjects.in_arm.T
        scores, (low, high) = completed + self._cohort.origin[:, None], self._cohort.bounds
        outside = missing & ((scores < low) | (scores > high))
        return {"imputed": members @ (scores * missing), "outside": (members @ outside).sum(axis=2)}

    @cached_property
    def _under_mar(self) -> Imputer:
        return Imputer(self._model.likelihood, self._subjects, np.full(self._subjects.n, "MAR"))

    @cached_property
    def _offsets(self) -> Floats:
        """What the strategies add to MAR. Holding them fixed anchors the variance (Lu 2021)."""
        return self.conditional_means() - self._under_mar.complete(self._model.estimate)
