"""The result and its replicates as tidy CSV files, for other programs to read."""

from collections.abc import Iterator, Sequence
from itertools import chain

from tiltwise.analysis.results import ReplicateSeries
from tiltwise.reports.records import common
from tiltwise.reports.records.record import (
    COLUMNS,
    About,
    Statistic,
    byte_order_mark,
    cell,
    line_of,
)
from tiltwise.reports.scope import filter_sentences
from tiltwise.reports.study import Study

_REPLICATE_COLUMNS = "estimand,statistic,arm,control,replicate,alpha_control,alpha_arm,value"
_END = "\r\n"


def rows_of(study: Study) -> Iterator[Statistic]:
    """Every statistic that is defined."""
    warnings = (About("warning").row(each.code, each.message) for each in study.warnings)
    rows = chain(common.rows(study), study.own.records(), warnings)
    return (row for row in rows if row.value is not None)


def result_csv(study: Study) -> Iterator[str]:
    """A line at a time. Numbers keep every digit."""
    result = study.result
    texts = [*study.users_texts, *filter_sentences(study), result.settings.model_dump_json()]
    texts += chain.from_iterable(study.metadata.items())
    yield (
        byte_order_mark([*texts, *(each.message for each in study.warnings)])
        + ",".join(COLUMNS)
        + _END
    )
    yield from (f"{result.method},{line_of(row)}{_END}" for row in rows_of(study))


def replicates_csv(
    alphas: Sequence[float], series: Sequence[ReplicateSeries], numbers: range
) -> Iterator[str]:
    """A replicate at a time. `numbers` count from 1, and an undefined value is an empty cell."""
    names = [text for one in series for text in (one.estimand, one.arm, one.control or "")]
    yield byte_order_mark(names) + _REPLICATE_COLUMNS + _END
    for one in series:
        start = ",".join(map(cell, (one.estimand, one.statistic, one.arm, one.control)))
        controls = [""] if one.control is None else list(map(cell, alphas))
        places = [f"{control},{cell(alpha)}," for control in controls for alpha in alphas]
        for number in range(numbers.start, min(numbers.stop, len(one.values) + 1)):
            values = map(cell, one.values[number - 1].ravel().tolist())
            yield "".join(
                f"{start},{number},{place}{value}{_END}"
                for place, value in zip(places, values, strict=True)
            )
