"""The methods section of a report, written from the settings that were used."""

from collections.abc import Iterator

from tiltwise.data.mapping import Mapping
from tiltwise.reports.methods.words import exact, paragraph, series
from tiltwise.reports.numbers import counted
from tiltwise.reports.study import Study, called


def methods_of(study: Study) -> list[str]:
    """Paragraphs of plain text."""
    return [_data(study), *study.own.paragraphs(study), _conclusions(study)]


def _data(study: Study) -> str:
    visits, alphas, labels = study.visits, study.result.alphas, study.alpha_labels
    arms = series([f"{size:,} in {called(name)}" for name, size in study.sizes.items()])
    named = series(visits) if len(visits) <= 6 else f"{visits[0]} to {visits[-1]}"
    values = f"{len(alphas)} values from {labels[0]} to {labels[-1]}"
    if len(alphas) <= 5:
        values = f"the values {series(labels)}" if len(alphas) > 1 else "the benchmark value 0 only"
    return paragraph(
        f"The analysis included {counted(sum(study.sizes.values()), 'subject')} ({arms}) and "
        f"{counted(len(visits), 'visit')} ({named}).",
        *_outcome(study.description.mapping),
        f"The sensitivity parameter {study.alpha}, which no data can estimate, took {values}"
        + (", separately in each arm." if len(study.sizes) > 1 and len(alphas) > 1 else "."),
    )


def _outcome(mapping: Mapping | None) -> Iterator[str]:
    """What a file's mapping says that the outcome is."""
    if mapping is None:
        return
    if mapping.value:
        yield f"The outcome was read from the column '{mapping.value}'."
    if mapping.dichotomize:
        bounds = mapping.dichotomize.model_dump(exclude_none=True)
        rule = series(
            [f"{name.replace('_', ' ')} {exact(limit)}" for name, limit in bounds.items()]
        )
        yield f"A value counted as outcome 1 if it was {rule}, and otherwise as 0."


def _conclusions(study: Study) -> str:
    settings, compared = study.result.settings, len(study.sizes) > 1
    margins = [f"{each.margin:g} for '{each.name}'" for each in study.chosen if each.margin]
    return paragraph(
        compared
        and f"The control was {called(str(settings.control))}, differences are arm minus control, "
        f"and a {settings.better} {study.terms.outcome} was taken as better.",
        compared and bool(margins) and f"The non-inferiority margin was {series(margins)}.",
        compared
        and study.has_intervals
        and "Benefit was concluded where the whole interval lay on the good side of "
        f"{'the margin (otherwise 0)' if margins else '0'}, and harm where it lay on the bad side.",
        compared
        and study.has_intervals
        and len(study.result.alphas) > 1
        and "The tipping boundary, where benefit is gained or lost, was interpolated linearly "
        "between grid points.",
        study.has_intervals and "Intervals are pointwise, with no adjustment for multiplicity.",
        f"The analysis used Tiltwise {study.result.provenance.version} with the random seed "
        f"{settings.seed}.",
    )
