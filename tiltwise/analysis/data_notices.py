"""The warnings about what an analysis makes of its data, whichever method it uses."""

from collections.abc import Iterator

from tiltwise.analysis.imputing import VisitImputingAnalysis
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.base import Notice
from tiltwise.data.design import distinct
from tiltwise.data.events import event_reasons, speaks_of_death
from tiltwise.data.trial import Trial
from tiltwise.problems import listed

_AFTER_DEATH = (
    "No outcome exists after a death, yet this analysis supposes one, as for anybody else who "
    "left. The death method ranks deaths instead, and a composite strategy counts them as failures."
)


def about_data(analysis: BaseAnalysis, trial: Trial) -> Iterator[Notice]:
    """`trial` has the arms and visits analysed."""
    yield from _about_constants(analysis, trial)
    if trial.kind == "visits" and not analysis.uses_survival:
        yield from _about_deaths(analysis, trial)


def _about_constants(analysis: BaseAnalysis, trial: Trial) -> Iterator[Notice]:
    named = dict.fromkeys([*(analysis.covariates or ()), *(getattr(analysis, "strata", ()) or ())])
    held = (name for name in named if name in trial.covariate_names)  # a stratum may be a visit
    if constant := [name for name in held if _is_constant_within_arms(trial, name)]:
        message = (
            f"Within each arm, every subject has the same value of {listed(constant)}, so there is "
            "nothing to allow for."
        )
        yield Notice(code="covariate_constant", message=message)


def _is_constant_within_arms(trial: Trial, name: str) -> bool:
    return all(len(distinct(arm.covariates[name])) < 2 for arm in trial.arms)


def _about_deaths(analysis: BaseAnalysis, trial: Trial) -> Iterator[Notice]:
    deaths = list(filter(speaks_of_death, event_reasons(trial).tolist()))
    supposed = deaths
    if isinstance(analysis, VisitImputingAnalysis):
        supposed = [reason for reason in deaths if analysis.strategy_for(reason) != "composite"]
    if deaths and not supposed:
        return
    if any(arm.survival is not None for arm in trial.arms):
        message = f"The dataset has survival times, which this method does not use. {_AFTER_DEATH}"
        yield Notice(code="survival_unused", message=message)
    elif supposed:
        message = f"Death is the reason for {len(supposed):,} of the events. {_AFTER_DEATH}"
        yield Notice(code="imputed_after_death", message=message)
