"""Subgroups: the same analysis at the benchmark, within each level of a categorical covariate."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from tiltwise.data.design import distinct, in_declared_order, is_missing, levels_of, pooled
from tiltwise.data.trial import Trial
from tiltwise.limits import Limits
from tiltwise.problems import OverLimit, ProblemError, Refusal

MAX_SUBGROUPS = 10
MAX_LEVELS = 30


class _Analysis(Protocol):
    """What is needed here of a `BaseAnalysis`, which itself needs this module."""

    @property
    def subgroups(self) -> list[str] | None: ...
    @property
    def covariates(self) -> list[str] | None: ...
    @property
    def seed(self) -> int | None: ...
    @property
    def grid_field(self) -> str: ...
    def for_subgroup(self) -> Self: ...
    def model_copy(self, *, update: Mapping[str, Any]) -> Self: ...
    def resolve(self, trial: Trial, limits: Limits) -> Self: ...


_A = TypeVar("_A", bound=_Analysis)


@dataclass(frozen=True, eq=False)
class Level(Generic[_A]):
    """One level's subjects, with its resolved analysis or else the reason why it has none.

    key : sets its arrays apart from those of the whole trial and of other levels.
    """

    covariate: str
    name: str
    key: str
    trial: Trial
    analysis: _A | None
    reason: str | None

    @property
    def owner(self) -> str:
        """The key, as `prefixed` takes it."""
        return self.key.removesuffix("/")


def _as_labels(values: NDArray[np.generic]) -> NDArray[np.str_]:
    if values.dtype.kind == "U":
        return values.astype(str)
    return np.where(is_missing(values), "", np.char.mod("%g", values))


def check_subgroups(names: list[str], trial: Trial) -> None:
    """A number with just two values, such as a sex coded 1 and 2, counts as a category."""
    if len(trial.arms) < 2:
        detail = "Subgroups compare arms, and only one arm is analysed."
        raise Refusal("/analysis/subgroups", "not_applicable", detail)
    for index, name in enumerate(names):
        pointer, values = f"/analysis/subgroups/{index}", pooled(trial, name)
        n_levels = len(distinct(values))
        if values.dtype.kind != "U" and n_levels > 2:
            raise Refusal(
                pointer,
                "not_categorical",
                f"'{name}' is a number. If its values are only labels, list it in the mapping's "
                "'categorical'. Otherwise add a column that puts it into groups.",
            )
        if n_levels < 2:
            raise Refusal(pointer, "one_level", f"'{name}' needs at least two levels.")
        if n_levels > MAX_LEVELS:
            detail = f"'{name}' has {n_levels:,} levels, and {MAX_LEVELS} would fit."
            raise OverLimit(pointer, "max_levels", detail)


def levels(analysis: _A, trial: Trial) -> Iterator[Level[_A]]:
    """Of a resolved analysis, on the arms and visits that it selects."""
    for place, covariate in enumerate(analysis.subgroups or ()):
        labels = [_as_labels(arm.covariates[covariate]) for arm in trial.arms]
        names = levels_of(np.concatenate(labels))
        for name in in_declared_order(trial, covariate, names):
            rows = (np.flatnonzero(own == name) for own in labels)
            arms = tuple(arm.take(own) for arm, own in zip(trial.arms, rows, strict=True))
            part = replace(trial, arms=arms)
            within = _within(analysis, part, covariate, name)
            yield Level(covariate, name, f"subgroup {place}.{names.index(name)}/", part, *within)


def _within(analysis: _A, part: Trial, covariate: str, level: str) -> tuple[_A | None, str | None]:
    if small := [arm for arm in part.arms if arm.n < 2]:
        return None, f"Arm '{small[0].name}' has fewer than two subjects in it."

    varying = [name for name in analysis.covariates or () if len(distinct(pooled(part, name))) > 1]
    # A seed of its own, since the test of interaction takes the levels as independent.
    key = json.dumps([analysis.seed, covariate.casefold(), level.casefold()])
    changes = {
        analysis.grid_field: [0.0],
        "subgroups": None,
        **dict.fromkeys(("plausible", "primary_analysis", "multiplicity")),
        "covariates": analysis.covariates and varying,
        "seed": int(hashlib.sha256(key.encode()).hexdigest()[:12], 16),
    }
    # The whole trial's analysis has passed the service's limits, and this one is smaller.
    limits = Limits.model_construct(max_replicates=10**18)
    try:
        return analysis.for_subgroup().model_copy(update=changes).resolve(part, limits), None
    except ProblemError as error:
        return None, error.problem.detail
