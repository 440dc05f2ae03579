"""Simulated trials whose subjects are lost at random, and then go on as a known alpha says."""

from dataclasses import dataclass, replace

import numpy as np

from tiltwise.data.trial import Arm, FollowUp, Trial

PLANNED = 100.0


@dataclass(frozen=True)
class Design:
    """Pairs are (control, active), and rates are for the whole planned time.

    late_effect : the log ratio in the second half, if it differs from `effect`. Times only.
    unit : times are rounded up to multiples of this. Times only.
    stopping, off_treatment : the rate of stopping treatment, and the log ratios from then on. With
        them, a loss also stops treatment.
    """

    n: int = 150
    rate: float = 0.8
    effect: float = 0.0
    late_effect: float | None = None
    losing: tuple[float, float] = (0.2, 0.3)
    alphas: tuple[float, float] = (0.0, 0.0)
    age_effect: float = 0.4
    dispersion: float = 0.7
    unit: float = 0.0
    stopping: float = 0.0
    off_treatment: tuple[float, float] = (0.0, 0.0)

    def trial(self, rng, kind, hidden=True):
        """`kind` is "event" or "count". Unless `hidden`, what follows a loss is seen too."""
        return Trial((), tuple(self._arm(rng, kind, arm, hidden) for arm in (0, 1)))

    def whole(self, kind, n=400_000):
        """A trial so large, with nothing hidden, that its estimates are the truths."""
        return replace(self, n=n).trial(np.random.default_rng(0), kind, hidden=False)

    def _arm(self, rng, kind, arm, hidden):
        n, age = self.n, rng.normal(size=self.n)
        loss = rng.exponential(PLANNED / max(self.losing[arm], 1e-9), n)
        stop = np.minimum(loss, rng.exponential(PLANNED / max(self.stopping, 1e-9), n))
        loss, stop = self._rounded(loss), self._rounded(stop)
        # The rate is constant between these edges.
        inner = np.minimum([loss, stop, np.full(n, PLANNED / 2)], PLANNED).T
        edges = np.sort(np.column_stack([np.zeros(n), inner, np.full(n, PLANNED)]))
        begins, late = edges[:, :-1], self.effect if self.late_effect is None else self.late_effect
        logs = (
            arm * np.where(begins < PLANNED / 2, self.effect, late) + self.age_effect * age[:, None]
        )
        logs += self.alphas[arm] * (begins >= loss[:, None])
        logs += self.off_treatment[arm] * (begins >= stop[:, None])
        expected = self.rate / PLANNED * np.exp(logs) * np.diff(edges)
        end = np.minimum(loss, PLANNED) if hidden else np.full(n, PLANNED)
        draw = self._times if kind == "event" else self._counts
        fields = draw(rng, edges, expected, end)
        if self.stopping:
            fields["stopped"] = np.where(stop <= fields["time"], stop, np.nan)
        follow_up = FollowUp(planned=np.full(n, PLANNED), **fields)
        return Arm.of_follow_up(("control", "active")[arm], arm, follow_up, covariates={"age": age})

    def _rounded(self, times):
        return np.ceil(times / self.unit) * self.unit if self.unit else times

    def _times(self, rng, edges, expected, end):
        before = np.cumsum(expected, axis=1) - expected
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = (rng.exponential(size=(len(end), 1)) - before) / expected
        time = (np.nan_to_num(shares).clip(0, 1) * np.diff(edges)).sum(axis=1)
        failed = (time < PLANNED - 1e-9) & (self._rounded(time) <= end)
        return {"time": np.where(failed, self._rounded(time), end), "event": failed + 0.0}

    def _counts(self, rng, edges, expected, end):
        shape = 1 / max(self.dispersion, 1e-9)
        counts = rng.poisson(rng.gamma(shape, 1 / shape, (len(end), 1)) * expected)
        counts *= edges[:, :-1] < end[:, None]
        fields = {"time": end, "count": counts.sum(axis=1) + 0.0}
        if self.stopping:  # only the stretch that an event lies in matters
            places = np.arange(counts.sum(axis=1).max())
            stretch = (places[:, None] >= np.cumsum(counts, axis=1)[:, None]).sum(axis=2)
            middles = np.column_stack(
                [(edges[:, 1:] + edges[:, :-1]) / 2, np.full(len(end), np.nan)]
            )
            fields["event_times"] = np.take_along_axis(middles, stretch, axis=1)
        return fields
