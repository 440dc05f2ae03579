"""What was analysed: who, which rows of the file, with what adjustment, and by which job."""

from collections.abc import Iterator

from tiltwise.data.mapping import Code, TableRead, Where
from tiltwise.reports.numbers import counted
from tiltwise.reports.study import Study, called
from tiltwise.reports.text import series

TITLE = "Sensitivity analysis for missing outcomes"
_MOST_NAMED_VISITS = 6


def subjects_sentence(study: Study) -> str:
    visits, words = study.visits, study.words
    arms = series([f"{size:,} in {called(name)}" for name, size in study.sizes.items()])
    named = series(visits) if len(visits) <= _MOST_NAMED_VISITS else f"{visits[0]} to {visits[-1]}"
    return (
        f"The analysis included {counted(sum(study.sizes.values()), 'subject')} ({arms}) and "
        f"{counted(len(visits), 'visit')} ({f'by {words.visit}: ' * bool(words.visit)}{named})."
    )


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
        f"{what} filtered to the rows where {series(list(_conditions(where)))}{_left_out(read)}."
        for what, where, read in tables
        if where
    ]


def adjustment_sentence(study: Study) -> str:
    return study.own.adjustment(study.adjusted_for)


def facts_of(study: Study) -> list[tuple[str, str]]:
    """The provenance, as terms and their values."""
    source = study.result.provenance
    versions = {"Tiltwise": source.version} | source.libraries
    facts = [
        ("Job", study.job_id),
        ("Label", study.job_label),
        *study.metadata.items(),
        ("Finished", study.finished),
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


def _conditions(where: Where) -> Iterator[str]:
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
