"""The death method's own rows of result.csv."""

from collections.abc import Iterator, Sequence
from itertools import product

from tiltwise.methods.death.result import DeathArm, DeathResult
from tiltwise.reports.outcomes.visits import pattern_row
from tiltwise.reports.records.record import About, Statistic


def rows(result: DeathResult) -> Iterator[Statistic]:
    for arm in result.arms:
        about = About("survival", arm=arm.name)
        yield from about.rows(arm.diagnostics, "deaths survivors completers imputed lost_alive")
        yield from _quantiles(arm, result.alphas)
        for model in arm.diagnostics.models:
            place = about.but(topic="model", visit=model.visit)
            yield from place.rows(model, "n sigma")
            for each in model.coefficients:
                yield from place.but(item=each.term).rows(each, "estimate se")
            for term in model.equation:
                yield from place.but(item=term.term).rows(term, "estimate")
    for described in result.survival.arms:
        for pattern in described.patterns:
            yield pattern_row("survivor_pattern", described.name, pattern.pattern, pattern.count)
    if test := result.survival.log_rank:
        yield from About("log_rank").rows(test, "chi_square degrees_of_freedom p_value")


def _quantiles(arm: DeathArm, alphas: Sequence[float]) -> Iterator[Statistic]:
    """A time of death and an endpoint are different statistics, so that neither is misread."""
    for quantile, (index, alpha) in product(arm.quantiles, enumerate(alphas)):
        about = About("quantile", arm=arm.name, alpha_arm=alpha, item=str(quantile.level))
        for name in ("estimate", "lower", "upper"):
            if places := getattr(quantile, name):
                yield about.row(f"{name}_{places[index].kind}", places[index].value)
