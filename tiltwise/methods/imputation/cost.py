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
from tiltwise.methods.imputation.stats.structures import structure_named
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
    gaps: int = 0  # visits not fitted before one that is, over all groups

    @staticmethod
    def of(cohort: Cohort, scenario: Scenario) -> "ModelSize":
        subjects, by_arm = scenario.subjects, cohort.analysis.covariance_by_arm
        k, blocks = subjects.n_visits, subjects.n_arms if by_arm else 1
        firsts = number_rows(np.column_stack([subjects.arm * by_arm, scenario.fitted]))[0]
        patterns = scenario.fitted[firsts, ::-1]
        gaps = int((np.logical_or.accumulate(patterns, axis=1) & ~patterns).sum())
        structures = (structure_named(name, k) for name in cohort.analysis.covariance)
        own = max(structure.n_parameters for structure in structures)
        shape = len(scenario.mean.entry), len(scenario.mean.terms)
        return ModelSize(subjects.n, k, len(firsts), *shape, own * blocks, blocks, gaps)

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
        shared = 1.2e-8 * self._effects**2 + 1e-10 * self.terms**3
        updates = 2e-9 * self.parameters * (self.parameters + self.visits**2 * self._is_structured)
        return self.groups * by_group + shared + updates + 2e-6

    @property
    def _is_structured(self) -> bool:
        return self.parameters < self.blocks * self.visits * (self.visits + 1) // 2

    @property
    def _slopes(self) -> float:
        """Seconds for the exact information's P_j, and for the products of those."""
        sums = self.groups / self.blocks * self._effects**2 * 6e-11
        return self.parameters * (
            sums + self.terms**2 * (1e-8 + 2e-10 * self.terms + 3e-11 * self.parameters)
        )

    @property
    def fit(self) -> float:
        """About ten steps. With many parameters they do without the P_j."""
        p, in_block = self.parameters, self.groups / self.blocks
        products = self.groups * self.visits**2 * (3e-8 + 8e-10 * self.visits)
        traces = p**2 * (2e-8 + 1e-10 * in_block / self.blocks + 3e-11 * p)
        if self._is_structured:
            traces = p * (2e-4 + products / self.blocks / 2)
        return 10 * (1.5e-3 + self.evaluation + products + traces + self._slopes * (p <= 100))

    @property
    def mmrm(self) -> float:
        """Seconds for the degrees of freedom and Kenward and Roger's errors, after the fit."""
        return self.fit / 5 + 2 * self._slopes

    def refit(self, *, is_deletion: bool) -> float:
        sums = (1e-8 * self.n) if is_deletion else self.n * (1e-7 + 1e-9 * self._moments) + 6e-5
        steps = 8 if is_deletion else min(80, 18 + self.parameters / 3)
        return steps * self.evaluation + sums

    @property
    def gibbs_round(self) -> float:
        k, vectors = self.visits, self.blocks * self.visits + self.gaps
        by_vector = self.regressors * k * (3e-9 + 4e-11 * self.regressors * k) + 5e-8
        by_subject = k * (4e-9 + 1.5e-10 * (k + self.regressors))
        shared = 5e-9 * self._effects**2 + 4e-11 * self.terms**3 + 2e-9 * self.blocks * k**3
        return vectors * by_vector + self.n * by_subject + shared + 5e-6

    @property
    def imputation_bytes(self) -> int:
        """What one draw holds while it is completed and analysed."""
        by_subject = 8 * self.visits + 4 * self.regressors
        return 8 * (self.n * by_subject + self.blocks * self.visits**3)

    @property
    def sample_bytes(self) -> int:
        """The same, if its model is fitted too."""
        by_group = 3 * self._moments + 3 * self.visits**2
        derivatives = 5 * self.visits**2 * self._is_structured
        shared = 4 * self._effects**2 + self.parameters * (3 * self.parameters + derivatives)
        return 8 * (self.groups * by_group + shared) + self.imputation_bytes

    @property
    def fit_bytes(self) -> int:
        slopes = self.terms**2 * (self.parameters // 2 + 4 * self.visits + 8)
        by_group = 14 * self.visits**2 + 2 * self.regressors**2
        sums = self.groups * by_group + 3 * self.n * self._moments
        return 8 * (slopes + 10 * self.parameters**2 + sums)

    @property
    def drawn_values(self) -> int:
        """Those of one posterior draw."""
        return self._effects + self.blocks * self.visits**2


def sizes_of(cohort: Cohort) -> list[ModelSize]:
    """Of each model that the strategies need."""
    models = {scenario.model_key: scenario for scenario in cohort.scenarios}
    return [ModelSize.of(cohort, scenario) for scenario in models.values()]


def batch_size(cohort: Cohort) -> int:
    is_refitted = cohort.analysis.inference != "bayes"
    held = (one.sample_bytes if is_refitted else one.imputation_bytes for one in sizes_of(cohort))
    return max(1, BATCH_BYTES // max(held))


def workload(analysis: ImputationAnalysis, trial: Trial) -> Workload:
    cohort = Cohort(analysis, trial)
    subjects, sizes = cohort.subjects, sizes_of(cohort)
    n, n_visits, n_arms = subjects.n, subjects.n_visits, subjects.n_arms
    n_alphas = len(analysis.grid)
    n_draws, n_scenarios = analysis.n_draws(cohort.trial), len(cohort.scenarios)
    n_estimands, n_cells = len(analysis.estimands or ()), (n_arms - 1) * n_alphas**2

    first, n_measures = sizes[0], len(cohort.measures)
    fit = 3e-3 + sum(size.fit for size in sizes)
    for mmrm in cohort.mmrms.values():
        fit += first.mmrm + first.fit * (mmrm.model_key != cohort.scenarios[0].model_key)
    draw = (
        n_scenarios * (n * n_visits * (3e-8 + 2e-9 * n_visits) + 5e-6) + 4e-5 * analysis.uses_rubin
    )
    memory = 2 * BATCH_BYTES + max(size.fit_bytes for size in sizes)
    memory += sum(size.sample_bytes for size in sizes)
    if analysis.mmrm.se != "model":
        design = n * n_visits * (first.terms + n_visits)
        fit += len(cohort.mmrms) * design * (2e-9 * first.terms + 6e-9 * n_arms * n_measures)
        memory += 40 * design
    if analysis.inference == "bayes":
        fit += (BURN_IN + THINNING * n_draws) * sum(size.gibbs_round for size in sizes)
        memory += 32 * n_draws * sum(size.drawn_values for size in sizes)
    else:
        draw += sum(size.refit(is_deletion=analysis.inference == "jackknife") for size in sizes)

    values = n_scenarios * n_measures * (1 + n_arms) * (n_arms + (1 + n_arms) * analysis.uses_rubin)
    values += n_arms * (n_visits + 1)
    exported = n_arms * n_estimands * n_alphas * (1 + analysis.uses_rubin)
    fits = n_cells + n_arms * n_alphas + (n_scenarios - 1) * 2 * n_arms
    for responder in analysis.responders:
        n_strata = int(cohort.strata(responder).max()) + 1 if responder.analysis == "cmh" else 1
        values += 2 * fits + n_arms * n_strata * (n_alphas + n_scenarios)
        columns = subjects.regressors.shape[1]
        draw += n_scenarios * n_arms * 1e-4 + 2e-8 * n * n_alphas
        if responder.analysis == "standardised":
            draw += fits * n * (3e-8 + 6e-10 * columns**2)
        else:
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
