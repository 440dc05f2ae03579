"""One arm from its records to its estimates and their bootstrap replicates.

See docs/binary.md, "Smoothing bias" and "Bootstrap and intervals".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tiltwise.inference.arrays import Flags, Floats, Integers
from tiltwise.inference.streams import fit_stream, replicate_stream
from tiltwise.methods.binary.stats import correction
from tiltwise.methods.binary.stats.conditionals import ConditionalFitter, Conditionals, Model
from tiltwise.methods.binary.stats.estimands import Estimand, Responder
from tiltwise.methods.binary.stats.estimator import Estimator
from tiltwise.methods.binary.stats.fill_in import FilledIn, fill_in
from tiltwise.methods.binary.stats.layout import Layout
from tiltwise.methods.binary.stats.records import Records
from tiltwise.methods.binary.stats.resample import draw_identified, from_law, from_subjects

_BIAS_STREAM, _COMMON_STREAM, _OWN_STREAM = 1, 2, 3
_BATCH_RECORDS = 2**18


@dataclass(frozen=True, eq=False)
class ArmFit:
    """visit_means : (n_alphas, n_visits). The other arrays are (n_estimands, n_alphas).

    shifts : the responders' bias correction, which `values` includes.
    spreads : how far the smoothing bias moves a replicate; see `widened`.
    bias, bias_noise : that bias before any correction, and its Monte Carlo standard error, in the
        estimand's units. They are 0 if it was not measured.
    """

    values: Floats
    shifts: Floats
    spreads: Floats
    bias: Floats
    bias_noise: Floats
    visit_means: Floats
    filled_in: FilledIn


@dataclass(frozen=True, eq=False)
class ArmReplicates:
    """values : (n_replicates, n_estimands, n_alphas). n_redrawn : (n_replicates,).

    bounds : (n_replicates, n_estimands, 2), between which each value lies.
    scales : (n_replicates, n_estimands, 3), the standard errors of each replicate's fill-ins.
    filled_in : the same shape: the fill-ins' means, always from a resample of subjects.
    """

    values: Floats
    bounds: Floats
    scales: Floats
    filled_in: Floats
    n_redrawn: Integers


@dataclass(frozen=True, eq=False)
class Pipeline:
    """log_odds : (n_alphas, n_visits). `position` is an arm's place in its dataset."""

    model: Model
    log_odds: Floats
    estimands: Sequence[Estimand]
    replicate_trees: int
    resample_from_law: bool
    n_bias_draws: int
    correct_responders: bool
    allow_for_bias: bool

    def fit(self, records: Records, seed: int, position: int) -> ArmFit:
        estimator = Estimator(self.model, self.log_odds, self.estimands)
        estimate = estimator.estimate(records, fit_stream(seed, position))
        del estimator  # its tables can be large, and measuring the bias needs its own
        filled = fill_in(records, self.estimands)
        raw, nothing = estimate.values, np.zeros_like(estimate.values)
        bias = correction.Bias(nothing, nothing)
        if self.n_bias_draws:
            shares = correction.open_shares(raw, filled.bounds)
            bias = correction.measure(shares, self._refitted_shares(records, seed, position))
        shifts = np.where(self.corrected[:, None], bias.shifts, 0)

        def moved(by: Floats) -> Floats:
            return correction.shifted(raw, filled.bounds, by)

        return ArmFit(
            values=moved(shifts),
            shifts=shifts,
            spreads=bias.spreads(self.corrected),
            bias=raw - moved(bias.shifts),
            bias_noise=(moved(bias.shifts + bias.noise) - moved(bias.shifts - bias.noise)) / 2,
            visit_means=estimate.visit_means,
            filled_in=filled,
        )

    def fitted_law(self, records: Records, seed: int, position: int) -> Conditionals:
        """The estimate's own forests, grown again from its stream: they are too large to store."""
        fitter = ConditionalFitter(Layout(records.shape[1], self.model.order), self.model)
        return fitter.fit(records, fit_stream(seed, position))

    def replicate(
        self, records: Records, shifts: Floats, seed: int, position: int, numbers: range
    ) -> ArmReplicates:
        subjects = sampler = from_subjects(records)
        if self.resample_from_law:
            sampler = from_law(self.fitted_law(records, seed, position), len(records))
        rows, batch = [], max(1, _BATCH_RECORDS // records.size)
        for start in range(0, len(numbers), batch):
            # One step at a time for a whole batch, since a fit empties the processor's caches.
            streams = [replicate_stream(seed, position, b) for b in numbers[start : start + batch]]
            draws = [draw_identified(sampler, rng) for rng in streams]
            fits = [
                self._refitter.estimate(drawn, rng).values
                for rng, (drawn, _) in zip(streams, draws, strict=True)
            ]
            for rng, (drawn, n_redrawn), values in zip(streams, draws, fits, strict=True):
                filled = resampled = fill_in(drawn, self.estimands)
                if self.resample_from_law:
                    resampled = fill_in(draw_identified(subjects, rng)[0], self.estimands)
                values = correction.shifted(values, filled.bounds, shifts)
                scales = filled.standard_errors
                rows.append((values, filled.bounds, scales, resampled.means, n_redrawn))
        return ArmReplicates(*(np.array(column) for column in zip(*rows, strict=True)))

    def widened(
        self, values: Floats, bounds: Floats, spreads: Floats, seed: int, position: int
    ) -> Floats:
        """An arm's replicates, from the first, each moved by a normal multiple of `spreads`.

        All arms share the multiples, so that like biases cancel in a difference. The errors left by
        a correction do not cancel, so there each arm has its own.
        """
        common, own = (
            fit_stream(seed, *key).standard_normal((len(values), 1, 1))
            for key in ((0, _COMMON_STREAM), (position, _OWN_STREAM))
        )
        multiples = np.where(self.corrected[:, None], own, common * self.allow_for_bias)
        return correction.shifted(values, bounds, multiples * spreads)

    @property
    def corrected(self) -> Flags:
        """(n_estimands,)"""
        wanted = self.correct_responders
        return np.array([wanted and isinstance(e, Responder) for e in self.estimands])

    @cached_property
    def _refitter(self) -> Estimator:
        forest = replace(self.model.forest, trees=self.replicate_trees)
        return Estimator(replace(self.model, forest=forest), self.log_odds, self.estimands)

    def _refitted_shares(self, records: Records, seed: int, position: int) -> Floats:
        if self.model.forest.engine != "native":  # so many fits would take it many minutes
            native = replace(self.model, forest=replace(self.model.forest, engine="native"))
            return replace(self, model=native)._refitted_shares(records, seed, position)
        sampler = from_law(self.fitted_law(records, seed, position), len(records))
        rng = fit_stream(seed, position, _BIAS_STREAM)
        shares = []
        for _ in range(self.n_bias_draws):
            drawn, _ = draw_identified(sampler, rng)
            values = self._refitter.estimate(drawn, rng).values
            shares.append(correction.open_shares(values, fill_in(drawn, self.estimands).bounds))
        return np.array(shares)
