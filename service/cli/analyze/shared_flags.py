"""The flags that every method has: of the analysis, the mapping, the job and the documents."""

import operator
from contextlib import suppress
from typing import Literal

from tiltwise.analysis.flags import Flag, assignments, grid, low_high, names, numbers, pairs


def _level(share: float) -> float:
    if not 0 < share < 1:
        raise ValueError("Give a share between 0 and 1, such as 0.95.")
    return share


def _margin(text: str) -> float:
    [margin] = numbers(text, "X or ESTIMAND=X", (1,))
    if margin < 0:
        raise ValueError("Give its size, without a sign: --better says which way it lies.")
    return margin


def _column(text: str) -> str | bool:
    return False if text == "none" else text


def _id_columns(text: str) -> str | list[str]:
    return names(text) if "," in text else text


def _events(text: str) -> dict[str, object]:
    form = "VISIT,REASON, or as date=TRTEDT,reason=DCSREAS,grace=3"
    if "=" not in text:
        if len(columns := names(text)) != 2:
            raise ValueError(f"Write it as {form}.")
        return dict(zip(("visit", "reason"), columns, strict=True))
    parts = pairs(text, form)
    fields: dict[str, object] = {**parts}
    if "grace" in parts:
        [fields["grace"]] = numbers(parts["grace"], form, (1,))
    if "no_event" in parts:
        fields["no_event"] = parts["no_event"].split("|")
    return fields


def _scale(text: str) -> dict[str, float]:
    """A part that is left empty is not stated."""
    form = "LOW,HIGH or LOW,HIGH,STEP"
    if len(parts := names(text)) not in (2, 3):
        raise ValueError(f"Write it as {form}.")
    given = zip(("lowest", "highest", "step"), parts, strict=False)
    return {field: numbers(part, form)[0] for field, part in given if part}


def _follow_up(text: str) -> dict[str, str | float]:
    fields: dict[str, str | float] = {**pairs(text, "time=AVAL,censored=CNSR,planned=183")}
    with suppress(KeyError, ValueError):  # a number is a fixed duration, and the rest are columns
        [fields["planned"]] = numbers(str(fields["planned"]), "", (1,))
    return fields


# Each sets a field of the primary estimand, or of the one that is named, and may be repeated.
ESTIMAND_FLAGS = (
    Flag("margin", "[ESTIMAND=]X", "A non-inferiority margin.", _margin, list[str]),
    Flag("contrast", "[ESTIMAND=]C", "difference, ratio or odds_ratio.", kind=list[str]),
    Flag("label", "[ESTIMAND=]TEXT", "Its words.", kind=list[str], name="estimand_label"),
)
SHARED_FLAGS = (
    Flag("control", "ARM", "Required with two arms."),
    Flag("better", None, "Required with two arms.", kind=Literal["higher", "lower"]),
    Flag("alphas", "A,B", "A list, or FROM:TO:STEP.", grid),
    Flag("bootstrap.replicates", "N", "Default: 1000. 0 gives no intervals.", kind=int),
    Flag("interval.level", "X", "Default: 0.95.", _level, kind=float),
    Flag("seed", "N", "Default: chosen and printed.", kind=int),
    Flag("covariates", "A,B", "Columns to adjust for.", names),
    Flag("subgroups", "A,B", "Columns whose levels are also analysed apart.", names),
    Flag("primary", "ESTIMAND", "The one that the report leads with. Default: the first."),
    Flag("primary_analysis", "NAME", "The assumption to lead with, such as mmrm."),
    Flag("multiplicity", None, "Adjust for several arms.", kind=Literal["holm", "dunnett"]),
    Flag(
        "allow_for_thin_data",
        None,
        "Do not widen the intervals of small arms and rare outcomes.",
        operator.not_,
        kind=bool,
        name="no_widening",
    ),
    Flag(
        "labels",
        "KEY=TEXT",
        "The trial's word for outcome, one, zero, visit or unit. May be repeated.",
        assignments,
        kind=list[str],
    ),
    Flag(
        "plausible.control",
        "LOW,HIGH",
        "The control's plausible assumptions.",
        low_high,
        name="plausible_control",
    ),
    Flag("plausible.arm", "LOW,HIGH", "The other arms'.", low_high, name="plausible_arm"),
    Flag(
        "plausible.max_gap",
        "X",
        "The most by which the two may differ.",
        kind=float,
        name="plausible_gap",
    ),
    Flag(
        "plausible.scale",
        None,
        "Of those three. Default: alpha.",
        kind=Literal["alpha", "missing_mean"],
        name="plausible_scale",
    ),
)
MAPPING_FLAGS = (
    Flag("subject", "A[,B]", "What identifies a subject.", _id_columns, name="id_columns"),
    Flag("baseline", "COLUMN", "The baseline's, or none.", _column, name="baseline_column"),
    Flag("baseline_flag", "COLUMN", "Marks the baseline's rows, as ABLFL does."),
    Flag("value_is", None, "A change gets its baseline back.", kind=Literal["score", "change"]),
    Flag("scale", "LOW,HIGH[,STEP]", "The values that the outcome can take.", _scale),
    Flag("categorical", "A,B", "Covariates whose numbers are labels.", names),
    Flag("continuous", "A,B", "Covariates whose numbers are amounts.", names),
    Flag(
        "events",
        "VISIT,REASON",
        "The columns of each subject's intercurrent event. Or as date=TRTEDT,reason=DCSREAS.",
        _events,
    ),
    Flag("died", "COLUMN", "Says whose survival time is a death, or none.", _column),
    Flag("censored", "COLUMN", "Says whose survival time is not a death."),
    Flag(
        "follow_up",
        "PART=COLUMN,...",
        "Events in place of visits, as time=AVAL,censored=CNSR,planned=183,reason=DCSREAS.",
        _follow_up,
    ),
    Flag("pool_files", None, "Several files, each with its arms, are one trial.", kind=bool),
    Flag(
        "formula_zeros",
        None,
        "What a workbook's uncalculated formulas are.",
        kind=Literal["missing", "observed"],
    ),
)
JOB_FLAGS = (
    Flag("label", "TEXT", "The job's, shown in its exports."),
    Flag("metadata", "KEY=TEXT", "The same. May be repeated.", assignments, kind=list[str]),
)
NUMBERING_FLAGS = (
    Flag("table_prefix", "TEXT", "14.2. gives Table 14.2.1."),
    Flag("first_table", "N", "The number after the prefix. Default: 1.", kind=int),
    Flag("figure_prefix", "TEXT", "As for tables."),
    Flag("first_figure", "N", "As for tables.", kind=int),
)
