"""A plan's methods section, written from its settings alone before the outcomes exist."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from pydantic import BaseModel

from tiltwise.analysis.forms import Form
from tiltwise.analysis.naming import called
from tiltwise.analysis.registry import method_named
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.api.arguments import plain
from tiltwise.api.call import job_and_analysis
from tiltwise.bodies import validated
from tiltwise.data.mapping import Mapping as Columns
from tiltwise.limits import Limits
from tiltwise.plans.plan import Entry, Plan
from tiltwise.plans.stand_in import stand_in_for
from tiltwise.reports.document import Block, Document, Heading, Paragraph, TableBlock
from tiltwise.reports.exports import Row, Table
from tiltwise.reports.methods.words import exact, paragraph
from tiltwise.reports.scope import conditions_of
from tiltwise.reports.tables.parts import left, row, section
from tiltwise.reports.text import capitalised, series

_IN_THE_PROSE = {
    *("method", "arms", "arm_order", "control", "better", "visits", "labels", "covariates"),
    *("estimands", "primary", "primary_analysis", "multiplicity", "alphas", "deltas", "level"),
}


@dataclass(frozen=True)
class Intended:
    """An analysis as the plan gives it, and with its defaults as a stand-in trial resolves them."""

    name: str
    columns: Columns
    given: BaseAnalysis
    resolved: BaseAnalysis

    @staticmethod
    def of(name: str, entry: Entry) -> "Intended":
        """Refuses whatever could be refused without the data."""
        _, given = job_and_analysis(entry.settings)
        columns = validated(Columns, plain(entry.mapping, "/mapping"), "/mapping")
        return Intended(name, columns, given, given.resolve(stand_in_for(given, columns), Limits()))


def methods_document(plan: Plan, analyses: Sequence[Intended]) -> Document:
    blocks: list[Block] = [
        Paragraph(plan.title, "title"),
        Paragraph("Planned analyses, and their sensitivity to missing outcomes", "note"),
    ]
    for each in analyses:
        paragraphs = _design(each), _estimands(each), _sensitivity(each), _conclusions(each)
        blocks += [Heading(each.name), *map(Paragraph, filter(None, paragraphs))]
        blocks.append(TableBlock(_settings(each)))
    footer = f"Written from {plan.file.name}, SHA-256 {plan.file.sha256}." if plan.file else ""
    names = {plan.title, *(text for e in analyses for text in (e.name, *(e.given.arms or ())))}
    return Document(plan.title, footer, blocks, plan.layout, names=frozenset(names))


def _design(one: Intended) -> str:
    settings, method, where = one.resolved, method_named(one.given.method), one.columns.where
    words, arms = settings.words, series(list(map(called, settings.arm_order or ())))
    return paragraph(
        f"The analysis will use Tiltwise's '{method.name}' method ({method.title}).",
        f"It will include {arms}"
        + (f", with {called(settings.control)} as the control." if settings.control else "."),
        bool(words.outcome) and f"The outcome is {words.outcome}.",
        bool(settings.better) and f"A {settings.better} outcome is better.",
        bool(settings.visits) and f"The {words.visits_word} are {series(settings.visits or [])}.",
        bool(where)
        and f"The data will be the rows where {series(list(conditions_of(where or {})))}.",
        (bounds := one.columns.dichotomize) is not None
        and f"A value will count as {words.one or 'outcome 1'} if it is {_in_words(bounds)}.",
        f"The covariates will be {series(settings.covariates)}."
        if settings.covariates
        else "No covariates are named.",
    )


def _estimands(one: Intended) -> str:
    """A number that the stand-in filled in is never stated, and nor are default estimands."""
    settings, sentences, listed = one.resolved, [], one.given.listed_estimands
    for each, given in zip_longest(settings.listed_estimands, listed):
        is_primary = each.resolved_name == settings.primary_name
        stated = given.model_fields_set if given else set()
        details = "; ".join(
            f"{_label(each, name).lower()}: {_in_words(value, _form(each, name))}"
            for name, value in each
            if name not in ("name", "label") and (name in stated or isinstance(value, str))
        ).replace("{one}", settings.words.one or "outcome 1")
        if given or is_primary:
            rank = "The primary" if is_primary else "A further"
            sentences.append(
                f"{rank} estimand is '{each.label or each.resolved_name}' ({details})."
            )
    if len(sentences) < len(settings.listed_estimands):
        sentences.append("The method's other default estimands will be given too.")
    if name := settings.primary_analysis:
        sentences.append(
            f"Its primary analysis will be '{_in_words(name, _form(settings, 'primary_analysis'))}'"
            ", and the benchmark and the departures from it will be the sensitivity analysis."
        )
    return paragraph(*sentences)


def _sensitivity(one: Intended) -> str:
    settings = one.resolved
    words, grid = method_named(settings.method).words(settings), settings.grid
    values = (
        f"{len(grid)} values from {exact(grid[0])} to {exact(grid[-1])}, separately in each arm"
    )
    if all(getattr(one.given, field) is None for field in {"alphas", settings.grid_field}):
        values = "Tiltwise's default values, which can depend on the data"
    elif len(grid) == 1:
        values = "the value 0 only"
    return paragraph(
        "No data can show how the missing outcomes differ from those observed, so each arm has a "
        f"parameter {words.symbol} ({words.parameter}): {words.parameter_meaning}.",
        words.parameter_detail,
        f"The benchmark assumption, {words.symbol} = 0, is {words.benchmark_meaning}.",
        f"The parameter will take {values}.",
    )


def _conclusions(one: Intended) -> str:
    settings = one.resolved
    level, is_compared = f"{100 * settings.interval.level:.10g}%", len(settings.arms or ()) > 1
    test = settings.multiplicity
    return paragraph(
        f"Confidence intervals will be two-sided, at the level of {level}.",
        is_compared
        and "Benefit will be concluded where the whole interval lies on the good side of no "
        "difference, or of the margin if there is one.",
        is_compared
        and len(settings.grid) > 1
        and "The tipping point will be the pair of values nearest to the benchmark at which "
        "benefit is gained or lost.",
        f"The comparisons with the control will be adjusted by {test.title()}'s procedure, which "
        "the conclusions will follow."
        if test
        else is_compared and "There will be no adjustment for multiplicity.",
    )


def _settings(one: Intended) -> Table:
    rows = list(_rows(one.given, one.resolved, ""))
    return Table(
        name="settings",
        title=f"{one.name}. The other settings",
        part="summary",
        columns=[left("Setting"), left("Value")],
        sections=[section(None, rows)],
        notes=["What is not fixed is chosen when the analysis is run, and recorded in its result."],
    )


def _rows(given: BaseModel, resolved: BaseModel, within: str) -> Iterator[Row]:
    """A default that the stand-in filled in is never stated, since real data might give another."""
    for name, value in given:
        form, final = _form(given, name), getattr(resolved, name)
        label = form.label or capitalised(f"{within}{_label(given, name)}")
        is_given = name in given.model_fields_set
        if name in _IN_THE_PROSE or (not is_given and (not final or form.when is not None)):
            continue
        if isinstance(value, BaseModel):
            yield from _rows(value, final, f"{label}: ")
        elif is_given or (value is not None and value == final):
            yield row(label, _in_words(value, form))
        else:
            yield row(label, "Not fixed" + f" (default: {form.unset})" * bool(form.unset))


def _form(model: BaseModel, name: str) -> Form:
    """The words that the page has for a setting."""
    forms = getattr(model, "forms", {}).get(name), type(model).model_fields[name].json_schema_extra
    return next((each for each in forms if isinstance(each, Form)), Form())


def _label(model: BaseModel, name: str) -> str:
    return _form(model, name).label or name.replace("_", " ")


def _in_words(value: Any, form: Form | None = None) -> str:
    if isinstance(value, BaseModel):
        stated = value.model_dump(exclude_none=True).items()
        return series([f"{name.replace('_', ' ')} {_in_words(each)}" for name, each in stated])
    if isinstance(value, Mapping):
        return "; ".join(f"{name}: {_in_words(each, form)}" for name, each in value.items())
    if isinstance(value, list):
        return ", ".join(_in_words(each, form) for each in value) or "none"
    if value is None or isinstance(value, bool):
        return {None: "none", True: "yes", False: "no"}[value]
    if isinstance(value, float):
        return exact(value)
    return str(((form and form.options) or {}).get(value, value))
