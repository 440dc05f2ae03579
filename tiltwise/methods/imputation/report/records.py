"""The imputation method's own rows of result.csv."""

from collections.abc import Iterator, Sequence

from tiltwise.methods.imputation.result import AncovaVisit, FittedModel, ImputationResult, MmrmVisit
from tiltwise.methods.imputation.words import later_visits
from tiltwise.reports.records.record import About, Statistic


def rows(result: ImputationResult) -> Iterator[Statistic]:
    visits, control = later_visits(result.settings), result.settings.control
    yield from About("analysis").rows(result, "inference autocorrelation")
    yield from _by_visit("ancova", result.by_visit, control)
    yield from _by_visit("mmrm", result.mmrm.visits, control)
    yield from _model(About("model", assumption="tilt"), result.models[0], visits)
    yield from _model(About("model", assumption="mmrm"), result.mmrm, visits)
    if percent := result.mmrm_percent_change:
        yield from _by_visit("mmrm_percent_change", percent.visits, control)
    for one in result.arm_contrasts:
        about = About("arm_contrast", one.estimand, one.assumption or "tilt", item=one.name)
        yield from about.rows(one, "estimate se df lower upper p_value")
    for name, count in result.filled.items():
        yield About("filled", item=name).row("count", count)
    for test in result.cmh_tests:
        about = About("cmh", test.estimand, test.assumption or "tilt", test.arm, control)
        yield from about.rows(test, "statistic se p_value")
    for arm in result.arms:
        for group in arm.diagnostics.events:
            about = About("events", arm=arm.name, item=group.reason)
            yield from about.rows(group, "strategy count observed_after")
        for place, visit in enumerate(visits):
            about = About("imputed", arm=arm.name, visit=visit)
            yield from about.rows(arm.diagnostics, "fitted imputed shifted imputed_mean", place)
        yield from About("imputed", arm=arm.name).rows(arm.diagnostics, "outside_range")


def _by_visit(
    topic: str, visits: Sequence[AncovaVisit | MmrmVisit], control: str | None
) -> Iterator[Statistic]:
    for visit in visits:
        for arm, n in visit.n.items() if isinstance(visit, MmrmVisit) else ():
            yield About(topic, arm=arm, visit=visit.visit).row("n", n)
        for against, estimates in ((None, visit.ls_means), (control, visit.differences)):
            for one in estimates:
                about = About(topic, arm=one.arm, control=against, visit=visit.visit)
                yield from (about.row(name, value) for name, value in one if name != "arm")


def _model(about: About, model: FittedModel, visits: Sequence[str]) -> Iterator[Statistic]:
    yield from about.rows(model, "structure values deviance")
    for one in model.covariances:
        for visit, values in zip(visits, one.matrix, strict=True):
            for other, value in zip(visits, values, strict=True):
                yield about.but(arm=one.arm, visit=visit, item=other).row("covariance", value)
