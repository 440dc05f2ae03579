"""The binary method's own rows of result.csv."""

from collections.abc import Iterator
from itertools import product

from tiltwise.methods.binary.result import BinaryResult
from tiltwise.reports.records.record import Record


def lines(result: BinaryResult) -> Iterator[str]:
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
