"""An ADaM dataset holds several outcomes, and values that nobody measured."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.cells import code_key
from tiltwise.data.reading.errors import ask, setting
from tiltwise.data.reading.labels import natural_key
from tiltwise.data.reading.names import bare, candidates, is_analysis_flag, is_baseline
from tiltwise.data.reading.rows import Rows
from tiltwise.data.reading.table import BLANK, Column, Mask
from tiltwise.problems import counted, listed

_ROW_FLAG = re.compile(r"ana?l.*f(l|n|lag)|apoblfl|ontrtfl|(use|include|analy[sz]e).*")
# The values of DTYPE that stand for a measurement: one beyond a limit of the assay, and a summary
# of those in a visit's window. Any other is taken as an imputation, as LOCF and WOCF are.
_AT_A_LIMIT = re.compile(r"(half)?[lu]?lo[dq](half|2)?|[ab]l?(lq|loq)|bql")
_A_SUMMARY = re.compile(r"average|avg|median|min|minimum|max|maximum")


def doubts(rows: Rows) -> Iterator[tuple[str, str]]:
    """The code and the detail of each choice that `where` has yet to make."""
    parameter = rows.table.find("PARAMCD")
    if parameter is not None and len(found := rows.labels(parameter)) > 1:
        detail = f"Choose one outcome in 'where': '{parameter.name}' has {listed(found, 40)}."
        yield "several_parameters", detail
    derived = rows.table.find("DTYPE")
    if derived is None or not (filled := rows.kept & ~derived.blank & ~_measured(rows)).any():
        return
    kinds = listed(derived.factor.shown(derived.factor.present(filled)), 5)
    fact = f"'{derived.name}' marks {counted(int(filled.sum()), 'row')} as derived ({kinds})"
    if derived in rows.matches:
        message = f"{fact}. They count as observed, which hides missing values if they are imputed."
        rows.warn("derived_rows", message)
    else:
        advice = f"To leave them out, set {setting('where', _as_measured(rows, derived))}."
        advice += " If a kind stands for a measurement, list it there too."
        yield "derived_rows", f"{fact}. If imputed, they would hide missing values. {advice}"


def _measured(rows: Rows) -> Mask:
    """The derived rows that stand for a measurement made at their own visit."""
    found = np.zeros_like(rows.kept)
    if (derived := rows.table.find("DTYPE")) is None:
        return found
    for position, kind in enumerate(derived.factor.labels):
        own = derived.factor.codes == position
        is_summary = _A_SUMMARY.fullmatch(bare(kind)) and not _sums_up_visits(rows, derived, own)
        if is_summary or _AT_A_LIMIT.fullmatch(bare(kind)):
            found |= own
    return found


def _sums_up_visits(rows: Rows, derived: Column, own: Mask) -> bool:
    """Whether these rows make a visit of their own, as 'Worst after baseline' does."""
    if not (names := candidates("visit", rows.table.names)):
        return False
    visits, marker = rows.table.column(names[0], "visit").factor, _baseline_flag(rows)
    held = visits.present(own)
    if len(held) != 1 or held[0] in visits.present(derived.blank):
        return False
    name = visits.labels[held[0]]
    return not (name == "0" or is_baseline(name) or (marker and marker.flagged[own].any()))


def _as_measured(rows: Rows, derived: Column) -> dict[str, Any]:
    """The filter that leaves out the imputed rows, and no others."""
    kinds = derived.factor.shown(derived.factor.present(_measured(rows)))
    return {derived.name: [None, *kinds] if kinds else None}


def settle_derived_rows(rows: Rows, value: Column, cells: NDArray[np.int64]) -> None:
    """Let a derived measurement replace its sources, and warn if `where` removes one.

    cells : (n_rows,) a number for each row's subject and visit, or BLANK.
    """
    if (derived := rows.table.find("DTYPE")) is None:
        return
    measured = _measured(rows) & (cells != BLANK) & ~value.blank
    flags = analysis_flags(rows)
    if not flags or any(flag in rows.matches for flag in flags):  # otherwise a flag is to choose
        is_source = derived.blank & np.isin(cells, cells[measured & rows.kept])
        rows.keep(~is_source, "sources_of_derived_rows", derived.name)
    if derived not in rows.matches:
        return
    others = [match for column, match in rows.matches.items() if column is not derived]
    lost = np.all([measured, ~np.isin(cells, cells[rows.kept & ~value.blank]), *others], axis=0)
    if lost.any():
        kinds = listed(derived.factor.shown(derived.factor.present(lost)), 5)
        answer = setting("where", _as_measured(rows, derived))
        rows.warn(
            "measured_rows_removed",
            f"The filter on '{derived.name}' makes {counted(int(lost.sum()), 'measured value')} "
            f"missing ({kinds}). To keep them, set {answer}.",
        )


def analysis_flags(rows: Rows) -> list[Column]:
    """In the order of their numbers, since ANL01FL is the main analysis's. Y comes before 1."""
    flags = [column for column in rows.table.columns if is_analysis_flag(column.name)]
    return sorted(flags, key=lambda flag: natural_key(bare(flag.name)))


