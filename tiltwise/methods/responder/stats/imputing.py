"""A cumulative logit for each arm and visit imputes levels (docs/responder.md, "Imputation")."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.methods.responder.stats._cumulative import run_chain
from tiltwise.methods.responder.stats.subjects import Subjects

PER_CHAIN, BURN_IN, THINNING = 100, 50, 3
PRIOR_SD = 2.5
_ADDED_ROWS = 2  # one for each end of the scale, with a weight only if the arm never shows it


class Models(NamedTuple):
    """Draws of one arm's parameters.

    thresholds : (n_draws, n_visits, n_levels - 1). A level that the model lacks has no width.
    slopes : (n_draws, n_visits, n_covariates + n_visits), with 0 for a visit that is not earlier.
    """

    thresholds: Floats
    slopes: Floats


@dataclass(frozen=True, eq=False)
class Imputer:
    """levels : (n, n_visits) of all the arms, with -1 where missing.
    covariates : (n, n_covariates) as given.
    """

    levels: Integers
    covariates: Floats
    n_levels: int

    @cached_property
    def _fixed(self) -> Floats:
        """The covariates as predictors. Two values lie 1 apart, whatever their units."""
        columns = (one / np.ptp(one) if len(set(one)) == 2 else one for one in self.covariates.T)
        return np.array([_scaled(one, one) for one in columns]).reshape(-1, self._n).T

    @cached_property
    def _scores(self) -> Floats:
        """(n_visits, n_levels) each level as a predictor."""
        scale = np.arange(float(self.n_levels))
        return np.array([_scaled(scale, own[own >= 0]) for own in self.levels.T])

    @cached_property
    def _last(self) -> Integers:
        """(n,) the last visit seen, or -1."""
        seen = (self.levels >= 0) * np.arange(1, self.levels.shape[1] + 1)
        return np.asarray(seen.max(axis=1) - 1)

    @property
    def _n(self) -> int:
        return len(self.levels)

    def impute(
        self, arm: Integers, wanted: Flags, copies: Flags, streams: Mapping[int, Generator]
    ) -> Floats:
        """`go_forward`'s answer for the subjects wanted, from one chain in each arm of `streams`.

        copies : after their last value, these subjects take the parameters of arm 0.
        """
        rises = np.empty((PER_CHAIN, wanted.sum(), self.n_levels - 1))
        chains = {a: self.chain(arm == a, wanted & (arm == a), rng) for a, rng in streams.items()}
        for own, (_, levels) in chains.items():
            subjects = np.flatnonzero(wanted & (arm == own))
            follows = np.where(copies[subjects], 0, own)
            for model in np.unique(follows):
                rows = follows == model
                found = self.go_forward(
                    subjects[rows], levels[:, rows], chains[model][0], streams[own]
                )
                rises[:, (np.cumsum(wanted) - 1)[subjects[rows]]] = found
        return rises

    def chain(self, in_arm: Flags, wanted: Flags, rng: Generator) -> tuple[Models, Integers]:
        """`PER_CHAIN` draws of an arm's parameters, and of the levels of some of its subjects.

        The levels are (n_draws, n_wanted, n_visits), with the gaps filled and -1 after the last.
        """
        subjects = np.flatnonzero(in_arm)[np.argsort(-self._last[in_arm], kind="stable")]
        levels, last = self.levels[subjects].T, self._last[subjects]
        visits, n_fixed = np.arange(len(levels)), self._fixed.shape[1]
        is_gap, top = (levels < 0) & (visits[:, None] < last), self.n_levels - 1
        codes = np.zeros((len(visits), _ADDED_ROWS + len(subjects)), dtype=np.int64)
        weights, level_of = np.ones(codes.shape), np.zeros(self._scores.shape, dtype=np.int64)
        shapes = np.zeros((len(visits), 3), dtype=np.int64)
        for visit, own in enumerate(levels):
            seen = own[own >= 0]
            own[is_gap[visit]] = rng.choice(seen, is_gap[visit].sum())
            kept = np.union1d(seen, [0, top])
            level_of[visit, : len(kept)] = kept
            codes[visit] = np.searchsorted(kept, np.append([0, top], own))
            weights[visit, :_ADDED_ROWS] = (seen.min() > 0) / 2, (seen.max() < top) / 2
            shapes[visit] = _ADDED_ROWS + np.sum(last >= visit), len(kept) - 1, n_fixed + visit
        scores = np.take_along_axis(self._scores, level_of, axis=1)
        z = np.zeros((n_fixed + len(visits), codes.shape[1]))
        z[:n_fixed, _ADDED_ROWS:] = self._fixed[subjects].T
        z[n_fixed:, _ADDED_ROWS:] = np.take_along_axis(scores, codes, axis=1)[:, _ADDED_ROWS:]
        at, rows = np.nonzero(is_gap)
        gaps = np.column_stack([rows + _ADDED_ROWS, at, last[rows]])

        n_rounds, used = BURN_IN + THINNING * PER_CHAIN, slice(BURN_IN, None, THINNING)
        drawn = rng.standard_normal((n_rounds, len(visits), top + len(z)))
        uniforms = rng.random((n_rounds, len(gaps)))
        filled = run_chain(z, codes, weights, shapes, scores, gaps, PRIOR_SD**-2, drawn, uniforms)

        history = np.tile(self.levels[wanted], (PER_CHAIN, 1, 1))
        places, is_wanted = (np.cumsum(wanted) - 1)[subjects[rows]], wanted[subjects[rows]]
        history[:, places[is_wanted], at[is_wanted]] = level_of[at, filled[used]][:, is_wanted]
        return _on_whole_scale(drawn[used], shapes, level_of, len(z)), history

    def new_levels(self, in_arm: Flags, like: Integers, rng: Generator) -> Integers:
        """(n_new, n_visits) from the arm's mean parameters, for the covariates of those `like`."""
        drawn, _ = self.chain(in_arm, np.zeros_like(in_arm), rng)
        model = Models(*(part.mean(axis=0, keepdims=True) for part in drawn))
        levels = np.full((1, len(like), self.levels.shape[1]), -1)
        self.go_forward(np.flatnonzero(in_arm)[like], levels, model, rng)
        return np.asarray(levels[0])

    def go_forward(
        self, subjects: Integers, levels: Integers, by: Models, rng: Generator
    ) -> Floats:
        """Fill in `levels` (n_draws, n_subjects, n_visits), visit by visit.

        Gives (n_draws, n_subjects, n_levels - 1): the alphas past which the last visit's level
        rises by one.
        """
        n_fixed = self._fixed.shape[1]
        linear = by.slopes[:, :, :n_fixed] @ self._fixed[subjects].T  # [draw, visit, subject]
        for visit, scores in enumerate(self._scores):
            latent = linear[:, visit] + rng.logistic(size=levels.shape[:2])
            rises: Floats = by.thresholds[:, visit, None, :] - latent[:, :, None]
            own = levels[:, :, visit]
            np.copyto(own, (rises < 0).sum(axis=2), where=own < 0)
            linear += by.slopes[:, :, n_fixed + visit, None] * scores[own][:, None, :]
        return rises


