"""Trials drawn from stated rates or means. docs/simulated-trials.md has the model."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.random import Generator
from pydantic import Field
from scipy.optimize import brentq
from scipy.special import expit, ndtri

from tiltwise.analysis.settings import check_names
from tiltwise.base import Label, Request
from tiltwise.data.trial import Arm, Trial
from tiltwise.field_errors import escaped
from tiltwise.inference.arrays import Flags, Floats
from tiltwise.problems import Refusal, listed

T = TypeVar("T")
Rate = Annotated[float, Field(ge=0, le=1)]
Share = Annotated[float, Field(ge=0, lt=1)]
Mean = Annotated[float, Field(ge=-1e12, le=1e12)]
LogOdds = Annotated[float, Field(ge=-10, le=10)]


class Stated(Request):
    """The truth about a trial. Where a dict may stand, it has a value for each arm."""

    rates: dict[Label, Rate | Annotated[list[Rate], Field(min_length=1)]] | None = None
    means: dict[Label, Mean | Annotated[list[Mean], Field(min_length=1)]] | None = None
    sd: float | None = Field(default=None, gt=0, le=1e12)
    visits: Annotated[int, Field(ge=1)] | Annotated[list[Label], Field(min_length=1)] | None = None
    correlation: Share = 0.5
    dropout: Share | dict[Label, Share] = 0
    missed: Share | dict[Label, Share] = 0
    informative: LogOdds | dict[Label, LogOdds] = 0
    deaths: Share | dict[Label, Share] | None = None
    duration: float | None = Field(default=None, gt=0)

    @property
    def curves(self) -> Mapping[str, Any]:
        """The rates or the means, by arm."""
        if bool(self.rates) == bool(self.means):
            detail = "Give a trial to fit, or else either 'rates' or 'means' for each arm."
            raise Refusal("/rates", "required", detail)
        return self.rates or self.means or {}

    @property
    def n_visits(self) -> int:
        lengths = [len(curve) for curve in self.curves.values() if isinstance(curve, list)]
        if self.visits is not None:
            lengths.insert(0, self.visits if isinstance(self.visits, int) else len(self.visits))
        if not lengths:
            raise Refusal("/visits", "required", "Give the number of visits, or their names.")
        if len(set(lengths)) > 1:
            detail = f"Each arm needs one value, or one for each of the {lengths[0]} visits."
            raise Refusal("/rates" if self.rates else "/means", "wrong_length", detail)
        return lengths[0]

    def draw(self, sizes: Sequence[int], rng: Generator) -> Trial:
        self._check()
        arms, numbered = list(self.curves), (f"v{k + 1}" for k in range(self.n_visits))
        streams = rng.spawn(len(arms))
        return Trial(
            tuple(self.visits if isinstance(self.visits, list) else numbered),
            tuple(self._arm(name, i, sizes[i], streams[i]) for i, name in enumerate(arms)),
        )

    def _check(self) -> None:
        if isinstance(self.visits, list):
            check_names("/visits", self.visits, self.visits)
        if (self.means is None) != (self.sd is None):
            raise Refusal("/sd", "contradiction", "Give 'sd' with 'means', and only with them.")
        if (self.deaths is None) != (self.duration is None):
            detail = "Give 'duration' with 'deaths', and only with them."
            raise Refusal("/duration", "contradiction", detail)
        if self.informative and not (self.dropout or self.missed):
            detail = "It has no effect unless 'dropout' or 'missed' is above 0."
            raise Refusal("/informative", "no_effect", detail)

    def _arm(self, name: str, position: int, n: int, rng: Generator) -> Arm:
        dropout, missed, informative, deaths = (
            for_each_arm(getattr(self, field), list(self.curves), f"/{field}")[position]
            for field in ("dropout", "missed", "informative", "deaths")
        )
        # The outcomes are drawn first, so one seed gives the same ones whoever goes missing.
        n_visits, shared = self.n_visits, self.correlation
        scores = np.sqrt(shared) * rng.standard_normal((n, 1))
        scores = scores + np.sqrt(1 - shared) * rng.standard_normal((n, n_visits))
        curve = np.broadcast_to(self.curves[name], n_visits)
        if self.sd is None:
            outcomes = (scores > -ndtri(curve)).astype(float)
        else:
            outcomes = curve + self.sd * scores
        first = min(1, n_visits - 1)  # everyone attends the first of several visits
        pull = informative * (outcomes if self.sd is None else scores)[:, first:]
        has_left = np.logical_or.accumulate(_events(pull, dropout, rng, is_once=True), axis=1)
        outcomes[:, first:][has_left | _events(pull, missed, rng, is_once=False)] = np.nan
        if deaths is None or self.duration is None:
            return Arm(name, position, outcomes)
        with np.errstate(divide="ignore"):
            lifetimes = rng.exponential(size=n) / abs(np.log1p(-deaths))  # in durations
        outcomes[lifetimes[:, None] <= np.linspace(1, 0, n_visits)[::-1]] = np.nan
        return Arm(name, position, outcomes, survival=self.duration * np.minimum(lifetimes, 2))


def for_each_arm(given: T | Mapping[str, T], arms: Sequence[str], pointer: str) -> list[T]:
    """One value for all of them, or a dict that names every one."""
    if not isinstance(given, Mapping):
        return [given] * len(arms)
    for name in given.keys() ^ set(arms):
        detail = f"Give a value for each of {listed(arms)}, and no others."
        raise Refusal(f"{pointer}/{escaped(name)}", "unknown_name", detail)
    return [given[name] for name in arms]


def _events(pull: Floats, share: float, rng: Generator, *, is_once: bool) -> Flags:
    """An event at each cell with log odds `pull` plus a constant, which is solved for.

    `share` is the expected share of cells with one or, if `is_once`, of rows with any.
    """

    def excess(constant: float) -> float:
        chances = expit(constant + pull)
        return float((1 - (1 - chances).prod(axis=1) if is_once else chances).mean() - share)

    uniforms, reach = rng.random(pull.shape), 50 + np.abs(pull).max()
    if excess(-reach) >= 0:
        return np.zeros(pull.shape, dtype=bool)
    return np.asarray(uniforms < expit(brentq(excess, -reach, reach, xtol=1e-6) + pull))
