"""A scenario's repeated-measures model: fitting it, storing it, and drawing from it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from numpy.random import Generator

from tiltwise.analysis.drawing import Arrays
from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.inference.errors import FitError
from tiltwise.inference.streams import trial_stream
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.covariates import cells_of
from tiltwise.methods.imputation.fit_checks import too_few_for_unstructured
from tiltwise.methods.imputation.names import STRUCTURE_WORDS
from tiltwise.methods.imputation.scenario import Scenario
from tiltwise.methods.imputation.stats import reml
from tiltwise.methods.imputation.stats.gibbs import Sampler
from tiltwise.methods.imputation.stats.likelihood import Likelihood, Parameters
from tiltwise.methods.imputation.stats.structures import Structure, StructureName, structure_named

RESAMPLING, NOISE, CHAIN = range(3)  # the parts of a draw's random stream
MOST_ATTEMPTS = 8  # at one bootstrap sample
MOST_REDRAWN = 0.01  # of the bootstrap samples


def failures_allowed(n_samples: int) -> int:
    return math.ceil(MOST_REDRAWN * n_samples)


def owners_of(cohort: Cohort) -> list[int]:
    """For each scenario, the first that has the same model. Fits are stored under that number."""
    keys = [scenario.model_key for scenario in cohort.scenarios]
    return [keys.index(key) for key in keys]


def thinnest(cohort: Cohort, scenario: Scenario) -> str:
    """A sentence on where a fit that fails has least to go on."""
    counts = scenario.subjects.in_arm.T @ scenario.fitted
    arm, visit = np.unravel_index(counts.argmin(), counts.shape)
    return (
        f"The fewest values are those of arm '{cohort.trial.arm_names[arm]}' at visit "
        f"'{cohort.visits[visit]}': {counts.min():,.0f}."
    )


def _structure(cohort: Cohort, name: StructureName) -> Structure:
    times = cohort.analysis.visit_times or {}
    return structure_named(name, len(cohort.visits), [times[v] for v in cohort.visits if times])


def _likelihood(cohort: Cohort, scenario: Scenario) -> Likelihood:
    return Likelihood(
        scenario.subjects,
        scenario.mean,
        scenario.fitted,
        by_arm=cohort.analysis.covariance_by_arm,
        is_restricted=cohort.analysis.estimation == "reml",
    )


def _reason(cohort: Cohort, error: FitError) -> str:
    if isinstance(error, reml.SingularError):
        return f"{error}, with no variance left at visit '{cohort.visits[error.visit]}'"
    return str(error)


@dataclass(frozen=True, eq=False)
class Drawn:
    """The model in each of D draws.

    weights : (D, n) how often each subject is in the sample fitted. None for the posterior.
    failures : (D,) how many samples could not be fitted.
    lacking : (D,) how many lacked a covariate's level, and were drawn again without a fit.
    """

    parameters: Parameters
    weights: Floats | None
    failures: Integers
    lacking: Integers | int = 0


@dataclass(frozen=True, eq=False)
class Model:
    """rejected : why each structure before the one chosen could not be fitted."""

    cohort: Cohort
    likelihood: Likelihood
    optimum: reml.Optimum
    rejected: list[str]

    @staticmethod
    def fitted(cohort: Cohort, scenario: Scenario) -> "Model":
        likelihood, names, rejected = _likelihood(cohort, scenario), cohort.analysis.covariance, []
        for name in names:
            if name == "us" and (too_few := too_few_for_unstructured(cohort, scenario)):
                rejected.append(too_few)
                continue
            try:
                optimum = reml.fit(likelihood, _structure(cohort, name))
            except FitError as error:
                rejected.append(_reason(cohort, error))
            else:
                return Model(cohort, likelihood, optimum, rejected)
        reasons = (f"{STRUCTURE_WORDS[n]}, {why}" for n, why in zip(names, rejected, strict=True))
        raise FitError(
            f"No covariance structure could be fitted ({'; '.join(reasons)}). List simpler ones in "
            "'covariance', such as 'ar1h' and 'cs', with an inference other than 'bayes', or leave "
            f"out a visit. {thinnest(cohort, scenario)}"
        )

    @staticmethod
    def stored(cohort: Cohort, scenario: Scenario, arrays: Arrays) -> "Model":
        name = cast(StructureName, str(arrays["structure"]))
        found = (arrays[key] for key in ("parameters", "parameter_covariance", "beta"))
        optimum = reml.Optimum(_structure(cohort, name), *found)
        return Model(cohort, _likelihood(cohort, scenario), optimum, arrays["rejected"].tolist())

    def as_arrays(self) -> Arrays:
        likelihood, optimum = self.likelihood, self.optimum
        point = likelihood.evaluate(likelihood.whole, optimum.covariances[None])
        return {
            "structure": np.array(self.cohort.analysis.covariance[len(self.rejected)]),
            "rejected": np.array(self.rejected, dtype=str),
            "parameters": optimum.parameters,
            "parameter_covariance": optimum.parameter_covariance,
            "beta": optimum.beta,
            "covariances": self.estimate.covariances[0],
            "deviance": np.array(likelihood.deviance(point.objective[0])),
            "values": np.array(likelihood.fitted.sum()),
        }

    @property
    def estimate(self) -> Parameters:
        """The fit to the whole trial, as one draw."""
        optimum = self.optimum
        return self.likelihood.in_outcome_units(optimum.beta[None], optimum.covariances[None])

    def posterior(self, n_draws: int) -> Arrays:
        """One chain, which cannot be shared among workers and so belongs to the fit."""
        rng = trial_stream(self.cohort.analysis.chosen_seed, 0, CHAIN)
        drawn = Sampler(self.likelihood, self.optimum).draws(rng, n_draws)
        return {"drawn_coefficients": drawn.coefficients, "drawn_covariances": drawn.covariances}

    def draw(self, numbers: range, stored: Arrays) -> Drawn:
        """`stored` has the `posterior`, if the inference needs it."""
        inference, failures = self.cohort.analysis.inference, np.zeros(len(numbers), dtype=np.int64)
        if inference == "bayes":
            rows = slice(numbers.start, numbers.stop)
            kept = stored["drawn_coefficients"][rows], stored["drawn_covariances"][rows]
            return Drawn(Parameters(*kept), None, failures)
        if inference != "jackknife":
            return self._bootstrap(numbers)
        weights = self._without(numbers)
        parameters, reasons = reml.refit(self.likelihood, self.optimum, weights, patience=1)
        failures[list(reasons)], weights[list(reasons)] = 1, 1.0
        return Drawn(parameters, weights, failures)

    def why_deletion_fails(self, subject: int) -> str:
        weights = self._without(range(subject, subject + 1))
        moments, whole = self.likelihood.moments(weights), self.optimum
        try:
            reml.fit(self.likelihood, whole.structure, moments, whole.parameters)
        except FitError as error:
            return _reason(self.cohort, error)
        return "it fails"

    def _without(self, subjects: range) -> Floats:
        return np.not_equal.outer(subjects, np.arange(self.cohort.subjects.n)).astype(np.float64)

    def _bootstrap(self, numbers: range) -> Drawn:
        """Subjects are resampled within arms. A sample that cannot be fitted is drawn again."""
        streams = [trial_stream(self.cohort.analysis.chosen_seed, n, RESAMPLING) for n in numbers]
        whole = self.estimate
        coefficients, covariances = (
            np.repeat(one, len(numbers), axis=0) for one in (whole.coefficients, whole.covariances)
        )
        weights = np.ones((len(numbers), self.cohort.subjects.n))
        waiting = np.arange(len(numbers))
        failures, lacking = np.zeros((2, len(numbers)), np.int64)
        # Failed fits are slow, so give up once they are far more than the summary would accept.
        patience = 10 + 2 * failures_allowed(self.cohort.analysis.n_draws(self.cohort.trial))
        for _ in range(MOST_ATTEMPTS):
            for row in waiting:
                weights[row], n_lacking = self._resample(streams[row])
                lacking[row] += n_lacking
            found, reasons = reml.refit(self.likelihood, self.optimum, weights[waiting], patience)
            coefficients[waiting], covariances[waiting] = found.coefficients, found.covariances
            waiting = waiting[list(reasons)]
            failures[waiting] += 1
            patience -= len(waiting)
            if not len(waiting) or patience <= 0:
                break
        weights[waiting], failures[waiting] = 1.0, MOST_ATTEMPTS  # the summary refuses these
        return Drawn(Parameters(coefficients, covariances), weights, failures, lacking)

    @cached_property
    def _cells(self) -> Flags:
        """(n_cells, n): the subjects of each level that a sample needs."""
        cells = cells_of(self.cohort.analysis, self.cohort.trial, self.likelihood.fitted)
        rows = [cell.members for cell in cells if cell.members.any()]
        return np.array(rows, dtype=bool).reshape(len(rows), self.cohort.subjects.n)

    def _resample(self, rng: Generator) -> tuple[Integers, int]:
        """How often each subject is in a sample that has every level, and how many before had not.

        With many small sites hardly any sample has them all. The last one tried then gets one
        subject of each that it lacks, who determines that site's effect and little else.
        """
        for n_lacking in range(MOST_ATTEMPTS):
            picks = (rng.integers(arm.n, size=arm.n) for arm in self.cohort.trial.arms)
            counts = np.concatenate([np.bincount(own, minlength=len(own)) for own in picks])
            if (self._cells @ (counts > 0)).all():
                return counts, n_lacking
        for members in self._cells:
            if not counts[members].any():
                counts[rng.choice(np.flatnonzero(members))] = 1
        return counts, MOST_ATTEMPTS - 1
