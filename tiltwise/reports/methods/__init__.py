"""The methods section of a report, written from the settings that were used."""

from collections.abc import Iterator

from tiltwise.data.mapping import Mapping
from tiltwise.reports import scope
from tiltwise.reports.contrasts import is_ratio
from tiltwise.reports.methods.words import exact, paragraph, series
from tiltwise.reports.outcomes import follow_up
from tiltwise.reports.study import Study, called
from tiltwise.reports.tables.parts import contrast_note

_INTERPOLATION = (
    "Fritsch and Butland (1984). A method for constructing local monotone piecewise cubic "
    "interpolants. SIAM Journal on Scientific and Statistical Computing 5(2), 300-304."
)


def methods_of(study: Study) -> list[str]:
    """Paragraphs of plain text."""
    paragraphs = [_data(study), *study.own.paragraphs(study), _conclusions(study), _further(study)]
    return list(filter(None, paragraphs))


def references_of(study: Study) -> list[str]:
    return [*study.own.references(), *[_INTERPOLATION] * _is_smoothed(study)]


def plausible_sentence(study: Study) -> str:
    """The region as the user stated it. Empty without one."""
    if (region := study.result.settings.plausible) is None:
        return ""
    on_alpha = region.scale == "alpha"
    is_share = study.vocabulary.as_percent and not on_alpha
    shown = (lambda value: f"{exact(100 * value)}%") if is_share else exact
    limits = [
        f"was from {shown(ends[0])} to {shown(ends[1])} in {where}"
        for ends, where in ((region.control, "the control"), (region.arm, "the arm compared"))
        if ends
    ]
    if region.max_gap is not None:
        gap = shown(region.max_gap).replace("%", " percentage points")
        limits.append(f"differed between the arms by at most {gap}")
    if not limits:
        return "Every assumption tried was taken as plausible."
    what = study.alpha if on_alpha else "the mean of an estimand's missing values"
    return f"An assumption was taken as plausible if {what} {series(limits)}."


def _data(study: Study) -> str:
    alphas, labels = study.result.alphas, study.alpha_labels
    values = f"{len(alphas)} values from {labels[0]} to {labels[-1]}"
    if study.gaps:
        values += f" (none {series([f'between {low:g} and {high:g}' for low, high in study.gaps])})"
    if len(alphas) <= 5:
        values = f"the values {series(labels)}" if len(alphas) > 1 else "the benchmark value 0 only"
    return paragraph(
        scope.subjects_sentence(study),
        *scope.filter_sentences(study),
        *_outcome(study, study.description.mapping),
        scope.adjustment_sentence(study),
        f"The sensitivity parameter {study.alpha}, which no data can estimate, took {values}"
        + (", separately in each arm." if len(study.sizes) > 1 and len(alphas) > 1 else "."),
    )


def _outcome(study: Study, mapping: Mapping | None) -> Iterator[str]:
    """What the labels and a file's mapping say that the outcome is."""
    words = study.words
    if words.outcome:
        unit = words.unit if study.visits else None  # with follow-up, it is the unit of time
        yield f"The outcome was {words.outcome}{f', in {unit}' * bool(unit)}."
    if mapping is None:
        return
    if mapping.follow_up:
        yield from follow_up.read_from(mapping.follow_up)
    if mapping.value:
        yield (
            f"Its values were read from the column '{mapping.value}'."
            if words.outcome
            else (f"The outcome was read from the column '{mapping.value}'.")
        )
    if mapping.value_is == "change":
        column = study.description.baseline_column
        added = ", to which the baseline was added back" * bool(column and column.visit)
        yield f"The values were changes from baseline{added}."
    if (events := mapping.events) and events.date:
        later = f"more than {events.grace:g} days after" if events.grace else "after"
        yield f"An intercurrent event affected the visits {later} the day in '{events.date}'."
    if events and events.flags:
        columns = series([f"'{name}'" for name in events.flags.values()])
        yield f"An intercurrent event began at the first visit flagged in {columns}."
    if mapping.dichotomize:
        bounds = mapping.dichotomize.model_dump(exclude_none=True)
        rule = series(
            [f"{name.replace('_', ' ')} {exact(limit)}" for name, limit in bounds.items()]
        )
        one, zero = words.one or "outcome 1", words.zero or "0"
        yield f"A value counted as {one} if it was {rule}, and otherwise as {zero}."


