"""The dropout method's own rows of result.csv."""

from collections.abc import Iterator, Sequence

from tiltwise.methods.dropout.result import DropoutArm, DropoutResult
from tiltwise.reports.records.record import About, Statistic


def rows(result: DropoutResult) -> Iterator[Statistic]:
    for arm in result.arms:
        yield from _arm(arm, result.alphas, result.settings.visits or [])


def _arm(arm: DropoutArm, alphas: Sequence[float], visits: Sequence[str]) -> Iterator[Statistic]:
    found, about = arm.diagnostics, About("diagnostics", arm=arm.name)
    yield from about.rows(found, "completers redrawn_replicates")
    for index, alpha in enumerate(alphas):
        place = about.but(alpha_arm=alpha)
        yield from place.rows(found, "noncompleter_minus_completer plug_in se_if se_jk", index)
        for subject in found.influential_subjects or ():
            one = place.but(topic="influence", item=subject.subject or f"row {subject.row}")
            yield from one.rows(subject, "dfbeta scaled_dfbeta", index)
    for model, choice in found.bandwidths:
        place = about.but(topic="bandwidth", item=model)
        yield from place.rows(choice, "value loss cross_validated at_limit")
    for check in found.fit_checks:
        place = about.but(topic="fit", visit=check.visit)
        yield from place.rows(check, "at_risk dropout_observed dropout_model ks_distance")
    for path in found.mean_paths:
        place = about.but(topic="mean_path", item=path.last_visit)
        yield place.row("n", path.n)
        for visit, mean in zip(visits, path.means, strict=False):
            yield place.but(visit=visit).row("mean", mean)
    for gaps in found.gaps.visits if found.gaps else ():
        yield from about.but(topic="gaps", visit=gaps.visit).rows(gaps, "gaps donors imputed_mean")
