"""The rows of result.csv that every method has."""

from collections.abc import Iterator, Sequence
from itertools import product

from tiltwise.analysis.results import Comparison, EstimandResult, Subgroup, Tipping
from tiltwise.reports.outcomes import outcome_report
from tiltwise.reports.records.record import About, Statistic
from tiltwise.reports.scope import filter_sentences
from tiltwise.reports.study import Study

_ALPHAS = "alpha_control alpha_arm"
_INTERVAL = "estimate se lower upper"
_TEST = f"{_INTERVAL} p_value conclusion df deciding_lower deciding_upper"
_ADJUSTED = "adjusted_p_value adjusted_by deciding_level"


def rows(study: Study) -> Iterator[Statistic]:
    result = study.result
    for estimand in result.estimands:
        yield from _estimand(estimand, result.alphas)
    for subgroup in result.subgroups:
        yield from _subgroup(subgroup)
    for arm in study.arms:
        about = About("implied", arm=arm.name)
        yield about.row("observed_mean", arm.observed_mean)
        for index, alpha in enumerate(result.alphas):
            yield about.but(alpha_arm=alpha).row("missing_mean", arm.implied_missing_mean[index])
        for alpha, means in zip(result.alphas, arm.visit_means or (), strict=False):
            for visit, mean in zip(study.visits, means, strict=True):
                about = About("visit_mean", arm=arm.name, alpha_arm=alpha, visit=visit)
                yield about.row("estimate", mean)
    yield from outcome_report(study.description).records(study)
    about = About("analysis")
    yield from about.rows(result.settings.interval, "level")
    yield about.row("replicates", study.own.draws()[0])
    yield about.row("seed", str(result.settings.seed))  # more digits than a spreadsheet keeps
    yield from about.rows(result.provenance, "version dataset_sha256")
    for file in study.description.files:
        yield About("file", item=file.name).row(f"{file.role}_sha256", file.sha256)
    yield from (about.but(item=name).row("adjusted_for", True) for name in study.adjusted_for)
    for each in study.description.covariates:
        yield about.but(item=each.name).row("covariate_type", each.type)
    yield about.row("filter", " ".join(filter_sentences(study)) or None)
    yield About("job").row("label", study.job_label)
    for name, text in study.metadata.items():
        yield About("job", item=name).row("metadata", text)


def _estimand(estimand: EstimandResult, alphas: Sequence[float]) -> Iterator[Statistic]:
    about = About("arm", estimand.name, "tilt")
    for arm, (index, alpha) in product(estimand.arms, enumerate(alphas)):
        place = about.but(arm=arm.name, alpha_arm=alpha)
        yield from place.rows(arm, f"{_INTERVAL} mc_error", index)
    for pair in estimand.comparisons:
        yield from _comparison(about.but(arm=pair.arm, control=pair.control), pair, alphas)
    for assumption in estimand.assumptions:
        about = about.but(assumption=assumption.name)
        for assumed in assumption.arms:
            yield from about.but(arm=assumed.name).rows(assumed, _INTERVAL)
        for each in assumption.comparisons:
            place = about.but(topic="comparison", arm=each.arm, control=each.control)
            yield from place.rows(each, f"{_TEST} {_ADJUSTED}")
    for implied in estimand.implied:
        about = About("estimand_implied", estimand.name, arm=implied.name)
        yield about.row("observed_mean", implied.observed_mean)
        for alpha, mean in zip(alphas, implied.missing_mean, strict=True):
            yield about.but(alpha_arm=alpha).row("missing_mean", mean)
    fields = "type label margin better contrast primary primary_analysis no_ratio"
    yield from About("estimand", estimand.name).rows(estimand, fields)


def _comparison(about: About, pair: Comparison, alphas: Sequence[float]) -> Iterator[Statistic]:
    for (i, alpha_control), (j, alpha_arm) in product(enumerate(alphas), repeat=2):
        place = about.but(topic="comparison", alpha_control=alpha_control, alpha_arm=alpha_arm)
        yield from place.rows(pair, f"{_TEST} mc_error too_close_to_call", i, j)
    benchmark = about.but(topic="comparison", alpha_control=0.0, alpha_arm=0.0)
    yield from benchmark.rows(pair, _ADJUSTED)
    yield from _tipping(about.but(topic="tipping"), pair.tipping)


def _tipping(about: About, tipping: Tipping) -> Iterator[Statistic]:
    yield from about.rows(tipping, "verdict summary abstract")
    near = f"{_ALPHAS} distance estimate error in_gap"
    points = [("nearest", tipping.nearest, near), ("harm", tipping.harm, near)]
    extremes = []
    if region := tipping.plausible:
        place = about.but(item="plausible")
        yield from place.rows(region, "verdict lower upper beyond_grid summary")
        fields = f"{_ALPHAS} estimate lower upper conclusion"
        extremes = [
            ("plausible_worst", region.worst, fields),
            ("plausible_best", region.best, fields),
        ]
    for name, point, fields in (*points, *extremes):
        if point is not None:
            place = about.but(item=name)
            yield from place.rows(point, fields)
            yield place.row("missing_mean_control", point.control.missing_mean)
            yield place.row("missing_mean_arm", point.arm.missing_mean)
    for name in ("boundary", "harm_boundary"):
        for number, corner in enumerate(getattr(tipping, name), 1):
            yield from about.but(item=f"{name}_{number}").rows(corner, _ALPHAS)


def _subgroup(subgroup: Subgroup) -> Iterator[Statistic]:
    for level in subgroup.levels:
        about = About("subgroup", item=f"{subgroup.covariate}: {level.level}")
        yield from (about.but(arm=arm).row("n", size) for arm, size in level.n.items())
        yield about.row("reason", level.reason)
        for each in level.comparisons:
            place = about.but(estimand=each.estimand, arm=each.arm, control=each.control)
            yield from place.rows(each, _TEST)
    for test in subgroup.interactions:
        about = About("interaction", test.estimand, arm=test.arm, control=test.control)
        yield from about.but(item=subgroup.covariate).rows(test, "statistic df p_value")