def _is_smoothed(study: Study) -> bool:
    return _has_boundary(study) and not study.is_from_first_release


def _has_boundary(study: Study) -> bool:
    return len(study.sizes) > 1 and study.has_intervals and len(study.result.alphas) > 1


def _conclusions(study: Study) -> str:
    settings, compared = study.result.settings, len(study.sizes) > 1
    margins = [f"{each.margin:g} for '{study.label(each)}'" for each in study.chosen if each.margin]
    has_ratio = any(map(is_ratio, study.chosen))
    null = "no difference" if any(each.null_value for each in study.chosen) else "0"
    smoothed = "by monotone cubic pieces (Fritsch and Butland, 1984)"
    return paragraph(
        settings.primary is not None
        and f"The primary estimand was '{study.label(study.primary)}'.",
        (leading := study.primary.leading_assumption) is not None
        and f"The primary analysis was '{leading.label}', and the benchmark and the departures "
        "from it were its sensitivity analysis.",
        compared and f"The control was {called(str(settings.control))}. {_direction(study)}",
        compared and has_ratio and "The intervals of ratios were made on the log scale.",
        compared and bool(margins) and f"The non-inferiority margin was {series(margins)}.",
        compared
        and study.has_intervals
        and "Benefit was concluded where the whole interval lay on the good side of "
        f"{f'the margin (otherwise {null})' if margins else null}, and the control was favoured "
        "where it lay on the other side.",
        _has_boundary(study)
        and "The tipping boundary is where benefit is gained or lost, and the tipping point is "
        "its point nearest to the benchmark. Between the values tried, results were interpolated "
        f"{smoothed if _is_smoothed(study) else 'linearly'}, unless the method gives them exactly.",
        any(each.widened for each in study.chosen)
        and study.has_intervals
        and "Where an arm had few subjects or events, intervals were widened to Student's t limits "
        "or to exact binomial ones.",
        not settings.allow_for_thin_data and "No allowance was made for small arms or rare events.",
        study.has_intervals and _multiplicity(study),
        f"The analysis used Tiltwise {study.result.provenance.version} with the random seed "
        f"{settings.seed}.",
    )


def _direction(study: Study) -> str:
    """More responders can be better although a lower score is."""
    better, outcome = study.result.settings.better, study.vocabulary.outcome
    reverse = [each for each in study.chosen if each.better != better]
    labels = series([f"'{study.label(each)}'" for each in reverse])
    return paragraph(
        f"{contrast_note(study.chosen)}, and a {better} {outcome} was taken as better.",
        bool(reverse)
        and f"For {labels}, a {reverse[0].better} estimate therefore favours the arm.",
    )


def _multiplicity(study: Study) -> str:
    pairs = (pair for each in study.chosen for pair in each.comparisons)
    if not (
        tests := sorted({f"{each.adjusted_by.title()}'s" for each in pairs if each.adjusted_by})
    ):
        return "Intervals are pointwise, with no adjustment for multiplicity."
    return (
        f"Within each estimand, the comparisons with the control were adjusted by "
        f"{series(tests, 'or')} procedure, which the conclusions and tipping points follow. The "
        "intervals quoted are pointwise and unadjusted, unless another level is stated."
    )


def _further(study: Study) -> str:
    names = [each.covariate for each in study.result.subgroups]
    return paragraph(
        plausible_sentence(study),
        bool(names)
        and f"The analysis was repeated at the benchmark within each level of {series(names)}.",
        bool(names)
        and study.has_intervals
        and "Interaction was tested by a chi-squared test that the levels' comparisons are equal, "
        "with each weighted by the inverse of its variance.",
    )
