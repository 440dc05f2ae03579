"""What was imputed in each arm, and what each delta makes of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tiltwise.analysis.assemble import Meaning, nullable
from tiltwise.analysis.drawing import Arrays
from tiltwise.data.design import levels_of
from tiltwise.inference.arrays import Floats
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.result import EventGroup, ImputationArm, ImputationDiagnostics
from tiltwise.reports.text import series


@dataclass(frozen=True, eq=False)
class Arms:
    """`sums` are those of the analysis's own scenario: of its imputations, or of its one trial.

    Arrays are (n_arms, K), and means are of the score.
    """

    cohort: Cohort
    sums: Arrays

    def _totals(self, values: np.ndarray) -> Floats:
        return np.asarray(self.cohort.subjects.in_arm.T @ values)

    @cached_property
    def _multiples(self) -> Floats:
        return self.cohort.scenarios[0].analysed.delta_multiples(self.cohort.analysis.delta)

    @cached_property
    def _n_imputed(self) -> Floats:
        return self._totals(self.cohort.scenarios[0].analysed.missing)

    @cached_property
    @np.errstate(invalid="ignore")
    def _means(self) -> tuple[Floats, Floats, Floats]:
        """Of the observed scores, of those imputed at delta 0, and of their multiples of delta."""
        scores = self.cohort.scenarios[0].analysed.outcomes + self.cohort.origin[:, None]
        observed = self._totals(np.nan_to_num(scores)) / self._totals(~np.isnan(scores))
        imputed, multiples = self.sums["imputed"].mean(axis=0), self._totals(self._multiples)
        return observed, imputed / self._n_imputed, multiples / self._n_imputed

    @cached_property
    def _implied(self) -> Floats:
        """(n_arms, n_deltas, K): the mean of the imputed scores."""
        _, imputed, multiples = self._means
        deltas = np.array(self.cohort.analysis.grid)[:, None]
        return np.asarray(imputed[:, None] + deltas * multiples[:, None])

    @np.errstate(invalid="ignore")
    def meaning(self, visit: int) -> Meaning:
        """`visit` is the place of a measure. Several visits count by their numbers of values."""
        cohort, visits = self.cohort, list(self.cohort.measures[visit].visits)
        imputed, arms = self._n_imputed[:, visits], {}
        for a, arm in enumerate(cohort.trial.arms):
            missing = np.nan_to_num(self._implied[a][:, visits]) @ (imputed[a] / imputed[a].sum())
            observed = np.average(self._means[0][a, visits], weights=arm.n - imputed[a])
            arms[arm.name] = missing, float(observed)
        place = series([cohort.analysis.words.at(cohort.visits[k]) for k in visits])
        known = "observed or stated" if cohort.scenarios[0].is_stated.any() else "observed"
        return Meaning(f"the mean of the missing scores at {place}", f"among those {known}", arms)

    def described(self) -> list[ImputationArm]:
        return [self._arm(a) for a in range(self.cohort.subjects.n_arms)]

    def _arm(self, a: int) -> ImputationArm:
        cohort, arm = self.cohort, self.cohort.trial.arms[a]
        observed, imputed, multiples = (each[a] for each in self._means)
        means = observed + np.nan_to_num(self._implied[a] - observed) * self._n_imputed[a] / arm.n
        if cohort.analysis.baseline is not None:
            means = np.insert(means, 0, cohort.origin[cohort.subjects.arm == a].mean(), axis=1)
        return ImputationArm(
            name=arm.name,
            n=arm.n,
            visit_means=means.tolist(),
            implied_missing_mean=nullable(self._implied[a, :, -1]),
            observed_mean=observed[-1],
            diagnostics=ImputationDiagnostics(
                reference=cohort.trial.arm_names[cohort.subjects.reference[a]],
                events=self._events(a),
                imputed=self._n_imputed[a].astype(int).tolist(),
                shifted=self._totals(self._multiples != 0)[a].astype(int).tolist(),
                imputed_mean=nullable(imputed),
                delta_multiple=nullable(multiples),
                fitted=self._totals(cohort.scenarios[0].fitted)[a].astype(int).tolist(),
                outside_range=self.sums["outside"][:, a].mean(),
            ),
        )

    def _events(self, a: int) -> list[EventGroup]:
        cohort, recorded = self.cohort, self.cohort.subjects
        seen_after, groups = recorded.post & ~recorded.missing, []
        for reason in levels_of(cohort.reasons):
            rows = (cohort.reasons == reason) & (recorded.arm == a)
            groups.append(
                EventGroup(
                    reason=reason,
                    strategy=cohort.strategy_for(reason),
                    count=int(rows.sum()),
                    observed_after=int(seen_after[rows].any(axis=1).sum()),
                )
            )
        return groups
