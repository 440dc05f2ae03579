"""New trials from the fitted model of the observed data, as the parametric bootstrap draws them."""

from collections.abc import Sequence

from numpy.random import Generator

from tiltwise.data.trial import Arm, Trial
from tiltwise.methods.dropout.settings import DropoutAnalysis
from tiltwise.methods.dropout.stats.bandwidths import Bandwidths
from tiltwise.methods.dropout.stats.bootstrap import Model
from tiltwise.methods.dropout.stats.tables import tabulate
from tiltwise.methods.dropout.steps.fitting import fit, part_of


def draw(analysis: DropoutAnalysis, trial: Trial, sizes: Sequence[int], rng: Generator) -> Trial:
    # The model involves neither alpha nor the jackknife, which are most of a fit's work.
    fitted = fit(analysis.model_copy(update={"alphas": [0.0], "jackknife": "none"}), trial)
    arms = []
    for arm, n in zip(trial.arms, sizes, strict=True):
        own = part_of(fitted, arm)
        bandwidths = Bandwidths(*own["model_bandwidths"].tolist())
        model = Model(tabulate(own["model_outcomes"]), bandwidths, own["model_gap_coefficients"])
        arms.append(Arm(arm.name, arm.position, model.draw(n, rng)))
    return Trial(trial.visits, tuple(arms))
