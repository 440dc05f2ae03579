"""The likeliest column for a part that no name settles. None is proposed before an unlikely one."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from tiltwise.data.reading import column_kinds as kinds
from tiltwise.data.reading.names import bare, is_change, series, words
from tiltwise.data.reading.table import Column

_PERSONAL = (
    r"sex|gender|male|female|age|race|ethnic.*|site.*|cent(er|re)|country|region|strat.*|smok.*"
)
_IDENTIFYING = r"id|no|nr|.*seq|(subj|pat|rand|study|site|u?subject|record)(id|no|num)"
_TIMING = r"days?|date|time|weeks?|months?|ady|adt|adtm|(qs|lb|vs|eg|ft|rs|re|sv)(st|en)?(dy|dtc)"
_STATUS = (
    r"flag|fl|[a-z]{2,6}fl|miss|missing|missed|observed|obs|seen|attended|status|died|dead|death"
    r"|deceased|alive|cnsr|cens|censor|censored|dropout|dropped|completed?|completer"
    r"|ice|rescued?|disc|discont.*"
)
_NO_OUTCOME = re.compile("|".join([_PERSONAL, _IDENTIFYING, _TIMING, _STATUS]))
_NO_ARM = re.compile(f"{_NO_OUTCOME.pattern}|event|reason|visit.*|baseline")
_NO_COVARIATE = re.compile(f"{_IDENTIFYING}|{_STATUS}|event|fustat|trt.*|.+dt")
_NO_VISIT = re.compile(f"{_PERSONAL}|{_NO_COVARIATE.pattern}")
_NO_SERIES = re.compile(f"{_STATUS}|date|dt|reason")
_BOOKKEEPING = re.compile(
    r"a?(dy|dt)|(qs|lb|vs|eg|ft|rs|re)(dy|dtc)|[a-z]{1,2}seq|studyday|miss(ing)?(fl|flag)?"
)
_AN_OUTCOME = re.compile(r"score|total|tot|result|response|outcome|value|y|[a-z]{2}stresn")
_AN_ARM = re.compile(r"(act)?arm(cd)?|trt.*|treat.*|tx|rx|alloc.*|rand.*|drug|group|grp|interv.*")
_SEXES = frozenset(["m", "f", "w", "male", "female", "man", "woman", "men", "women"])
_AN_ARMS_LABEL = re.compile(r"placebo|pbo|control|sham|vehicle|active|usualcare|intervention")


def _says(pattern: re.Pattern[str], column: Column) -> bool:
    return any(map(pattern.fullmatch, words(column.name)))


def is_bookkeeping(column: Column) -> bool:
    """Whether it is named as a row's date, study day or number, or as a mark of missing values."""
    return _BOOKKEEPING.fullmatch(bare(column.name)) is not None


def _could_be_outcome(column: Column, others: Sequence[Column]) -> bool:
    """It is not named as something else, and does not merely count rows or mark another's gaps."""
    if _says(_AN_OUTCOME, column) and not _says(_NO_COVARIATE, column):
        return True
    marks_gaps = len(column.factor.labels) == 2 and any(
        len(column.factor.present(other.blank)) == 1 == len(column.factor.present(~other.blank))
        for other in others
        if len(other.cells) > 3
    )
    return not (_says(_NO_OUTCOME, column) or marks_gaps or kinds.numbers_every_row(column))


def outcome_among(columns: Sequence[Column]) -> str | None:
    """For a long file."""
    likely = [column for column in columns if _could_be_outcome(column, columns)]
    for is_better in (
        lambda column: column.has_values,
        lambda column: not is_change(column.name),
        lambda column: _says(_AN_OUTCOME, column),
    ):
        likely = list(filter(is_better, likely)) or likely
    return likely[0].name if len(likely) == 1 else None


def visits_among(columns: Sequence[Column]) -> list[str]:
    """For a wide file whose names are no series: those that begin alike, as qol_6w does."""
    likely = [c for c in columns if c.has_values and not _says(_NO_VISIT, c) and words(c.name)]
    stems = Counter(words(column.name)[0] for column in likely).most_common(1)
    if stems and stems[0][1] > 1 and not _NO_OUTCOME.fullmatch(stems[0][0]):
        likely = [column for column in likely if words(column.name)[0] == stems[0][0]]
    return [column.name for column in likely]


def series_among(columns: Sequence[Column]) -> list[str]:
    """The longest numbered series, but not one of flags or dates while there is another."""
    groups = series([column.name for column in columns])
    likely = [g for g in groups if len(g) > 1 and not any(map(_NO_SERIES.fullmatch, words(g[0])))]
    return (likely or groups or [[]])[0]


def covariates_among(columns: Sequence[Column]) -> list[str]:
    return [c.name for c in columns if c.has_values and not _says(_NO_COVARIATE, c)]


def arm_among(columns: Sequence[Column], n_subjects: int) -> str | None:
    """columns : those with a few labels, and one of them for each subject."""
    shared = [column for column in columns if len(column.factor.labels) <= max(n_subjects / 2, 2)]
    likely = [c for c in shared if not (_says(_NO_ARM, c) or _holds_sexes(c))]
    for is_better in (
        lambda column: any(_AN_ARMS_LABEL.match(bare(text)) for text in column.factor.labels),
        lambda column: _says(_AN_ARM, column),
    ):
        if better := list(filter(is_better, likely)):
            if all(better[0].factor.is_fixed_by(other.factor) for other in better):
                return better[0].name
            likely = better
    return likely[0].name if len(likely) == 1 and _is_balanced(likely[0]) else None


def _holds_sexes(column: Column) -> bool:
    labels = set(map(bare, column.factor.labels))
    return len(labels) == 2 and labels <= _SEXES


def _is_balanced(column: Column) -> bool:
    """As arms are, even at two to one."""
    sizes = np.bincount(column.factor.codes[~column.blank])
    return bool(sizes.max() < 2.5 * sizes.min())
