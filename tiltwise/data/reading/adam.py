"""An ADaM dataset holds several outcomes, and values that nobody measured."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.cells import code_key
from tiltwise.data.reading.errors import ask, counted, setting
from tiltwise.data.reading.names import bare, is_analysis_flag, is_baseline
from tiltwise.data.reading.rows import Rows
from tiltwise.data.reading.table import Column, Mask
from tiltwise.problems import listed

_ROW_FLAG = re.compile(r"ana?l.*f(l|n|lag)|apoblfl|ontrtfl|(use|include|analy[sz]e).*")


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
        advice = f"To leave them out, set {setting('where', {derived.name: None})}."
        yield "derived_rows", f"{fact}, which would hide missing values. {advice}"


def usual_filters(rows: Rows) -> dict[str, str | None]:
    """The `where` of `usual_mapping`, for rows that have no mapping yet."""
    return usual_mapping(rows, Mapping())["where"] or {}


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
            where[column.name] = None
            kept &= column.blank
    where |= mapping.where or {}
    flag = next((column for column in columns if is_analysis_flag(column.name)), None)
    if flag is None or not (kept & flag.flagged).any():
        return {"where": where or None}
    return with_flag(rows, mapping.model_copy(update={"where": where}), flag, kept)


def with_flag(rows: Rows, mapping: Mapping, flag: Column, among: Mask) -> dict[str, Any]:
    """A proposal to choose among these rows by an analysis flag, which a baseline may lack."""
    where = mapping.where or {}
    proposal: dict[str, Any] = {"where": {flag.name: "Y"} | where}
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
