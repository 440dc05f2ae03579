"""What every method's draws need: random streams, names for arrays, and a word on redraws.

A draw is one bootstrap replicate, imputation or jackknife deletion. Its streams are keyed by the
seed, the arm and the draw's number, so no result depends on how the draws are shared out.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.base import Notice
from tiltwise.data.trial import Arm, Trial
from tiltwise.inference.streams import replicate_stream

# Plain numeric or unicode arrays by name: all that is stored between steps.
Arrays = dict[str, NDArray[Any]]


def arm_streams(analysis: BaseAnalysis, trial: Trial, number: int) -> list[Generator]:
    """A stream for each arm, in the draw of this number."""
    return [replicate_stream(analysis.chosen_seed, arm.position, number) for arm in trial.arms]


def resampled(arm: Arm, rng: Generator) -> Arm:
    """As many subjects again, drawn with replacement."""
    return arm.take(rng.integers(arm.n, size=arm.n))


def prefixed(owner: str, arrays: Mapping[str, Any]) -> Arrays:
    """These arrays, under names that set them apart from those of any other owner."""
    return {f"{owner}/{name}": np.asarray(array) for name, array in arrays.items()}


def part_of(arrays: Arrays, owner: str) -> Arrays:
    """The reverse of `prefixed`."""
    prefix = f"{owner}/"
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


def for_arm(arm: Arm, arrays: Mapping[str, Any]) -> Arrays:
    """These arrays, named as one arm's."""
    return prefixed(f"arm {arm.position}", arrays)


def of_arm(arrays: Arrays, arm: Arm) -> Arrays:
    """The reverse of `for_arm`."""
    return part_of(arrays, f"arm {arm.position}")


def stacked(draws: Iterable[Arrays]) -> Arrays:
    """One or more draws as one set of arrays, each with the draw as its first axis."""
    rows = list(draws)
    return {name: np.stack([row[name] for row in rows]) for name in rows[0]}


def draws_of(name: str, fit: Arrays, drawn: Arrays) -> NDArray[Any]:
    """Every draw of something that the fit has too. With no draws, its first axis is empty."""
    return drawn.get(name, np.empty((0, *fit[name].shape), dtype=fit[name].dtype))


def about_redraws(
    n_redrawn: int, why: str, arm: str | None = None, code: str = "replicates_redrawn"
) -> Iterator[Notice]:
    """The warning that samples were drawn again. `why` follows "3 bootstrap samples"."""
    if n_redrawn:
        where = "" if arm is None else f"In arm '{arm}', "
        samples, were = ("sample", "was") if n_redrawn == 1 else ("samples", "were")
        message = f"{where}{n_redrawn:,} bootstrap {samples} {why}, and {were} drawn again."
        yield Notice(code=code, message=message)