def _scaled(values: Floats, seen: Floats | Integers) -> Floats:
    """Centred at the mean of those seen, and divided by their SD if they take over two values."""
    if not len(seen):
        return values
    return np.asarray((values - seen.mean()) / (seen.std(ddof=1) if len(set(seen)) > 2 else 1))


def _on_whole_scale(drawn: Floats, shapes: Integers, level_of: Integers, n_columns: int) -> Models:
    n_cuts = level_of.shape[1] - 1
    models = Models(np.zeros((*drawn.shape[:2], n_cuts)), np.zeros((*drawn.shape[:2], n_columns)))
    for visit, (_, n_own, n_slopes) in enumerate(shapes):
        codes = np.searchsorted(level_of[visit, :n_own], np.arange(n_cuts), side="right") - 1
        models.thresholds[:, visit] = drawn[:, visit, codes]
        models.slopes[:, visit, :n_slopes] = drawn[:, visit, n_own : n_own + n_slopes]
    return models


def completed_levels(subjects: Subjects, rises: Floats, alphas: Floats) -> Integers:
    """(n_alphas, n) in one imputation, from its `rises` (n_missing, n_levels - 1)."""
    levels = np.tile(subjects.known, (len(alphas), 1))
    levels[:, subjects.missing] = (rises < alphas[:, None, None]).sum(axis=2)
    return levels


def completed_counts(subjects: Subjects, rises: Floats, alphas: Floats) -> Integers:
    """(n_draws, n_alphas, n_arms, n_strata, n_levels), from the `rises` of all the missing."""
    groups = (subjects.arm * subjects.n_strata + subjects.strata)[subjects.missing]
    imputed = count_levels(rises, alphas, groups, subjects.sizes.size)
    return subjects.known_counts + imputed.reshape(*imputed.shape[:2], *subjects.shape)


def count_levels(rises: Floats, alphas: Floats, groups: Integers, n_groups: int) -> Integers:
    """(n_draws, n_alphas, n_groups, n_levels) counts, without making the data of each alpha.

    rises : (n_draws, n_subjects, n_levels - 1), from `go_forward`.
    """
    n_draws, _, n_cuts = rises.shape
    shape = (n_draws, len(alphas) + 1, n_groups, n_cuts)
    first_past = np.searchsorted(alphas, rises, side="right")
    where = (np.arange(n_draws)[:, None, None], first_past, groups[:, None], np.arange(n_cuts))
    rising = np.bincount(np.ravel_multi_index(where, shape).ravel(), minlength=np.prod(shape))
    above = rising.reshape(shape).cumsum(axis=1)[:, :-1]
    everybody = np.broadcast_to(np.bincount(groups, minlength=n_groups), above.shape[:3])
    return -np.diff(above, prepend=everybody[..., None], append=0)
