"""The warning that an analysis of visits supposes outcomes after deaths."""

from collections.abc import Iterator

import numpy as np

from tiltwise.analysis.imputing import VisitImputingAnalysis
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.base import Notice
from tiltwise.data.design import levels_of
from tiltwise.data.events import event_places, event_reasons, speaks_of_death
from tiltwise.data.trial import Trial
from tiltwise.problems import counted

_AFTER_DEATH = (
    "No outcome exists after a death, yet this analysis supposes one, as for anybody else who "
    "left. The death method ranks deaths instead, and a composite strategy counts them as failures."
)


def about_deaths(analysis: BaseAnalysis, trial: Trial) -> Iterator[Notice]:
    """Nothing is supposed of a death if the data or the strategy give it a value, such as 0."""
    if trial.kind != "visits" or analysis.uses_survival:
        return
    reasons, has_times = event_reasons(trial), any(arm.survival is not None for arm in trial.arms)
    died = np.isin(reasons, list(filter(speaks_of_death, levels_of(reasons))))
    if not has_times and not died.any():
        return
    missing = np.isnan(trial.outcomes)
    after_event = event_places(trial)[:, None] <= np.arange(len(trial.visits))
    supposed = (missing & after_event).any(axis=1)
    if isinstance(analysis, VisitImputingAnalysis):
        strategies = analysis.strategies_after(reasons)
        supposed = (supposed | (strategies == "hypothetical")) & (strategies != "composite")
    n_supposed = int((died & supposed).sum())
    if has_times and (n_supposed if died.any() else missing.any()):
        message = f"The dataset has survival times, which this method does not use. {_AFTER_DEATH}"
        yield Notice(code="survival_unused", message=message)
    elif n_supposed:
        message = f"Outcomes are missing after {counted(n_supposed, 'death')}. {_AFTER_DEATH}"
        yield Notice(code="imputed_after_death", message=message)
