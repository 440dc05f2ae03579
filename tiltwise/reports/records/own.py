"""The rows of result.csv that only one method has."""

from collections.abc import Iterator, Sequence
from itertools import product

from tiltwise.analysis.unions import Result
from tiltwise.methods.binary.result import BinaryResult
from tiltwise.methods.death.result import DeathArm, DeathResult
from tiltwise.methods.dropout.result import DropoutArm, DropoutResult
from tiltwise.reports.records.common import pattern_line
from tiltwise.reports.records.record import Record


def lines(result: Result) -> Iterator[str]:
    if isinstance(result, BinaryResult):
        yield from _binary(result)
    elif isinstance(result, DropoutResult):
        for arm in result.arms:
            yield from _dropout(arm, result.alphas, result.settings.visits or [])
    else:
        yield from _death(result)


def _binary(result: BinaryResult) -> Iterator[str]:
    visits = list(enumerate(result.settings.visits or []))
    for arm in result.arms:
        implied = arm.diagnostics.implied_by_visit
        for (i, alpha), (k, visit) in product(enumerate(result.alphas), visits):
            about = Record("implied", arm=arm.name, alpha_arm=alpha, visit=visit)
            yield from about.lines(implied, "missing_mean percent_difference ratio", i, k)
        if fit := arm.diagnostics.fit:
            yield from Record("fit", arm=arm.name).lines(fit, "largest_gap first_order_gap")
        for estimand, curve in (arm.diagnostics.smoothing_bias or {}).items():
            for alpha, bias in zip(result.alphas, curve, strict=True):
                about = Record("diagnostics", estimand, arm=arm.name, alpha_arm=alpha)
                yield about.line("smoothing_bias", bias)
    for model in result.order_comparison:
        for each in model.estimates:
            about = Record("markov_order", each.estimand, arm=each.arm, control=each.control)
            yield from about.but(item=str(model.markov_order)).lines(each, "estimate shift_in_se")


def _dropout(arm: DropoutArm, alphas: Sequence[float], visits: Sequence[str]) -> Iterator[str]:
    found, about = arm.diagnostics, Record("diagnostics", arm=arm.name)
    yield from about.lines(found, "completers redrawn_replicates")
    for index, alpha in enumerate(alphas):
        place = about.but(alpha_arm=alpha)
        yield from place.lines(found, "noncompleter_minus_completer plug_in se_if se_jk", index)
        for subject in found.influential_subjects or ():
            one = place.but(topic="influence", item=subject.subject or f"row {subject.row}")
            yield from one.lines(subject, "dfbeta scaled_dfbeta", index)
    for model, choice in found.bandwidths:
        place = about.but(topic="bandwidth", item=model)
        yield from place.lines(choice, "value loss cross_validated at_limit")
    for check in found.fit_checks:
        place = about.but(topic="fit", visit=check.visit)
        yield from place.lines(check, "at_risk dropout_observed dropout_model ks_distance")
    for path in found.mean_paths:
        place = about.but(topic="mean_path", item=path.last_visit)
        yield place.line("n", path.n)
        for visit, mean in zip(visits, path.means, strict=False):
            yield place.but(visit=visit).line("mean", mean)
    for gaps in found.gaps.visits if found.gaps else ():
        yield from about.but(topic="gaps", visit=gaps.visit).lines(gaps, "gaps donors imputed_mean")


def _death(result: DeathResult) -> Iterator[str]:
    for arm in result.arms:
        about = Record("survival", arm=arm.name)
        yield from about.lines(arm.diagnostics, "deaths survivors completers imputed")
        yield from _quantiles(arm, result.alphas)
        for model in arm.diagnostics.models:
            place = about.but(topic="model", visit=model.visit)
            yield from place.lines(model, "n sigma")
            for each in model.coefficients:
                yield from place.but(item=each.term).lines(each, "estimate se")
    for described in result.survival.arms:
        for pattern in described.patterns:
            yield pattern_line("survivor_pattern", described.name, pattern.pattern, pattern.count)
    if test := result.survival.log_rank:
        yield from Record("log_rank").lines(test, "chi_square degrees_of_freedom p_value")


def _quantiles(arm: DeathArm, alphas: Sequence[float]) -> Iterator[str]:
    """A time of death and an endpoint are different statistics, so that neither is misread."""
    for quantile, (index, alpha) in product(arm.quantiles, enumerate(alphas)):
        about = Record("quantile", arm=arm.name, alpha_arm=alpha, item=str(quantile.level))
        for name in ("estimate", "lower", "upper"):
            if places := getattr(quantile, name):
                yield about.line(f"{name}_{places[index].kind}", places[index].value)
