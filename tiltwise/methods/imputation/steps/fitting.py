"""The fit and the draws: from settings to statistics, and from those to stored arrays."""

from collections.abc import Iterator

import numpy as np

from tiltwise.analysis.drawing import Arrays, part_of, prefixed
from tiltwise.data.trial import Arm, Trial
from tiltwise.inference.arrays import Floats
from tiltwise.limits import Limits
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.cost import batch_size
from tiltwise.methods.imputation.settings import ImputationAnalysis
from tiltwise.methods.imputation.steps.completing import Completer
from tiltwise.methods.imputation.steps.mmrm import mmrm_arrays
from tiltwise.methods.imputation.steps.models import Model, owners_of


def warm() -> None:
    outcomes = np.random.default_rng(0).normal(size=(12, 2))
    outcomes[0, 1] = np.nan
    trial = Trial(("1", "2"), (Arm("only", 0, outcomes),))
    responder = {"type": "responder", "on": "value", "at_most": 0}
    settings = {"method": "imputation", "baseline": None, "inference": "bayes", "imputations": 2}
    asked = ImputationAnalysis.model_validate(settings | {"estimands": [responder], "seed": 0})
    analysis = asked.resolve(trial, Limits.model_construct())
    replicate(analysis, trial, fit(analysis, trial), range(2))


def fit(analysis: ImputationAnalysis, trial: Trial) -> Arrays:
    cohort, arrays = Cohort(analysis, trial), Arrays()
    owners = owners_of(cohort)
    models = {
        owner: Model.fitted(cohort, cohort.scenarios[owner]) for owner in dict.fromkeys(owners)
    }
    for owner, model in models.items():
        drawn = model.posterior(analysis.n_draws(trial)) if analysis.inference == "bayes" else {}
        arrays |= prefixed(f"model {owner}", model.as_arrays() | drawn)
    if not analysis.uses_rubin:
        for index, completer in enumerate(_completers(cohort, models)):
            arrays |= prefixed(f"scenario {index}", completer.sums_of_trial())
    for name, scenario in cohort.mmrms.items():
        is_shared = scenario.model_key == cohort.scenarios[0].model_key
        model = models[0] if is_shared else Model.fitted(cohort, scenario)
        arrays |= prefixed(name, model.as_arrays() | mmrm_arrays(model))
    return arrays


def replicate(analysis: ImputationAnalysis, trial: Trial, fit: Arrays, numbers: range) -> Arrays:
    cohort, batches = Cohort(analysis, trial), []
    owners = owners_of(cohort)
    stored = {owner: part_of(fit, f"model {owner}") for owner in owners}
    models = {o: Model.stored(cohort, cohort.scenarios[o], own) for o, own in stored.items()}
    completers = _completers(cohort, models)
    for batch in _batches(cohort, numbers):
        drawn = {owner: model.draw(batch, stored[owner]) for owner, model in models.items()}
        arrays = Arrays()
        for owner, one in drawn.items():
            counts = {"failures": one.failures, "redrawn": one.failures + one.lacking}
            arrays |= prefixed(f"model {owner}", counts)
        for index, (completer, owner) in enumerate(zip(completers, owners, strict=True)):
            arrays |= prefixed(f"scenario {index}", completer.sums_of_draws(drawn[owner], batch))
        batches.append(arrays)
    return {name: np.concatenate([one[name] for one in batches]) for name in batches[0]}


def completed_trials(cohort: Cohort, numbers: range) -> Iterator[Floats]:
    """Each (n, K): those that the analysis used at delta 0, found again from its seed."""
    model = Model.fitted(cohort, cohort.scenarios[0])
    completer = Completer(model, cohort.scenarios[0], is_own=True)
    if not cohort.analysis.uses_rubin:
        yield from completer.conditional_means()[: len(numbers)]
        return
    stored = model.posterior(numbers.stop) if cohort.analysis.inference == "bayes" else {}
    for batch in _batches(cohort, numbers):
        yield from completer.imputations(model.draw(batch, stored), batch)


def _completers(cohort: Cohort, models: dict[int, Model]) -> list[Completer]:
    pairs = zip(cohort.scenarios, owners_of(cohort), strict=True)
    return [
        Completer(models[owner], one, is_own=one is cohort.scenarios[0]) for one, owner in pairs
    ]


def _batches(cohort: Cohort, numbers: range) -> Iterator[range]:
    """A draw's numbers do not depend on which others are in its batch."""
    size = batch_size(cohort)
    return (numbers[first : first + size] for first in range(0, len(numbers), size))
