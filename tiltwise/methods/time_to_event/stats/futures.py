"""The imputation model, and the futures that it gives to lost subjects."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.followed import Followed, totals
from tiltwise.methods.time_to_event.stats._sums import Fractions, Spells, accumulate, spread
from tiltwise.methods.time_to_event.stats.cox import Cox, fit_cox
from tiltwise.methods.time_to_event.stats.timeline import Timeline

# `cox` is the primary analysis's model. Under `by_arm` each arm has a hazard of its own shape,
# and nothing else matters, so that alpha = 0 gives back the Kaplan-Meier curves.
Model = Literal["cox", "by_arm"]


@dataclass(frozen=True, eq=False)
class Futures:
    """lost : the lost subjects, who are the rows of the other arrays.
    stratum, x, risk : their strata, terms and relative risks in the model, after the loss.
    start, bounds : as in `Fractions`. `cumulative` is minus the log of `at_risk` at alpha = 0.
    """

    timeline: Timeline
    model: Cox
    lost: Followed
    stratum: Integers
    x: Floats
    risk: Floats
    start: Integers
    bounds: Integers
    cumulative: Floats

    @staticmethod
    def of(
        subjects: Followed, model: Model, in_common: bool = False, counts: Floats | None = None
    ) -> "Futures":
        """counts : how many times each subject is in the sample to which the model is fitted."""
        arm_after = subjects.arm_after_loss
        is_cox = model == "cox"
        stratum = subjects.stratum if is_cox else subjects.arm
        stratum_after = subjects.stratum if is_cox else arm_after

        def terms(arm: Integers, is_stopped: NDArray[np.bool_]) -> Floats:
            columns = [subjects.design(arm) if is_cox else np.zeros((len(arm), 0))]
            if subjects.uses_retrieved:
                columns.append(subjects.indicators(arm) * is_stopped[:, None])
            return np.hstack(columns)

        timeline, nobody = Timeline.of(subjects, stratum, in_common), np.zeros_like(subjects.lost)
        spells = timeline.spells(subjects, stratum, terms(subjects.arm, nobody))
        spells = spells if counts is None else spells._replace(weight=counts)
        if subjects.uses_retrieved:
            split = timeline.after(stratum, np.minimum(subjects.stopped, subjects.time))
            spells = _split(spells, split, terms(subjects.arm, ~nobody))
        # The model's hazard is a chance of the event in each slot, which is Breslow's form.
        fitted, rows = fit_cox(spells), np.flatnonzero(subjects.lost)
        x = terms(arm_after, subjects.is_stopped_after_loss)[rows]
        start = timeline.after(stratum_after, subjects.time)[rows]
        stop = timeline.after(stratum_after, subjects.planned)[rows]
        bounds, risk = np.append(0, np.cumsum(stop - start + 1)), np.exp(x @ fitted.beta)
        cumulative = accumulate(start, bounds, risk, fitted.hazard)
        lost = subjects.take(rows)
        return Futures(
            timeline, fitted, lost, stratum_after[rows], x, risk, start, bounds, cumulative
        )

    def fractions(self, alphas: Floats, x: Floats) -> Fractions:
        """At an alpha for each arm. `x` has the lost subjects' terms in the analysis."""
        at_risk = np.repeat(-np.exp(alphas)[self.lost.arm], np.diff(self.bounds))
        at_risk *= self.cumulative
        return Fractions(x, self.start, self.bounds, np.exp(at_risk, out=at_risk))

    @cached_property
    def _stretches(self) -> tuple[Integers, Floats, Floats]:
        """For each of the probabilities of being at risk: its arm, and when it begins and ends."""
        lengths, first, last = np.diff(self.bounds), self.bounds[:-1], self.bounds[1:] - 1
        slots = np.arange(self.bounds[-1]) + np.repeat(self.start - first, lengths)
        ends = np.append(self.timeline.times[self.timeline.places], 0)[slots]
        ends[last] = self.lost.planned
        begins = np.roll(ends, 1)
        begins[first] = self.lost.time
        return np.repeat(self.lost.arm, lengths), begins, ends

    def added(self, alphas: Floats) -> tuple[Floats, Floats]:
        """By arm: the events expected in the unseen time, and the time at risk expected there."""
        (arm, begins, ends), at_risk = self._stretches, self.fractions(alphas, self.x).at_risk
        events = totals(self.lost.arm, 1 - at_risk[self.bounds[1:] - 1], len(alphas))
        return events, totals(arm, at_risk * (ends - begins), len(alphas))

    def at_risk(self, alphas: Floats, times: Floats) -> Floats:
        """(n_arms, n_times): how many lost subjects are expected to be at risk."""
        (arm, begins, ends), chances = self._stretches, self.fractions(alphas, self.x).at_risk
        within = ((begins < time) & (time <= ends) for time in times)
        return np.column_stack([totals(arm, chances * each, len(alphas)) for each in within])

    def flat_time(self, horizon: float, n_arms: int) -> tuple[Floats, Floats]:
        """By arm, up to this time: the unseen time after the model's last event, and all of it."""
        lost, strata = self.lost, self.timeline.strata
        last = np.zeros(1 + max(strata.max(initial=0), self.stratum.max(initial=0)))
        np.maximum.at(last, strata, self.timeline.times[self.timeline.places])
        end = np.minimum(lost.planned, horizon)
        spans = end - np.maximum(lost.time, last[self.stratum]), end - lost.time
        flat, unseen = (totals(lost.arm, np.maximum(each, 0), n_arms) for each in spans)
        return flat, unseen

    def complete(self, alphas: Floats, uniforms: Floats) -> tuple[Floats, Floats]:
        """Each lost subject's time and event, drawn by inverting its survival curve."""
        reach = -np.log(uniforms) / np.exp(alphas)[self.lost.arm]
        is_alive = self.cumulative < np.repeat(reach, np.diff(self.bounds))
        n_reached = np.diff(np.append(0, np.cumsum(is_alive))[self.bounds])
        failed = n_reached < np.diff(self.bounds)
        time = self.lost.planned.copy()
        time[failed] = self.timeline.times[
            self.timeline.places[(self.start + n_reached - 1)[failed]]
        ]
        return time, failed.astype(np.float64)

    def uncertainty(
        self,
        fractions: Fractions,
        alphas: Floats,
        rows: Integers,
        weights: tuple[Floats, Floats],
        fitted: tuple[Floats, Floats],
    ) -> tuple[float, Floats]:
        """What not seeing these subjects adds to a statistic's variance. See `spread`.

        The first part is from the futures themselves. The second is from the model's parameters,
        as a vector whose squared length is the variance, so that statistics can be subtracted.
        """
        model, filled = self.model, (np.exp(alphas)[self.lost.arm], self.risk, self.model.hazard)
        noise, by_subject, by_slot = spread(fractions, rows, filled, weights, fitted)
        slope = by_subject @ self.x - model.mean @ by_slot
        from_hazard = by_slot / np.sqrt(np.maximum(model.events, 1))
        return noise, np.concatenate([from_hazard, slope @ np.linalg.cholesky(model.covariance)])


def _split(spells: Spells, at: Integers, later_x: Floats) -> Spells:
    """Each spell in two, either of which may be empty. The second has other terms."""
    is_late = spells.stop > at
    return spells._replace(
        x=np.vstack([spells.x, later_x]),
        weight=np.tile(spells.weight, 2),
        start=np.concatenate([spells.start, at]),
        stop=np.concatenate([at, spells.stop]),
        event=np.concatenate([spells.event * ~is_late, spells.event * is_late]),
    )


def with_outcomes(subjects: Followed, time: Floats, events: Floats) -> Followed:
    """The trial with these outcomes for its lost subjects, so that nobody is lost."""
    times, all_events = subjects.time.copy(), subjects.events.copy()
    times[subjects.lost], all_events[subjects.lost] = time, events
    return replace(subjects, time=times, events=all_events, lost=np.zeros_like(subjects.lost))


def extreme(subjects: Followed, control_fails: bool) -> Followed:
    """One side's lost subjects have the event at once, and the other's never do."""
    lost = subjects.take(np.flatnonzero(subjects.lost))
    fails = (lost.arm == 0) == control_fails
    return with_outcomes(subjects, np.where(fails, lost.time, lost.planned), fails + 0.0)
