"""A dataset as understood: what the service stores and the workers analyse."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Arm:
    """One arm's records, in subject order.

    position : the arm's place in the whole dataset, which keys its random streams.
    outcomes : (n_subjects, n_visits), NaN where missing.
    survival : (n_subjects,) times, NaN where unknown.
    covariates : name to (n_subjects,) numbers (NaN where missing) or, for a category, a unicode
        array ("" where missing).
    """

    name: str
    position: int
    outcomes: NDArray[np.float64]
    subjects: tuple[str, ...] | None = None
    survival: NDArray[np.float64] | None = None
    covariates: Mapping[str, NDArray[np.float64] | NDArray[np.str_]] = field(default_factory=dict)

    @property
    def n(self) -> int:
        return len(self.outcomes)


@dataclass(frozen=True, eq=False)
class Trial:
    """Arms that share one schedule of visits."""

    visits: tuple[str, ...]
    arms: tuple[Arm, ...]

    @property
    def arm_names(self) -> list[str]:
        return [arm.name for arm in self.arms]

    @cached_property
    def is_binary(self) -> bool:
        return all(
            ((arm.outcomes == 0) | (arm.outcomes == 1) | np.isnan(arm.outcomes)).all()
            for arm in self.arms
        )

    @cached_property
    def sha256(self) -> str:
        """A digest of everything that the numbers depend on.

        Subject ids count only through the order they give, and labels whatever their letter case,
        so that the same data have the same digest in any form of file.
        """
        digest = hashlib.sha256()

        def add(values: Sequence[str] | NDArray[np.float64] | NDArray[np.str_]) -> None:
            if isinstance(values, np.ndarray) and values.dtype.kind == "f":
                # One bit pattern for every NaN, and for both zeros.
                numbers = np.where(np.isnan(values), np.nan, values.astype(np.float64) + 0.0)
                digest.update(repr(numbers.shape).encode() + numbers.astype("<f8").tobytes())
            else:
                digest.update(json.dumps([str(text).casefold() for text in values]).encode())

        add(self.visits)
        for arm in self.arms:
            add(["arm", arm.name])
            add(arm.outcomes)
            if arm.survival is not None:
                add(["survival"])
                add(arm.survival)
            for name in sorted(arm.covariates, key=str.casefold):
                add(["covariate", name])
                add(arm.covariates[name])
        return digest.hexdigest()

    def select(self, arms: Sequence[str] | None, visits: Sequence[str] | None) -> "Trial":
        """Keep the named arms, in the dataset's order, and the named visits. None keeps all."""
        kept = self.visits if visits is None else tuple(visits)
        columns = [self.visits.index(visit) for visit in kept]
        return Trial(
            visits=kept,
            arms=tuple(
                replace(arm, outcomes=np.ascontiguousarray(arm.outcomes[:, columns]))
                for arm in self.arms
                if arms is None or arm.name in arms
            ),
        )
