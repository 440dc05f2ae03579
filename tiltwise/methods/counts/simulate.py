"""New trials from the fitted negative binomial model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from tiltwise.data.trial import Trial
from tiltwise.losses.simulating import recruits
from tiltwise.losses.subjects import control_first, subjects_of
from tiltwise.methods.counts.settings import CountsAnalysis
from tiltwise.methods.counts.stats.model import fit_model, terms_of


def draw(analysis: CountsAnalysis, trial: Trial, sizes: Sequence[int], rng: Generator) -> Trial:
    ordered = control_first(analysis, trial)
    own = subjects_of(analysis, ordered)
    *beta, dispersion = fit_model(own).parameters
    rates, arms = np.exp(terms_of(own, own.arm) @ beta), []
    for new in recruits(trial, ordered, sizes, rng):
        frailty = rng.gamma(1 / dispersion, dispersion, len(new.rows)) if dispersion else 1
        counts = rng.poisson(frailty * rates[new.rows] * new.followed)
        arms.append(new.arm(time=new.followed, count=counts + 0.0))
    return replace(trial, arms=tuple(arms))
