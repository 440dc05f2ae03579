"""New trials from the fitted model of the observed data, as the parametric bootstrap draws them."""

from collections.abc import Sequence

from numpy.random import Generator

from tiltwise.analysis.drawing import of_arm
from tiltwise.data.trial import Arm, Trial
from tiltwise.methods.dropout.settings import DropoutAnalysis
from tiltwise.methods.dropout.steps.fitting import fit, model_of


def draw(analysis: DropoutAnalysis, trial: Trial, sizes: Sequence[int], rng: Generator) -> Trial:
    # The model involves neither alpha nor the jackknife, which are most of a fit's work.
    fitted = fit(analysis.model_copy(update={"alphas": [0.0], "jackknife": "none"}), trial)
    arms = (
        Arm(arm.name, arm.position, model_of(of_arm(fitted, arm)).draw(n, rng))
        for arm, n in zip(trial.arms, sizes, strict=True)
    )
    return Trial(trial.visits, tuple(arms))
