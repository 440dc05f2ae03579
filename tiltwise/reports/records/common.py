"""The rows of result.csv that every method has."""

from collections.abc import Iterator, Sequence
from itertools import product

from tiltwise.analysis.results import Comparison, EstimandResult
from tiltwise.data.datasets import ArmDescription
from tiltwise.reports.records.record import Record
from tiltwise.reports.study import Study
from tiltwise.reports.tables.data import pattern_marks

_INTERVAL = "estimate se lower upper"
_TEST = f"{_INTERVAL} p_value conclusion"


def lines(study: Study) -> Iterator[str]:
    result = study.result
    for estimand in result.estimands:
        yield from _estimand(estimand, result.alphas)
    for arm in study.arms:
        about = Record("implied", arm=arm.name)
        yield about.line("observed_mean", arm.observed_mean)
        for index, alpha in enumerate(result.alphas):
            yield about.but(alpha_arm=alpha).line("missing_mean", arm.implied_missing_mean[index])
        for alpha, means in zip(result.alphas, arm.visit_means or (), strict=False):
            for visit, mean in zip(study.visits, means, strict=True):
                about = Record("visit_mean", arm=arm.name, alpha_arm=alpha, visit=visit)
                yield about.line("estimate", mean)
    for described in study.described_arms:
        yield from _data(described)
    about = Record("analysis")
    yield from about.lines(result.settings.interval, "level")
    yield about.line("replicates", study.own.draws()[0])
    yield about.line("seed", str(result.settings.seed))  # more digits than a spreadsheet keeps
    yield from about.lines(result.provenance, "version dataset_sha256")


def _estimand(estimand: EstimandResult, alphas: Sequence[float]) -> Iterator[str]:
    about = Record("arm", estimand.name, "tilt")
    for arm, (index, alpha) in product(estimand.arms, enumerate(alphas)):
        place = about.but(arm=arm.name, alpha_arm=alpha)
        yield from place.lines(arm, f"{_INTERVAL} mc_error", index)
    for pair in estimand.comparisons:
        yield from _comparison(about.but(arm=pair.arm, control=pair.control), pair, alphas)
    for assumption in estimand.assumptions:
        about = about.but(assumption=assumption.name)
        for assumed in assumption.arms:
            yield from about.but(arm=assumed.name).lines(assumed, _INTERVAL)
        for each in assumption.comparisons:
            place = about.but(topic="comparison", arm=each.arm, control=each.control)
            yield from place.lines(each, _TEST)
    yield from Record("estimand", estimand.name).lines(estimand, "type label margin better")


def _comparison(about: Record, pair: Comparison, alphas: Sequence[float]) -> Iterator[str]:
    for (i, alpha_control), (j, alpha_arm) in product(enumerate(alphas), repeat=2):
        place = about.but(topic="comparison", alpha_control=alpha_control, alpha_arm=alpha_arm)
        yield from place.lines(pair, f"{_TEST} mc_error too_close_to_call", i, j)
    about = about.but(topic="tipping")
    yield from about.lines(pair.tipping, "verdict summary")
    if nearest := pair.tipping.nearest:
        place = about.but(item="nearest")
        yield from place.lines(nearest, "alpha_control alpha_arm distance estimate")
        yield place.line("missing_mean_control", nearest.control.missing_mean)
        yield place.line("missing_mean_arm", nearest.arm.missing_mean)
    for number, point in enumerate(pair.tipping.boundary, 1):
        yield from about.but(item=f"boundary_{number}").lines(point, "alpha_control alpha_arm")


def _data(arm: ArmDescription) -> Iterator[str]:
    about = Record("missingness", arm=arm.name)
    yield about.line("n", arm.n)
    groups = "complete monotone non_monotone never_seen missing_cells distinct_patterns"
    yield from about.lines(arm.missingness, groups)
    for visit in arm.per_visit:
        place = Record("observed", arm=arm.name, visit=visit.visit)
        yield from place.lines(visit, "on_study observed last_seen missing_on_study mean sd")
    for each in arm.patterns:
        yield pattern_line("pattern", arm.name, each.pattern, each.count)


def pattern_line(topic: str, arm: str, pattern: str, count: int) -> str:
    """In letters, since a spreadsheet would read 0011 as eleven."""
    return Record(topic, arm=arm, item=pattern_marks(pattern)).line("count", count)
