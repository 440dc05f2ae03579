"""The CPU seconds and bytes that an analysis needs, from operation counts.

The rates are fitted to `python -m benchmarks.estimates imputation`.
"""

from dataclasses import dataclass

import numpy as np

from tiltwise.analysis.settings import Workload
from tiltwise.data.trial import Trial
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.scenario import Scenario
from tiltwise.methods.imputation.settings import ImputationAnalysis
from tiltwise.methods.imputation.stats.schedule import BURN_IN, THINNING
from tiltwise.methods.imputation.stats.subjects import number_rows

BATCH_BYTES = 24 * 2**20  # draws are computed together, as many as take about this much
_LATTICE = 33 * 33  # points at which the search for a tipping point starts


@dataclass(frozen=True)
class ModelSize:
    """The counts that decide one model's cost. `parameters` are those of its covariances."""

    n: int
    visits: int
    groups: int
    regressors: int
    terms: int
    parameters: int
    blocks: int

    @staticmethod
    def of(cohort: Cohort, scenario: Scenario) -> "ModelSize":
        subjects, by_arm = scenario.subjects, cohort.analysis.covariance_by_arm
        k, blocks = subjects.n_visits, subjects.n_arms if by_arm else 1
        groups = len(number_rows(np.column_stack([subjects.arm * by_arm, scenario.fitted]))[0])
        own = k * (k + 1) // 2 if "us" in cohort.analysis.covariance else 2 * k
        shape = len(scenario.mean.entry), len(scenario.mean.terms)
        return ModelSize(subjects.n, k, groups, *shape, own * blocks, blocks)

    @property
    def _effects(self) -> int:
        return self.regressors * self.visits

    @property
    def _moments(self) -> int:
        """Cross-products of one subject or group."""
        return (self.regressors + self.visits) ** 2 // 2

    @property
    def evaluation(self) -> float:
        """Seconds for one sample's likelihood and gradient."""
        by_group = self.visits**2 * (1.2e-9 * self.visits + 6e-11 * self.regressors**2 + 6e-9)
        shared = self._effects**2 * (8e-9 + 1e-10 * self.terms) + 4e-10 * self.terms**3
        updates = 2e-9 * self.parameters * (self.parameters + self.visits**2)
        return self.groups * by_group + shared + updates + 2e-6

    @property
    def fit(self) -> float:
        """About seven Newton steps, each with a pass over the groups for every parameter."""
        each = 8e-5 + self.evaluation * 0.6 + 1e-10 * self.parameters * self.terms**2
        return 7 * (1e-3 + self.parameters * each + 1e-9 * self.parameters**3)

    def refit(self, *, is_deletion: bool) -> float:
        sums = (1e-8 * self.n) if is_deletion else self.n * (1e-7 + 1e-9 * self._moments) + 6e-5
        return (8 if is_deletion else 20) * self.evaluation + sums

    @property
    def gibbs_round(self) -> float:
        k = self.visits
        by_group = 1.5e-9 * k**3 + 2e-10 * self._effects**2 + 3e-7
        by_subject = 1e-9 * k * (k + self.regressors) + 2e-8
        shared = 3e-9 * self._effects**2 + 2e-10 * self.terms**3 + 5e-6
        return self.groups * by_group + self.n * by_subject + shared

    @property
    def sample_bytes(self) -> int:
        """What one draw holds while it is fitted, completed and analysed."""
        by_group = 3 * self._moments + 3 * self.visits**2
        by_subject = 5 * self.visits + 4 * self.regressors
        shared = 4 * self._effects**2 + self.parameters * (3 * self.parameters + self.visits**2)
        return 8 * (self.groups * by_group + self.n * by_subject + shared)

    @property
    def fit_bytes(self) -> int:
        slopes = 4 * self.parameters * self.terms**2 + 8 * self.parameters**2
        by_group = 12 * self.visits**2 + 2 * self.regressors**2
        return 8 * (slopes + self.groups * by_group + 3 * self.n * self._moments)

    @property
    def drawn_values(self) -> int:
        """Those of one posterior draw."""
        return self._effects + self.blocks * self.visits**2


def sizes_of(cohort: Cohort) -> list[ModelSize]:
    """Of each model that the strategies need."""
    models = {scenario.model_key: scenario for scenario in cohort.scenarios}
    return [ModelSize.of(cohort, scenario) for scenario in models.values()]


def workload(analysis: ImputationAnalysis, trial: Trial) -> Workload:
    cohort = Cohort(analysis, trial)
    subjects, sizes = cohort.subjects, sizes_of(cohort)
    n, n_visits, n_arms, n_alphas = (
        subjects.n,
        subjects.n_visits,
        subjects.n_arms,
        len(analysis.grid),
    )
    n_draws, n_scenarios = analysis.n_draws(cohort.trial), len(cohort.scenarios)
    n_estimands, n_cells = len(analysis.estimands or ()), (n_arms - 1) * n_alphas**2

    is_apart = cohort.for_mmrm.model_key != cohort.scenarios[0].model_key
    fit = 3e-3 + sum(size.fit for size in sizes) + sizes[0].fit * (0.3 + is_apart)
    draw = (
        n_scenarios * (n * n_visits * (3e-8 + 2e-9 * n_visits) + 5e-6) + 4e-5 * analysis.uses_rubin
    )
    memory = 2 * BATCH_BYTES + sum(size.fit_bytes + size.sample_bytes for size in sizes)
    if analysis.inference == "bayes":
        fit += (BURN_IN + THINNING * n_draws) * sum(size.gibbs_round for size in sizes)
        memory += 32 * n_draws * sum(size.drawn_values for size in sizes)
    else:
        draw += sum(size.refit(is_deletion=analysis.inference == "jackknife") for size in sizes)

    values = n_scenarios * n_visits * (1 + n_arms) * (n_arms + (1 + n_arms) * analysis.uses_rubin)
    values += n_arms * (n_visits + 1)
    exported = n_arms * n_estimands * n_alphas * (1 + analysis.uses_rubin)
    fits = n_cells + n_arms * n_alphas + (n_scenarios - 1) * 2 * n_arms
    for responder in analysis.responders:
        values += 2 * fits
        columns = subjects.regressors.shape[1]
        draw += n_scenarios * n_arms * 1e-4 + 2e-8 * n * n_alphas
        if responder.analysis == "standardised":
            draw += fits * n * (3e-8 + 6e-10 * columns**2)
        else:
            n_strata = int(cohort.strata(responder).max()) + 1
            draw += n_strata * (3e-8 * fits + 2e-8 * n * n_arms)
            memory += 80 * n_strata * (n_alphas**2 + n)

    by_estimand = 9 * n_cells + 7 * n_arms * n_alphas + 15 * n_arms * (n_scenarios + 1)
    by_visit = n_arms * (30 + n_alphas + 2 * n_visits)
    searched = n_draws * _LATTICE * (analysis.inference == "bootstrap")
    return Workload(
        fit_seconds=fit,
        replicate_seconds=draw,
        replicate_values=(values + exported) // 2,  # `stored_bytes` counts it once for each
        result_values=n_estimands * by_estimand + n_visits * by_visit,
        memory_bytes=memory,
        summary_seconds=n_estimands * max(1, n_arms - 1) * (1e-2 + 4e-8 * searched),
        summary_bytes=40 * searched,
        advice="Use fewer visits, alphas or compared strategies, or a structured covariance. With "
        "very many subjects, the inference 'bootstrap' costs less than 'jackknife'.",
    )
