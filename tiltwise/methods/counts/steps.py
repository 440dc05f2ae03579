"""An analysis of counts: its statistics and its targets."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from tiltwise.analysis.drawing import Arrays
from tiltwise.analysis.findings import Findings, target_of
from tiltwise.analysis.targets import Target
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Floats
from tiltwise.inference.followed import Followed, tiny_trial
from tiltwise.inference.streams import trial_stream
from tiltwise.losses.steps import Case, LossSteps, Statistics
from tiltwise.losses.words import rate_span
from tiltwise.methods.counts.result import CountsArm
from tiltwise.methods.counts.settings import CountsAnalysis, RateRatio
from tiltwise.methods.counts.stats.model import fit_primary, standardised_rate
from tiltwise.methods.counts.stats.rate_ratio import Exact, Imputed


class Steps(LossSteps[CountsAnalysis]):
    @property
    def is_as_sas(self) -> bool:
        return self.analysis.information == "observed"

    def exactly(self, subjects: Followed) -> Statistics:
        ratio = Exact(subjects, self.is_as_sas)
        return {one.resolved_name: ratio for one in self.analysis.estimands}

    def by_imputation(self, subjects: Followed, number: int) -> Statistics:
        ratio = self.imputation(subjects, number)
        return {one.resolved_name: ratio for one in self.analysis.estimands}

    def imputation(self, subjects: Followed, number: int) -> Imputed:
        return Imputed(subjects, self.is_as_sas, trial_stream(self.analysis.chosen_seed, number))

    def completed(self, number: int) -> tuple[Floats, Floats]:
        imputation = self.imputation(self.subjects, number)
        return imputation.exposure, imputation.counts(self.zeros)

    def extremes(self) -> Iterator[Case]:
        """A count has no upper bound, so there is no case of the most events."""
        is_control = np.arange(len(self.names)) == 0
        in_arm, in_control = (np.where(each, -np.inf, 0) for each in (~is_control, is_control))
        label = "No event after a loss"
        yield Case("none_in_arm", f"{label}, except in the control", self.subjects, in_arm)
        yield Case("none_in_control", f"{label} in the control", self.subjects, in_control)

    def added(self, name: str, alphas: Floats) -> tuple[Floats, Floats]:
        return self._exact.added(alphas)

    def target(self, one: RateRatio) -> Target:
        label = f"Rate of {self.analysis.words.outcome or 'events'}"
        return target_of(one, self.analysis, label, contrast_name="rate ratio")

    @cached_property
    def _exact(self) -> Exact:
        return Exact(self.subjects, self.is_as_sas)


def fit(analysis: CountsAnalysis, trial: Trial) -> Arrays:
    steps = Steps(analysis, trial)
    _, covariance = fit_primary(steps.subjects, steps.is_as_sas)
    steps.check_ratios(np.diag(covariance)[1:])
    return steps.fit()


def draws(analysis: CountsAnalysis, trial: Trial, fit: Arrays, numbers: range) -> Iterator[Arrays]:
    return Steps(analysis, trial).draws(numbers)


def findings(analysis: CountsAnalysis, trial: Trial, fit: Arrays, drawn: Arrays) -> Findings:
    steps = Steps(analysis, trial)
    parameters, covariance = fit_primary(steps.as_declared, steps.is_as_sas)
    beta = parameters[:-1]
    terms = steps.terms(beta[1:], np.diag(covariance)[1:])

    def arm_of(arm: int) -> CountsArm:
        rate, slope = standardised_rate(steps.as_declared, beta, arm)
        reach = ndtri(0.5 + analysis.interval.level / 2) * np.sqrt(slope @ covariance @ slope)
        lower, rate, upper = rate_span(analysis)[0] * rate * np.exp([-reach, 0, reach])
        return CountsArm(
            **steps.arm_fields(arm, terms), rate=rate, rate_lower=lower, rate_upper=upper
        )

    return Findings(
        [arm_of(arm) for arm in range(len(steps.names))],
        steps.rule,
        [steps.estimated(steps.target(one), fit, drawn) for one in analysis.estimands],
        steps.warnings(),
        fields={"regression": terms, "dispersion": parameters[-1]},
    )


def warm() -> None:
    Exact(tiny_trial(), observed_information=False).compare(np.zeros((1, 2)), 1)
