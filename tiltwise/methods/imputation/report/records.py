"""The imputation method's own rows of result.csv."""

from collections.abc import Iterator, Sequence

from tiltwise.methods.imputation.report.text import later_visits
from tiltwise.methods.imputation.result import AncovaVisit, FittedModel, ImputationResult, MmrmVisit
from tiltwise.reports.records.record import Record


def lines(result: ImputationResult) -> Iterator[str]:
    visits, control = later_visits(result.settings), result.settings.control
    yield from Record("analysis").lines(result, "inference autocorrelation")
    yield from _by_visit("ancova", result.by_visit, control)
    yield from _by_visit("mmrm", result.mmrm.visits, control)
    yield from _model(Record("model", assumption="tilt"), result.models[0], visits)
    yield from _model(Record("model", assumption="mmrm"), result.mmrm, visits)
    for test in result.cmh_tests:
        about = Record("cmh", test.estimand, test.assumption or "tilt", test.arm, control)
        yield from about.lines(test, "statistic se p_value")
    for arm in result.arms:
        for group in arm.diagnostics.events:
            about = Record("events", arm=arm.name, item=group.reason)
            yield from about.lines(group, "strategy count observed_after")
        for place, visit in enumerate(visits):
            about = Record("imputed", arm=arm.name, visit=visit)
            yield from about.lines(arm.diagnostics, "fitted imputed shifted imputed_mean", place)
        yield from Record("imputed", arm=arm.name).lines(arm.diagnostics, "outside_range")


def _by_visit(
    topic: str, visits: Sequence[AncovaVisit | MmrmVisit], control: str | None
) -> Iterator[str]:
    for visit in visits:
        for against, estimates in ((None, visit.ls_means), (control, visit.differences)):
            for one in estimates:
                about = Record(topic, arm=one.arm, control=against, visit=visit.visit)
                yield from (about.line(name, value) for name, value in one if name != "arm")


def _model(about: Record, model: FittedModel, visits: Sequence[str]) -> Iterator[str]:
    yield from about.lines(model, "structure values deviance")
    for one in model.covariances:
        for visit, values in zip(visits, one.matrix, strict=True):
            for other, value in zip(visits, values, strict=True):
                yield about.but(arm=one.arm, visit=visit, item=other).line("covariance", value)
