"""Warnings as a report gives them. Its readers are clinicians, who never see the settings."""

import re
from collections.abc import Iterable

from tiltwise.base import Notice
from tiltwise.data.mapping import Mapping
from tiltwise.reports.study import Study
from tiltwise.reports.text import sentences_of

# They say only how a file was laid out, or what the first page says in its own words.
_ROUTINE = {
    *("encoding_assumed", "titles_skipped", "notes_skipped", "last_row_unended", "columns_ignored"),
    *("baseline_as_visit", "no_subject_table", "subjects_filtered", "subjects_without_rows"),
    *("covariates_unused", "multiplicity_unused", "holm_for_dunnett", "replicates_redrawn"),
    *("estimands_disagree", "assumptions_disagree", "nothing_missing", "covariate_constant"),
}
_ADVISING = re.compile(
    r"\b(set|send|name|names|list|lists|use|add|widen|filter|leave|give|choose|try|join|shorten"
    r"|raise|declare|compare)\b",
    re.IGNORECASE,
)
_QUOTED = re.compile(r"""['"`]([a-z_]+)(?:\.[a-z_.]+)?['"`]""")


def could_change_the_conclusion(study: Study, warning: Notice) -> bool:
    """Every warning could, unless it is known to be routine."""
    return warning.code not in _ROUTINE and not study.own.is_routine(warning)


def is_about_other_estimands(study: Study, warning: Notice) -> bool:
    """Whether it names estimands in full, and not the primary one."""
    named = {each.label for each in study.result.estimands if f"'{each.label}'" in warning.message}
    is_cut_short = re.search(r"' and [\d,]+ more", warning.message)
    return bool(named) and study.primary.label not in named and not is_cut_short


def for_readers(study: Study, warnings: Iterable[Notice]) -> list[Notice]:
    """Each keeps what it found, and loses its advice on which setting to change."""
    settings = {*Mapping.model_fields, *type(study.result.settings).model_fields}

    def is_advice(text: str) -> bool:
        quoted = set(_QUOTED.findall(text)) - study.users_texts
        names_one = any(each in settings or "_" in each for each in quoted)
        return names_one and bool(_ADVISING.search(text))

    def without_advice(message: str) -> str:
        kept = []
        for place, sentence in enumerate(sentences_of(message)):
            fact, _, rest = sentence.partition(": ")
            if is_advice(rest) and not is_advice(fact):
                kept.append(f"{fact}.")
            elif place == 0 or not is_advice(sentence):
                kept.append(sentence)
        return " ".join(kept)

    return [Notice(code=each.code, message=without_advice(each.message)) for each in warnings]
