"""Labels in a column of arms that are no arm, such as SDTM's 'Screen Failure'."""

import re
from typing import Any

from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.errors import ask, setting
from tiltwise.data.reading.names import bare
from tiltwise.data.reading.rows import Rows
from tiltwise.problems import listed

_NO_ARM = re.compile(
    r"(scr(een|eening|n)?|runin)fail(ure|ed)?s?|failedscreen(ing)?|notassgn"
    r"|(not|non|un|never)(assigned|allocated|enrolled|randomi[sz]ed)|ineligible|noteligible"
)


def check_randomized(rows: Rows, listing: Rows | None, mapping: Mapping) -> None:
    """Ask, unless `where` names the column of arms, and so says which of them count."""
    in_listing = listing is not None and mapping.subjects and mapping.subjects.arm
    source, own = (listing, mapping.subjects) if in_listing else (rows, mapping)
    if source is None or own is None or (column := source.table.find(own.arm or "")) is None:
        return
    labels = source.labels(column)
    others = [name for name in labels if _NO_ARM.fullmatch(bare(name))]
    if column in source.matches or len(others) in (0, len(labels)):
        return
    where = (own.where or {}) | {column.name: [name for name in labels if name not in others]}
    proposal: dict[str, Any] = {"where": where}
    answer = setting("where", where)
    if in_listing:
        subjects = own.model_copy(update=proposal)
        proposal = {"subjects": subjects}
        answer = setting("subjects", subjects.model_dump(mode="json", exclude_none=True))
    raise ask(
        "subjects/where" if in_listing else "where",
        "not_randomized",
        f"{listed(others)} in '{column.name}' is no randomized arm. To leave those subjects out, "
        f"set {answer}. To keep them as an arm, list it in that 'where' too.",
        **proposal,
    )
