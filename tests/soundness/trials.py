"""Simulated trials of every kind of outcome, and the changes that the properties make to them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, ndtri

from tiltwise.data.mapping import Scale
from tiltwise.data.trial import Arm, FollowUp, Trial

VISITS = ("v0", "v1", "v2", "v3")
PLANNED = 10.0  # the length of follow-up, and the time that a survivor outlives
FOLLOW_UP = ("time_to_event", "count")
# The least and the greatest value of each kind of outcome at visits.
RANGES = {
    "binary": (0, 1),
    "grade": (0, 4),
    "whole_score": (0, 12),
    "score": (0, 100),
    "score_and_death": (0, 100),
}


@dataclass(frozen=True)
class Units:
    """A value y becomes offset + factor y. A case states its settings through one of these."""

    factor: float = 1
    offset: float = 0

    def __call__(self, value):
        return self.offset + self.factor * value

    def between(self, low, high):
        return sorted([self(low), self(high)])

    def at_least(self, value):
        return {"at_least" if self.factor > 0 else "at_most": self(value)}

    @property
    def is_mirrored(self):
        return self.factor < 0


AS_IS = Units()


def _complete_arm(outcome, name, position, n, effect, rng):
    if outcome == "time_to_event":
        time = rng.exponential(PLANNED * np.exp(-effect), n)
        return _followed(name, position, time.clip(0.05, PLANNED), event=1.0 * (time < PLANNED))
    if outcome == "count":
        counts = rng.poisson(2 * np.exp(effect) * rng.gamma(2, 0.5, n))
        times = rng.uniform(0, PLANNED, (n, max(1, counts.max())))
        times = np.sort(np.where(np.arange(times.shape[1]) < counts[:, None], times, np.nan))
        return _followed(name, position, np.full(n, PLANNED), count=1.0 * counts, event_times=times)
    if outcome == "binary":  # a chain in which a 1 makes the next likelier
        values = np.zeros((n, len(VISITS)))
        for visit in range(len(VISITS)):
            log_odds = 1.5 * values[:, visit - 1] - 0.75 + 1.5 * effect if visit else 0
            values[:, visit] = rng.random(n) < expit(log_odds)
        return Arm(name, position, values)
    # Evenly spread normal scores, so that a trial of any size is as its model says.
    scores = rng.normal(size=(n, 1)) + rng.normal(size=(n, len(VISITS)))
    latent = ndtri((scores.argsort(axis=0).argsort(axis=0) + 0.5) / n)
    latent[:, 1:] += effect
    low, high = RANGES[outcome]
    values = (low + high) / 2 + latent * (high - low) / {4: 4, 12: 8, 100: 10}[high]
    values = values.round(0 if high < 100 else 1).clip(low, high)
    if outcome != "score_and_death":
        return Arm(name, position, values)
    survival = np.where(rng.random(n) < 0.15, rng.uniform(1, PLANNED - 1, n), PLANNED + 1)
    values[survival < PLANNED, 1:] = np.nan
    return Arm(name, position, values, survival=survival)


def _followed(name, position, time, **events):
    planned = np.full(len(time), PLANNED)
    return Arm.of_follow_up(name, position, FollowUp(time=time, planned=planned, **events))


def complete(outcome, n, effect=0.0, seed=1):
    """Arms 'old' and 'new' with nothing missing. `effect` raises the values or the event's rate."""
    rng = np.random.default_rng(seed)
    arms = tuple(
        _complete_arm(outcome, name, place, n, effect * place, rng)
        for place, name in enumerate(("old", "new"))
    )
    scale = Scale(lowest=0, highest=4, step=1) if outcome == "grade" else None
    return Trial(() if outcome in FOLLOW_UP else VISITS, arms, scale)


def with_arms(trial, arms):
    return replace(trial, arms=tuple(replace(arm, position=p) for p, arm in enumerate(arms)))


def left_after(arm, n_seen):
    """Each subject is seen for this many of the four visits, or quarters of the planned time."""
    if (own := arm.follow_up) is None:
        is_seen = np.arange(len(VISITS)) < n_seen[:, None]
        return replace(arm, outcomes=np.where(is_seen, arm.outcomes, np.nan))
    end = n_seen * PLANNED / len(VISITS)
    if own.event is not None:
        events = {"event": own.event * (own.time <= end)}
    else:
        times = np.where(own.event_times <= end[:, None], own.event_times, np.nan)
        events = {"event_times": times, "count": 1.0 * (~np.isnan(times)).sum(axis=1)}
    return replace(arm, follow_up=replace(own, time=np.minimum(own.time, end), **events))


def with_drop_out(trial, shares=(0.2, 0.35), seed=2):
    rng = np.random.default_rng(seed)

    def of(arm, share):
        return left_after(arm, np.where(rng.random(arm.n) < share, rng.integers(1, 4, arm.n), 4))

    return with_arms(trial, [of(*each) for each in zip(trial.arms, shares, strict=True)])


def twins(outcome, n):
    """Both arms hold six copies of the same subjects, and lose one and three of each six.

    So leaving is exactly unrelated to the outcome, and any effect is the method's own invention.
    """
    trial = complete(outcome, n)
    copies = trial.arms[0].take(np.tile(np.arange(n), 6))
    seen = {"old": [4, 4, 4, 4, 4, 3], "new": [4, 4, 4, 3, 2, 1]}
    arms = (left_after(replace(copies, name=name), np.repeat(seen[name], n)) for name in seen)
    return with_arms(trial, arms)


def with_events(arm, has_event, outcome):
    """But for a score's baseline, those subjects have the greatest value and others the least."""
    if outcome == "time_to_event":
        time = np.where(has_event, np.linspace(1, 2, arm.n), PLANNED)
        return _followed(arm.name, arm.position, time, event=1.0 * has_event)
    if outcome == "count":
        times = np.where(has_event, 1.0, np.nan)[:, None]
        time = np.full(arm.n, PLANNED)
        return _followed(arm.name, arm.position, time, count=1.0 * has_event, event_times=times)
    (low, high), values = RANGES[outcome], arm.outcomes.copy()
    later = values[:, int(outcome != "binary") :]
    later[:] = np.where(has_event, high, low)[:, None] + 0 * later
    return replace(arm, outcomes=values)


def converted(trial, units):
    """With the values at visits, or the times of follow-up, in other units."""

    def of(arm):
        if (own := arm.follow_up) is None:
            return replace(arm, outcomes=units(arm.outcomes))
        times = {name: getattr(own, name) for name in ("time", "planned", "event_times")}
        changed = {name: units(one) for name, one in times.items() if one is not None}
        return replace(arm, follow_up=replace(own, **changed))

    values = np.concatenate([arm.outcomes for arm in trial.arms])
    if abs(units.factor) != 1 and values.size and not np.nan_to_num(values % 1).any():
        trial = replace(trial, scale=Scale(step=abs(units.factor)))
    return with_arms(trial, map(of, trial.arms))
