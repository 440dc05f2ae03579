"""What was analysed: who, which rows of the file, with what adjustment, and by which job."""

from collections.abc import Iterator

from tiltwise.data.mapping import Code, TableRead, Where
from tiltwise.problems import counted, listed
from tiltwise.reports.outcomes import outcome_report
from tiltwise.reports.study import Study, in_arms
from tiltwise.reports.text import series

TITLE = "Sensitivity analysis for missing outcomes"
_TYPES = {"numeric": ("a number", "numbers"), "category": ("a category", "categories")}


def subjects_sentence(study: Study) -> str:
    arms = in_arms({name: f"{size:,}" for name, size in study.sizes.items()})
    subjects = f"The analysis included {counted(sum(study.sizes.values()), 'subject')} ({arms})"
    return f"{subjects}{outcome_report(study.description).extent(study)}."


def filter_sentences(study: Study) -> list[str]:
    """Empty unless the dataset was read with a filter."""
    description = study.description
    if (mapping := description.mapping) is None:
        return []
    tables = [("The data were", mapping.where, description.source)]
    if mapping.subjects:
        tables.append(
            ("The table of subjects was", mapping.subjects.where, description.subjects_source)
        )
    return [
        f"{what} filtered to the rows where {series(list(conditions_of(where)))}{_left_out(read)}."
        for what, where, read in tables
        if where
    ]


def adjustment_sentence(study: Study) -> str:
    """With how each covariate entered, since a site's code taken as a number is easily missed."""
    entered = [
        f"{series(names)} {'entered ' * (not place)}as {one if len(names) == 1 else several}"
        for place, (names, one, several) in enumerate(_by_type(study))
    ]
    how = f" In the models, {', and '.join(entered)}." * bool(entered)
    orders = [
        f" The file orders the levels of {each.name} as {listed(each.levels)}."
        for each in study.description.covariates
        if each.levels and each.name in study.adjusted_for
    ]
    return study.own.adjustment(study.adjusted_for) + how + "".join(orders)


def _by_type(study: Study) -> Iterator[tuple[list[str], str, str]]:
    """The covariates of each type that has any, with its words for one and for several."""
    types = {each.name: each.type for each in study.description.covariates}
    for kind, words in _TYPES.items():
        if names := [name for name in study.adjusted_for if types.get(name) == kind]:
            yield names, *words


def facts_of(study: Study) -> list[tuple[str, str]]:
    """The provenance, as terms and their values."""
    source = study.result.provenance
    versions = {"Tiltwise": source.version} | source.libraries
    facts = [
        ("Job", study.job_id),
        ("Label", study.job_label),
        *study.metadata.items(),
        ("Finished", study.finished),
        ("Seed", str(study.result.settings.seed)),
        *((f"File {each.name} (SHA-256)", each.sha256) for each in study.description.files),
        ("Data (SHA-256)", source.dataset_sha256),
        ("Software", ", ".join(f"{name} {version}" for name, version in versions.items())),
        ("Platform", ", ".join(filter(None, [source.platform, source.processor]))),
    ]
    return [(term, value) for term, value in facts if value is not None]


def source_line(study: Study) -> str:
    """For the foot of every page."""
    result = study.result
    parts = [
        f"Source: Tiltwise {result.provenance.version}",
        f"{result.method} method",
        f"seed {result.settings.seed}",
        f"data {result.provenance.dataset_sha256[:12]}",
        study.job_id and f"job {study.job_id}",
        study.finished,
    ]
    return ", ".join(filter(None, parts))


def conditions_of(where: Where) -> Iterator[str]:
    for column, wanted in where.items():
        codes = wanted if isinstance(wanted, list) else [wanted]
        yield f"{column} is {' or '.join(map(_code, codes))}"


def _code(code: Code | None) -> str:
    if code is None or code == "":
        return "blank"
    return f"'{code}'" if isinstance(code, str) else str(code).lower().removesuffix(".0")


def _left_out(read: TableRead | None) -> str:
    if read is None:
        return ""
    removed = sum(each.removed for each in read.filters if each.filter == "where")
    return f", which left out {removed:,} of {counted(read.rows, 'row')}"
