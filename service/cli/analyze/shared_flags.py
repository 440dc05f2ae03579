"""The flags of the settings that every method has."""

from typing import Literal

from tiltwise.analysis.flags import Flag, assignments, low_high, names, numbers


def _alphas(text: str) -> list[float] | dict[str, float]:
    form = "a list such as -1,0,0.5, or as FROM:TO:STEP"
    if ":" not in text:
        return numbers(text, form)
    return dict(zip(("from", "to", "step"), numbers(text, form, (3,), ":"), strict=True))


def _level(share: float) -> float:
    if not 0 < share < 1:
        raise ValueError("Give a share between 0 and 1, such as 0.95.")
    return share


def _margin(text: str) -> float:
    [margin] = numbers(text, "X or ESTIMAND=X", (1,))
    if margin < 0:
        raise ValueError("Give its size, without a sign: --better says which way it lies.")
    return margin


# Each sets a field of the primary estimand, or of the one that is named, and may be repeated.
ESTIMAND_FLAGS = (
    Flag("margin", "[ESTIMAND=]X", "A non-inferiority margin.", _margin, list[str]),
    Flag("contrast", "[ESTIMAND=]C", "difference, ratio or odds_ratio.", kind=list[str]),
    Flag("label", "[ESTIMAND=]TEXT", "Its words.", kind=list[str], name="estimand_label"),
)
SHARED_FLAGS = (
    Flag("control", "ARM", "Required with two arms."),
    Flag("better", None, "Required with two arms.", kind=Literal["higher", "lower"]),
    Flag("alphas", "A,B", "A list, or FROM:TO:STEP.", _alphas),
    Flag("bootstrap.replicates", "N", "Default: 1000. 0 gives no intervals.", kind=int),
    Flag("interval.level", "X", "Default: 0.95.", _level, kind=float),
    Flag("seed", "N", "Default: chosen and printed.", kind=int),
    Flag("covariates", "A,B", "Columns to adjust for.", names),
    Flag("subgroups", "A,B", "Columns whose levels are also analysed apart.", names),
    Flag("primary", "ESTIMAND", "The one that the report leads with. Default: the first."),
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
