"""The binary method's own rows of result.csv."""

from collections.abc import Iterator, Sequence
from itertools import product

from tiltwise.methods.binary.result import (
    BinaryResult,
    CrossCheck,
    Estimators,
    SequentialDiagnostics,
)
from tiltwise.reports.records.record import About, Statistic


def rows(result: BinaryResult) -> Iterator[Statistic]:
    visits = list(enumerate(result.settings.visits or []))
    for arm in result.arms:
        implied = arm.diagnostics.implied_by_visit
        for (i, alpha), (k, visit) in product(enumerate(result.alphas), visits):
            about = About("implied", arm=arm.name, alpha_arm=alpha, visit=visit)
            yield from about.rows(implied, "missing_mean percent_difference ratio", i, k)
        if fit := arm.diagnostics.fit:
            yield from About("fit", arm=arm.name).rows(fit, "largest_gap first_order_gap")
        for name, curve in (arm.diagnostics.smoothing_bias or {}).items():
            for alpha, bias in zip(result.alphas, curve, strict=True):
                about = About("diagnostics", name, arm=arm.name, alpha_arm=alpha)
                yield about.row("smoothing_bias", bias)
        if sequential := arm.diagnostics.sequential:
            yield from _sequential(arm.name, sequential, result.alphas)
    models = [("markov_order", m.markov_order, m.estimates) for m in result.order_comparison]
    models += [("memory", m.memory, m.estimates) for m in result.memory_comparison]
    for topic, setting, estimates in models:
        for each in estimates:
            about = About(topic, each.estimand, arm=each.arm, control=each.control)
            yield from about.but(item=str(setting)).rows(each, "estimate shift_in_se")
    for estimand in result.estimands:
        if estimand.cross_check:
            about = About("cross_check", estimand.name)
            yield from _beside(about, estimand.cross_check, "estimate", result.alphas)
        if estimand.estimators:
            about = About("estimators", estimand.name)
            yield from _beside(about, estimand.estimators, "sequential likelihood", result.alphas)


def _sequential(
    arm: str, found: SequentialDiagnostics, alphas: Sequence[float]
) -> Iterator[Statistic]:
    about = About("diagnostics", arm=arm)
    for place, alpha in enumerate(alphas):
        yield from about.but(alpha_arm=alpha).rows(found, "converged", place)
    yield from about.rows(found, "unconverged_replicates")
    if stratum := found.lost_stratum:
        yield from about.but(topic="lost_stratum").rows(stratum, "subjects_seen zeros ones missing")
    for band in found.calibration:
        item = f"{'lost' if band.lost else 'not lost'}, {band.low:g} to {band.high:g}"
        about = About("calibration", arm=arm, item=item)
        yield from about.rows(band, "n observed fitted gap_in_se")


def _beside(
    about: About, found: CrossCheck | Estimators, estimates: str, alphas: Sequence[float]
) -> Iterator[Statistic]:
    """Other estimators' answers. estimates : the names of their fields."""
    fields = f"{estimates} gap_in_se"
    for arm in found.arms:
        for place, alpha in enumerate(alphas):
            yield from about.but(arm=arm.name, alpha_arm=alpha).rows(arm, fields, place)
    about = about.but(alpha_control=0.0, alpha_arm=0.0)
    for pair in found.comparisons:
        yield from about.but(arm=pair.arm, control=pair.control).rows(pair, fields)
