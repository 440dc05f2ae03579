"""The rows of result.csv that every method has."""

from collections.abc import Iterator, Sequence
from itertools import product

from tiltwise.analysis.results import Comparison, EstimandResult, Subgroup, Tipping
from tiltwise.data.datasets import ArmDescription
from tiltwise.reports.records.record import Record
from tiltwise.reports.scope import filter_sentences
from tiltwise.reports.study import Study
from tiltwise.reports.tables.data import pattern_marks

_ALPHAS = "alpha_control alpha_arm"
_INTERVAL = "estimate se lower upper"
_TEST = f"{_INTERVAL} p_value conclusion df"


def lines(study: Study) -> Iterator[str]:
    result = study.result
    for estimand in result.estimands:
        yield from _estimand(estimand, result.alphas)
    for subgroup in result.subgroups:
        yield from _subgroup(subgroup)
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
    yield from (about.but(item=name).line("adjusted_for", True) for name in study.adjusted_for)
    yield about.line("filter", " ".join(filter_sentences(study)) or None)
    yield Record("job").line("label", study.job_label)
    for name, text in study.metadata.items():
        yield Record("job", item=name).line("metadata", text)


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
    for implied in estimand.implied:
        about = Record("estimand_implied", estimand.name, arm=implied.name)
        yield about.line("observed_mean", implied.observed_mean)
        for alpha, mean in zip(alphas, implied.missing_mean, strict=True):
            yield about.but(alpha_arm=alpha).line("missing_mean", mean)
    fields = "type label margin better contrast primary"
    yield from Record("estimand", estimand.name).lines(estimand, fields)


def _comparison(about: Record, pair: Comparison, alphas: Sequence[float]) -> Iterator[str]:
    for (i, alpha_control), (j, alpha_arm) in product(enumerate(alphas), repeat=2):
        place = about.but(topic="comparison", alpha_control=alpha_control, alpha_arm=alpha_arm)
        yield from place.lines(pair, f"{_TEST} mc_error too_close_to_call", i, j)
    yield from _tipping(about.but(topic="tipping"), pair.tipping)


def _tipping(about: Record, tipping: Tipping) -> Iterator[str]:
    yield from about.lines(tipping, "verdict summary abstract")
    near = f"{_ALPHAS} distance estimate error in_gap"
    points = [("nearest", tipping.nearest, near), ("harm", tipping.harm, near)]
    extremes = []
    if region := tipping.plausible:
        place = about.but(item="plausible")
        yield from place.lines(region, "verdict lower upper beyond_grid summary")
        fields = f"{_ALPHAS} estimate lower upper conclusion"
        extremes = [
            ("plausible_worst", region.worst, fields),
            ("plausible_best", region.best, fields),
        ]
    for name, point, fields in (*points, *extremes):
        if point is not None:
            place = about.but(item=name)
            yield from place.lines(point, fields)
            yield place.line("missing_mean_control", point.control.missing_mean)
            yield place.line("missing_mean_arm", point.arm.missing_mean)
    for name in ("boundary", "harm_boundary"):
        for number, corner in enumerate(getattr(tipping, name), 1):
            yield from about.but(item=f"{name}_{number}").lines(corner, _ALPHAS)


def _subgroup(subgroup: Subgroup) -> Iterator[str]:
    for level in subgroup.levels:
        about = Record("subgroup", item=f"{subgroup.covariate}: {level.level}")
        yield from (about.but(arm=arm).line("n", size) for arm, size in level.n.items())
        yield about.line("reason", level.reason)
        for each in level.comparisons:
            place = about.but(estimand=each.estimand, arm=each.arm, control=each.control)
            yield from place.lines(each, _TEST)
    for test in subgroup.interactions:
        about = Record("interaction", test.estimand, arm=test.arm, control=test.control)
        yield from about.but(item=subgroup.covariate).lines(test, "statistic df p_value")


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
