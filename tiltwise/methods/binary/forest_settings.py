"""The settings that only the forests have, and the limits of their tables."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from tiltwise.analysis.forms import Form
from tiltwise.analysis.settings import Bootstrap
from tiltwise.base import Request
from tiltwise.limits import Limits
from tiltwise.problems import OverLimit, Refusal

MAX_TREES = 10_000  # the trees of a forest share 31 bits, and a leaf's shares need the rest
MAX_TABLE_VISITS = 16  # the kernels keep a visit's predictors in one word
MAX_ARM_SIZE = 2**21 - 1  # and its three counts in another
DEFAULT_FULL_VISITS = 12
SUGGESTED_ORDER = 3

_WORD_OR_NUMBER = Discriminator(lambda value: "word" if isinstance(value, str) else "number")
_Auto = Annotated[Literal["auto"], Tag("word")]
MarkovOrder = Annotated[
    Annotated[Literal["full"], Tag("word")] | Annotated[int, Field(ge=1), Tag("number")],
    _WORD_OR_NUMBER,
]
_MinSplit = Annotated[_Auto | Annotated[int, Field(ge=2, le=10**9), Tag("number")], _WORD_OR_NUMBER]
_Mtry = Annotated[_Auto | Annotated[int, Field(ge=1, le=10**9), Tag("number")], _WORD_OR_NUMBER]

FORESTS = {"estimator": ["forest"]}  # when the page offers these settings


class Forest(Request):
    trees: int = Field(
        default=1000,
        ge=1,
        le=MAX_TREES,
        json_schema_extra=Form("Trees", when=FORESTS, advanced=True),
    )
    min_split: _MinSplit | None = Field(
        default=None,
        description="The fewest draws in a node that is split. 'auto' is 2 sqrt(n) in each arm. "
        "Default: 'auto', or 2 for the salbm preset.",
        json_schema_extra=Form("Smallest node that is split", when=FORESTS, advanced=True),
    )
    mtry: _Mtry = Field(
        default="auto",
        description="Predictors tried at a node. 'auto' is their square root.",
        json_schema_extra=Form("Predictors tried at a node", when=FORESTS, advanced=True),
    )
    engine: Literal["native", "sklearn"] = Field(
        default="native",
        json_schema_extra=Form("Engine of the forests", when=FORESTS, advanced=True),
    )


class BinaryBootstrap(Bootstrap):
    trees: int | None = Field(
        default=None,
        ge=1,
        le=MAX_TREES,
        description="Default: at most 100, or as many as the estimate's for the salbm preset.",
        json_schema_extra=Form("Trees in each replicate", when=FORESTS, advanced=True),
    )
    resample: Literal["subjects", "model"] | None = Field(
        default=None,
        description="Default: 'subjects', or 'model' for the salbm preset.",
        json_schema_extra=Form(
            "What is resampled",
            options={"subjects": "The subjects", "model": "The fitted model"},
            when=FORESTS,
            advanced=True,
        ),
    )


def checked_order(order: MarkovOrder | None, n_visits: int, limits: Limits) -> MarkovOrder:
    pointer = "/analysis/markov_order"
    widest = max(w for w in range(MAX_TABLE_VISITS + 1) if 3**w <= limits.max_table_cells)
    highest = (min(n_visits, widest) - 2) // 2
    if order is None and n_visits > DEFAULT_FULL_VISITS:
        also = ", or 'full', which is slow" if n_visits <= widest else ""
        raise Refusal(
            pointer,
            "required",
            f"With more than {DEFAULT_FULL_VISITS} visits, the forests need a Markov order such "
            f"as {SUGGESTED_ORDER}{also}. Or leave out the forests' settings, to use the "
            "sequential estimator, which needs no order.",
        )
    order = order or "full"
    if order != "full" and 2 * order + 1 >= n_visits:
        remedy = f"an order up to {highest}" if highest >= 1 else "'full'"
        raise Refusal(
            pointer,
            "order_too_high",
            f"Order m needs more than 2m + 1 visits, and there are {n_visits}. Use {remedy}.",
        )
    width = n_visits if order == "full" else 2 * order + 2
    if width > widest:
        raise OverLimit(
            pointer,
            "max_table_cells",
            f"This model needs a table of 3^{width} cells. The full model on {widest} visits "
            f"would fit, or a Markov order up to {highest}.",
        )
    return order
