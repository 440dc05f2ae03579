"""The curves, quantiles and tests that describe the times, apart from any estimand."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import chdtrc

from tiltwise.analysis.numbers import nullable
from tiltwise.analysis.results import EstimandResult
from tiltwise.inference.arrays import Floats
from tiltwise.inference.followed import Followed
from tiltwise.methods.time_to_event.result import (
    ArmLogRank,
    EventFreeCurve,
    FilledCurves,
    Landmark,
    Quantile,
)
from tiltwise.methods.time_to_event.settings import FromCurve, TimeToEventAnalysis
from tiltwise.methods.time_to_event.stats.cox import spells_of
from tiltwise.methods.time_to_event.stats.curves import Curve, log_rank
from tiltwise.methods.time_to_event.stats.exact import Curves
from tiltwise.methods.time_to_event.stats.futures import Model
from tiltwise.methods.time_to_event.stats.imputed import curves_of
from tiltwise.methods.time_to_event.stats.timeline import tallies

_MOST_TIMES, _MOST_RISK_TIMES = 400, 7


@dataclass(frozen=True, eq=False)
class Describer:
    analysis: TimeToEventAnalysis
    subjects: Followed
    names: list[str]

    def fields(self) -> dict[str, Any]:
        tests = self._log_ranks(replace(self.subjects, stratum=0 * self.subjects.stratum), False)
        tests = self._log_ranks(self.subjects, True) + tests if self.analysis.strata else tests
        times = self._observed[0].times[self._kept]
        return {"log_rank": tests, "times": times.tolist(), "risk_times": self._risk_times.tolist()}

    def of_arm(self, arm: int) -> dict[str, Any]:
        curve, level = self._observed[arm], self.analysis.interval.level
        times, (lower, upper) = self.subjects.time[self.subjects.arm == arm], curve.limits(level)

        def landmark(time: float) -> Landmark:
            survival, variance, _ = curve.read("survival", time)
            place = np.searchsorted(curve.times, time, side="right")
            return Landmark(
                time=time,
                at_risk=int((times >= time).sum()),
                survival=survival,
                se=np.sqrt(variance),
                lower=nullable(lower[place]),
                upper=nullable(upper[place]),
            )

        def quantile(share: float) -> Quantile:
            time, low, high = nullable(np.array(curve.quantile(share, level)))
            return Quantile(share=share, time=time, lower=low, upper=high)

        asked = {one.time for one in self.analysis.estimands if isinstance(one, FromCurve)}
        return {
            "curve": self._stored(curve, arm, None, 0, times.max()),
            "quantiles": list(map(quantile, (0.25, 0.5, 0.75))),
            "landmarks": list(map(landmark, sorted(asked))),
        }

    def filled(self, model: Model, estimand: EstimandResult) -> list[FilledCurves]:
        curves, own = Curves(self.subjects, model), self.subjects

        def at(arm: int, alpha: float) -> EventFreeCurve:
            unseen = curves.futures.at_risk(np.full(own.n_arms, alpha), self._risk_times)[arm]
            end = np.where(own.lost, own.planned, own.time)[own.arm == arm].max()
            return self._stored(curves.curve(arm, alpha)[0], arm, alpha, unseen, end)

        found = []
        for pair in estimand.comparisons:
            arm, point = self.names.index(pair.arm), pair.tipping.nearest or pair.tipping.harm
            tipping = [at(0, point.alpha_control), at(arm, point.alpha_arm)] if point else []
            found.append(
                FilledCurves(arm=pair.arm, benchmark=[at(0, 0), at(arm, 0)], tipping=tipping)
            )
        return found

    def _stored(
        self, curve: Curve, arm: int, alpha: float | None, unseen: Floats | float, end: float
    ) -> EventFreeCurve:
        """`unseen` is how many lost subjects are expected to be at risk."""
        seen = (self.subjects.time[self.subjects.arm == arm, None] >= self._risk_times).sum(axis=0)
        return EventFreeCurve(
            arm=self.names[arm],
            alpha=alpha,
            survival=curve.survival[1:][self._kept].tolist(),
            at_risk=(seen + unseen).tolist(),
            end=end,
        )

    def _log_ranks(self, subjects: Followed, stratified: bool) -> list[ArmLogRank]:
        counted, tests = tallies(spells_of(subjects), subjects.arm, subjects.n_arms), []
        for arm in range(1, subjects.n_arms):
            excess, variance = log_rank(*counted, arm)
            statistic = excess**2 / variance if variance else np.nan
            tests.append(
                ArmLogRank(
                    arm=self.names[arm],
                    stratified=stratified,
                    observed_minus_expected=excess,
                    variance=variance,
                    chi_squared=nullable(statistic),
                    p_value=nullable(chdtrc(1, statistic)),
                )
            )
        return tests

    @cached_property
    def _observed(self) -> list[Curve]:
        return curves_of(self.subjects)

    @cached_property
    def _kept(self) -> Any:
        n_times = len(self._observed[0].times)
        return np.linspace(0, n_times - 1, min(n_times, _MOST_TIMES)).round().astype(np.int64)

    @cached_property
    def _risk_times(self) -> Floats:
        """Multiples of a round step."""
        longest = self.subjects.time.max()
        steps = 10 ** np.floor(np.log10(longest / _MOST_RISK_TIMES)) * np.array([1, 2, 3, 5, 10])
        step = steps[longest / steps < _MOST_RISK_TIMES + 1][0]
        return np.asarray(step * np.arange(int(longest / step) + 1))
