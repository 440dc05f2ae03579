"""One arm as the death method sees it, and the checks of its records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from tiltwise.analysis.requirements import (
    require_baseline,
    require_covariates,
    require_moderate,
    who,
)
from tiltwise.data.design import levels_of
from tiltwise.data.trial import Arm
from tiltwise.inference.arrays import Flags, Floats
from tiltwise.problems import Refusal

LostAlive = Literal["survived", "died"]


@dataclass(frozen=True, eq=False)
class Cohort:
    """An arm under the settings of an analysis.

    weights : (n_visits,) of the endpoint, the baseline's first if there is one.
    n_lost : subjects whose survival was unknown, and has been assumed.
    """

    arm: Arm
    visits: Sequence[str]
    weights: Floats
    duration: float
    has_baseline: bool
    covariates: Sequence[str]
    n_lost: int = 0

    def assuming(self, lost_alive: LostAlive | None) -> "Cohort":
        """With a time for each subject who lacks one. The duration itself is the latest death."""
        if lost_alive is None or self.arm.survival is None:
            return self
        lost, time = np.isnan(self.survival), self.duration * (2 if lost_alive == "survived" else 1)
        arm = replace(self.arm, survival=np.where(lost, time, self.survival))
        return replace(self, arm=arm, n_lost=int(lost.sum()))

    @property
    def survival(self) -> Floats:
        assert self.arm.survival is not None
        return self.arm.survival

    @property
    def follow_up(self) -> slice:
        """The visits after the baseline."""
        return slice(int(self.has_baseline), None)

    @cached_property
    def alive(self) -> Flags:
        return self.survival > self.duration

    @cached_property
    def completers(self) -> Flags:
        return self.alive & ~np.isnan(self.arm.outcomes).any(axis=1)

    @cached_property
    def endpoints(self) -> Floats:
        """NaN for the dead, and where a visit that has weight is missing."""
        used = self.weights != 0
        outcomes = np.where(self.alive[:, None], self.arm.outcomes[:, used], np.nan)
        endpoints: Floats = (outcomes * self.weights[used]).sum(axis=1)
        return endpoints

    @cached_property
    def to_impute(self) -> Flags:
        return self.alive & np.isnan(self.endpoints)

    @cached_property
    def observed_endpoints(self) -> Floats:
        return self.endpoints[~np.isnan(self.endpoints)]

    @cached_property
    def levels(self) -> Mapping[str, list[str]]:
        """Each category's levels among completers. The first is the reference."""
        return {
            name: levels_of(values[self.completers])
            for name in self.covariates
            if (values := self.arm.covariates[name]).dtype.kind == "U"
        }

    @cached_property
    def terms(self) -> list[str]:
        """The names of the predictors that every visit's model has."""
        terms = ["intercept", *self.visits[: int(self.has_baseline)]]
        for name in self.covariates:
            if name in self.levels:
                terms += [f"{name}={level}" for level in self.levels[name][1:]]
            else:
                terms.append(name)
        return terms

    def design(self) -> Floats:
        """(n_subjects, n_terms) predictors, with a 0/1 column for each level but the first."""
        columns = [np.ones(self.arm.n), *self.arm.outcomes.T[: int(self.has_baseline)]]
        for name in self.covariates:
            values = self.arm.covariates[name]
            if name in self.levels:
                columns += [(values == level).astype(float) for level in self.levels[name][1:]]
            else:
                columns.append(values.astype(float))
        return np.column_stack(columns)


def check_cohort(cohort: Cohort, bounds: Sequence[float] | None, is_chained: bool = False) -> None:
    """Refuse records that the method cannot use. Messages count patients and never quote them."""
    _check_vital_status(arm := cohort.arm)
    if cohort.has_baseline:
        advice = "Complete it, or leave 'baseline' out to impute it as a visit like the others."
        require_baseline(arm, cohort.visits[0], "/analysis/baseline", advice)
    require_covariates(arm, cohort.covariates)
    require_moderate(arm, arm.outcomes[cohort.alive], "/analysis/visits")
    if bounds is not None:
        _check_bounds(cohort, bounds)
    if cohort.to_impute.any():
        _check_completers(cohort, is_chained)
        _check_covariates_among_completers(cohort, is_chained)


def _check_vital_status(arm: Arm) -> None:
    if arm.survival is None:
        raise Refusal(
            "/analysis/method",
            "survival_required",
            f"The death method needs survival times, and arm '{arm.name}' has none. "
            "Upload the dataset with `survival`.",
        )
    if (unknown := ~np.isfinite(arm.survival)).any():
        raise Refusal(
            "/analysis/duration",
            "unknown_vital_status",
            f"Vital status is unknown for {who(unknown, arm)}: the survival time is missing. "
            "If they were lost alive, state what is assumed of them: set 'lost_alive' to "
            "'survived' or 'died'.",
        )
    if (negative := arm.survival < 0).any():
        detail = f"The survival time is negative for {who(negative, arm)}."
        raise Refusal("/analysis/duration", "negative_survival", detail)


def _check_bounds(cohort: Cohort, bounds: Sequence[float]) -> None:
    outcomes = cohort.arm.outcomes[:, cohort.follow_up]
    for visit, values in zip(cohort.visits[cohort.follow_up], outcomes.T, strict=True):
        if (outside := cohort.alive & ((values <= bounds[0]) | (values >= bounds[1]))).any():
            raise Refusal(
                "/analysis/bounds",
                "value_on_bound",
                f"At visit '{visit}', the value lies on or outside a bound for "
                f"{who(outside, cohort.arm)}, where its logit is infinite. Widen the bounds "
                "so that every survivor's value lies strictly between them.",
            )


def _check_completers(cohort: Cohort, is_chained: bool) -> None:
    n_completers = np.count_nonzero(cohort.completers)
    n_other_visits = len(cohort.visits[cohort.follow_up]) - 1
    n_coefficients = len(cohort.terms) + (n_other_visits if is_chained else min(n_other_visits, 1))
    if n_completers <= n_coefficients:
        raise Refusal(
            "/analysis/covariates" if cohort.covariates else "/analysis/visits",
            "too_few_completers",
            f"Arm '{cohort.arm.name}' has too few completers (survivors with every visit): it has "
            f"{n_completers}, and its imputation model needs at least {n_coefficients + 1}. "
            "Use fewer covariates or visits.",
        )


def _check_covariates_among_completers(cohort: Cohort, is_chained: bool) -> None:
    """Chained equations fill in every survivor's gaps, and the tilt only those that matter."""
    arm, filled = cohort.arm, cohort.alive if is_chained else cohort.to_impute
    for index, name in enumerate(cohort.covariates):
        pointer, values = f"/analysis/covariates/{index}", arm.covariates[name]
        if name in cohort.levels:
            if (unseen := filled & ~np.isin(values, cohort.levels[name])).any():
                raise Refusal(
                    pointer,
                    "level_without_completers",
                    f"No completer shares the level of '{name}' with {who(unseen, arm)} "
                    "whose missing visits must be imputed. Merge rare levels, or leave it out.",
                )
        elif len(np.unique(values[cohort.completers])) == 1:
            raise Refusal(
                pointer,
                "constant_covariate",
                f"The covariate '{name}' has one value among the completers of arm '{arm.name}', "
                "so its effect cannot be estimated. List `covariates` without it.",
            )
