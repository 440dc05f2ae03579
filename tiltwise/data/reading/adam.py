"""An ADaM dataset holds several outcomes, and values that nobody measured."""

import re
from collections.abc import Iterator

from tiltwise.data.reading.errors import counted
from tiltwise.data.reading.names import bare
from tiltwise.data.reading.rows import Rows
from tiltwise.problems import listed

_ANALYSIS_FLAG = re.compile(r"anl[0-9]+fl")


def doubts(rows: Rows) -> Iterator[tuple[str, str]]:
    """The code and the detail of each choice that `where` has yet to make."""
    parameter = rows.table.find("PARAMCD")
    if parameter is not None and len(found := rows.labels(parameter)) > 1:
        detail = f"Choose one outcome in 'where': '{parameter.name}' has {listed(found, 40)}."
        yield "several_parameters", detail
    derived = rows.table.find("DTYPE")
    if derived is None or not (count := int((rows.kept & ~derived.blank).sum())):
        return
    kinds = listed(rows.labels(derived), 5)
    fact = f"'{derived.name}' marks {counted(count, 'row')} as derived ({kinds})"
    if derived in rows.matches:
        rows.warn("derived_rows", f"{fact}. They count as observed, which hides missing values.")
    else:
        advice = f"To leave them out, add \"{derived.name}\": null to 'where'."
        yield "derived_rows", f"{fact}, which would hide missing values. {advice}"


def usual_filters(rows: Rows) -> dict[str, str | None]:
    """A proposal for the columns not yet filtered: one outcome, as measured, once a visit."""
    columns = [column for column in rows.table.columns if column not in rows.matches]
    flags = [column.name for column in columns if _ANALYSIS_FLAG.fullmatch(bare(column.name))]
    where: dict[str, str | None] = dict.fromkeys(flags[:1], "Y")
    for column in columns:
        if bare(column.name) == "paramcd" and len(found := rows.labels(column)) > 1:
            where[column.name] = found[0]
        elif bare(column.name) == "dtype":
            where[column.name] = None
    return where