def flag_filter(flag: Column) -> dict[str, Any]:
    return {flag.name: flag.factor.labels[flag.factor.codes[flag.flagged.argmax()]]}


def usual_mapping(rows: Rows, mapping: Mapping) -> dict[str, Any]:
    """A proposal for the columns not yet filtered: one outcome, as measured, once a visit."""
    columns = [column for column in rows.table.columns if column not in rows.matches]
    where: dict[str, Any] = {}
    kept = rows.kept.copy()
    for column in columns:
        if bare(column.name) == "paramcd" and len(found := rows.labels(column)) > 1:
            where[column.name] = found[0]
            kept &= column.rows_where(code_key(c) == code_key(found[0]) for c in column.cells)
        elif bare(column.name) == "dtype":
            where |= _as_measured(rows, column)
            kept &= column.blank | _measured(rows)
    where |= mapping.where or {}
    flags = analysis_flags(rows)
    flag = next((flag for flag in flags if (kept & flag.flagged).any()), None)
    if flag is None or any(each in rows.matches for each in flags):
        return {"where": where or None}
    return with_flag(rows, mapping.model_copy(update={"where": where}), flag, kept)


def with_flag(rows: Rows, mapping: Mapping, flag: Column, among: Mask) -> dict[str, Any]:
    """A proposal to choose among these rows by an analysis flag, which a baseline may lack."""
    where = mapping.where or {}
    proposal: dict[str, Any] = {"where": flag_filter(flag) | where}
    lacking = among & ~flag.flagged
    if (marker := _baseline_flag(rows)) is not None and (lacking & marker.flagged).any():
        if not (lacking & ~marker.flagged).any():  # the flag would remove only baselines
            return {"where": where or None}
        return proposal | {"baseline_flag": marker.name}
    if marker is None and mapping.visit and (column := rows.table.find(mapping.visit)):
        visits = column.factor
        emptied = set(visits.present(among)) - set(visits.present(among & flag.flagged))
        if any(name == "0" or is_baseline(name) for name in visits.shown(emptied)):
            return {"where": where or None}
    return proposal


def flag_advice(rows: Rows, mapping: Mapping, lost: Mask) -> tuple[str, dict[str, Any]] | None:
    """If a flag in `where` is all that removed these rows: a sentence, and a proposal."""
    for flag, match in rows.matches.items():
        others = [passed for column, passed in rows.matches.items() if column is not flag]
        removed = np.all([lost, ~match, *others], axis=0)
        if not (_ROW_FLAG.fullmatch(bare(flag.name)) and removed.any()):
            continue
        fact = f"The flag '{flag.name}' removes {counted(int(removed.sum()), 'measured row')} there"
        marker = _baseline_flag(rows)
        if marker and is_analysis_flag(flag.name) and (removed & marker.flagged).any():
            advice = f"To keep the baselines, set {setting('baseline_flag', marker.name)}."
            return f"{fact}. {advice}", {"baseline_flag": marker.name}
        where = {k: v for k, v in (mapping.where or {}).items() if rows.table.find(k) is not flag}
        advice = "To keep them, leave it out of 'where'."
        return f"{fact}. {advice}", {"where": where or None}
    return None


def check_emptied_visit(rows: Rows, mapping: Mapping, visit: str, measured: Mask) -> None:
    """Ask if a flag removed all of these, which are the measured rows of a listed visit."""
    if found := flag_advice(rows, mapping, measured):
        advice, proposal = found
        detail = f"Everyone would count as missing at visit '{visit}'. {advice} Or leave that "
        raise ask("where", "flag_empties_visit", f"{detail}visit out of 'visits'.", **proposal)


def _baseline_flag(rows: Rows) -> Column | None:
    return next((c for c in rows.table.columns if bare(c.name) in ("ablfl", "ablfn")), None)
