"""One arm's estimands at every alpha, from one fit.

See docs/binary.md, "Estimands", and "Responders" for their calibration.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.stats.conditionals import ConditionalFitter, Model
from tiltwise.methods.binary.stats.estimands import Estimand, Linear, Responder
from tiltwise.methods.binary.stats.records import MISSING, Records
from tiltwise.methods.binary.stats.tilt import FullModel, FullModelWithEmptyStrata, MarkovModel


@dataclass(frozen=True, eq=False)
class ArmEstimate:
    """values : (n_estimands, n_alphas). visit_means : (n_alphas, n_visits)."""

    values: Floats
    visit_means: Floats


class Estimator:
    """Fits one arm after another in the same memory.

    log_odds : (n_alphas, n_visits), each alpha times each visit's weight.
    """

    def __init__(self, model: Model, log_odds: Floats, estimands: Sequence[Estimand]) -> None:
        self._calibrate, self._estimands = model.calibrate, estimands
        self._n_alphas, n_visits = log_odds.shape
        self._responders = [e for e in estimands if isinstance(e, Responder)]
        if self._responders and model.calibrate:
            log_odds = np.vstack([log_odds, np.full((2, n_visits), [[-np.inf], [np.inf]])])
        self._tilted: FullModel | MarkovModel
        if model.order is not None:
            self._tilted = MarkovModel(n_visits, model.order, log_odds, self._responders)
        else:
            full_model = FullModel if model.floor else FullModelWithEmptyStrata
            self._tilted = full_model(n_visits, log_odds, self._responders)
        self._fitter = ConditionalFitter(self._tilted.layout, model)

    def estimate(self, records: Records, rng: np.random.Generator) -> ArmEstimate:
        """Every visit must have somebody seen."""
        law = self._fitter.fit(records, rng)
        expected = self._tilted.expectations(law)
        visit_means, chances = expected.visit_means[: self._n_alphas], list(expected.responders.T)
        if self._calibrate:
            # Calibration puts the means within these bounds. This removes only rounding error,
            # so that a visit with nothing missing has exactly its observed mean.
            ones, missing = law.margins[:, 1], law.margins[:, MISSING]
            visit_means = visit_means.clip(ones, ones + missing)
            chances = [
                _calibrated(curve, responder, records)
                for curve, responder in zip(chances, self._responders, strict=True)
            ]
        in_turn = iter(chances)
        values = [
            e.of(visit_means) if isinstance(e, Linear) else next(in_turn) for e in self._estimands
        ]
        return ArmEstimate(np.array(values), visit_means)


def _calibrated(curve: Floats, responder: Responder, records: Records) -> Floats:
    """Calibrate a responder's chance to its own margin. The curve ends with -inf and +inf.

    A subject's records show a response, rule it out or leave it open. The shares of these three
    are taken from the data, and the model gives only the chance of a response where it is open.
    """
    sure, possible = (responder.of(y).mean() for y in (records == 1, records != 0))
    modelled_sure, modelled_possible = curve[-2:]
    modelled_open = max(modelled_possible - modelled_sure, np.finfo(float).tiny)
    where_open = ((curve[:-2] - modelled_sure).clip(0, modelled_open)) / modelled_open
    calibrated: Floats = sure + (possible - sure) * where_open
    return calibrated
