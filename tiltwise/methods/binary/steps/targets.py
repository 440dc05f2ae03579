"""What both estimators tell the assembler about an estimand: its words, bounds and support.

The implied shares are defined in docs/binary.md, "Diagnostics".
"""

from collections.abc import Iterator

import numpy as np

from tiltwise.analysis.assemble import Assumed, Meaning, Support, Target
from tiltwise.analysis.findings import target_of
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.intervals import Rule, Sample
from tiltwise.inference.small_samples import ALMOST_NOBODY
from tiltwise.methods.binary.estimands import BinaryEstimand
from tiltwise.methods.binary.settings import BinaryAnalysis
from tiltwise.methods.binary.stats.estimands import Estimand, Linear
from tiltwise.methods.binary.stats.fill_in import AS_0, AS_1, AS_MEAN
from tiltwise.methods.binary.stats.implied import implied_means
from tiltwise.methods.binary.stats.records import MISSING, Records, as_records, level_counts
from tiltwise.methods.binary.steps.translate import estimands_of
from tiltwise.methods.binary.steps.weights import caveat
from tiltwise.methods.binary.wording import Phrases


class Targets:
    """visit_means : (n_arms, n_alphas, n_visits)."""

    def __init__(self, analysis: BinaryAnalysis, trial: Trial, visit_means: Floats) -> None:
        self._analysis, self._visits, self._visit_means = analysis, trial.visits, visit_means
        self._records = {arm.name: as_records(arm.outcomes) for arm in trial.arms}
        self._counts = [level_counts(records) for records in self._records.values()]
        names = [estimand.resolved_name for estimand in analysis.all_estimands]
        self._functions = dict(zip(names, estimands_of(analysis), strict=True))

    def of(self, estimand: BinaryEstimand) -> Target:
        name, phrases = estimand.resolved_name, Phrases(self._analysis.words)
        function = self._functions[name]
        weights = function.weights if isinstance(function, Linear) else function.counted
        own, is_total = np.flatnonzero(weights), estimand.type == "total"
        bounds = float(np.minimum(weights, 0).sum()), float(np.maximum(weights, 0).sum())
        implied = {}
        for arm, means, counts in zip(self._records, self._visit_means, self._counts, strict=True):
            pooled = implied_means(means[:, own], counts[own])[1]
            implied[arm] = pooled.missing, float(pooled.observed)
        return target_of(
            estimand,
            self._analysis,
            phrases.estimand(estimand, self._visits),
            scale="count" if is_total else "probability",
            bounds=bounds if is_total else (0.0, 1.0),
            support={arm: _support(r, function, own) for arm, r in self._records.items()},
            meaning=Meaning(*phrases.shares([self._visits[v] for v in own], self._visits), implied),
            caveat=caveat(self._analysis),
        )


def _support(records: Records, function: Estimand, own: Integers) -> Support:
    """A subject counts toward each answer that its records do not rule out.

    It counts as an event, or as none, only if its records show that whatever the missing were.
    If most of the visits had almost nobody, the estimand rests on those few.
    """
    was_seen = (records[:, own] != MISSING).any(axis=1)
    if isinstance(function, Linear):
        answers = [(records[:, own] == outcome).any(axis=1) for outcome in (0, 1)]
        non_events, events = answers
    else:
        answers = [function.of(records == 1) == 0, function.of(records != 0) == 1]
        events, non_events = (~one for one in answers)
    rarer = min(int((was_seen & one).sum()) for one in answers)
    usual = int(np.median((records[:, own] != MISSING).sum(axis=0)))
    n = usual if usual < min(ALMOST_NOBODY, len(records) / 2) else int(was_seen.sum())
    return Support(n, rarer, int(events.sum()), int(non_events.sum()))


def samples_of(
    trial: Trial, values: Floats, draws: Floats, gaps: Floats | None = None
) -> dict[str, Sample]:
    """values, gaps : (n_arms, n_values). draws : (n_replicates, n_arms, n_values)."""
    return {
        arm: Sample(values[i], draws[:, i], gap=None if gaps is None else gaps[i])
        for i, arm in enumerate(trial.arm_names)
    }


def simple_assumptions(
    analysis: BinaryAnalysis, trial: Trial, estimand: BinaryEstimand, values: Floats, draws: Floats
) -> Iterator[Assumed]:
    """These are plain means, so they need no studentizing and no recentring."""
    interval, phrases = analysis.interval, Phrases(analysis.words)
    rule = Rule("percentile" if interval.type == "percentile" else "symmetric", interval.level)
    for column, name, label in (
        (AS_MEAN, "mcar", "Missing completely at random"),
        (AS_0, "missing_as_0", phrases.every_missing_is(0)),
        (AS_1, "missing_as_1", phrases.every_missing_is(1)),
    ):
        if column != AS_MEAN or not estimand.is_responder:
            samples = samples_of(trial, values[:, [column]], draws[:, :, [column]])
            yield Assumed(name, label, samples, rule)
