"""The settings of a binary analysis, and their check against a dataset."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag

from tiltwise.analysis.settings import (
    AlphaRange,
    BaseAnalysis,
    Bootstrap,
    Interval,
    Workload,
    alpha_grid,
    check_unique_names,
)
from tiltwise.base import Request
from tiltwise.data.trial import Trial
from tiltwise.limits import Limits
from tiltwise.methods.binary import cost
from tiltwise.methods.binary.estimands import (
    BinaryEstimand,
    Total,
    Visit,
    Weights,
    at_every_visit,
    weights_by_visit,
)
from tiltwise.problems import OverLimit, Refusal, listed

MAX_TREES = 10_000  # the trees of a forest share 31 bits, and a leaf's shares need the rest
MAX_TABLE_VISITS = 16  # the kernels keep a visit's predictors in one word
MAX_ARM_SIZE = 2**21 - 1  # and its three counts in another
MAX_ESTIMANDS = 100
DEFAULT_FULL_VISITS = 12
SUGGESTED_ORDER = 3
BIAS_DRAWS = 100
_HIGHEST_ORDER_COMPARED = 6  # the next needs gigabytes
_DEFAULT_ALPHAS = AlphaRange.model_validate({"from": -5, "to": 5, "step": 0.5})

_WORD_OR_NUMBER = Discriminator(lambda value: "word" if isinstance(value, str) else "number")
_Auto = Annotated[Literal["auto"], Tag("word")]
MarkovOrder = Annotated[
    Annotated[Literal["full"], Tag("word")] | Annotated[int, Field(ge=1), Tag("number")],
    _WORD_OR_NUMBER,
]
_MinSplit = Annotated[_Auto | Annotated[int, Field(ge=2, le=10**9), Tag("number")], _WORD_OR_NUMBER]
_Mtry = Annotated[_Auto | Annotated[int, Field(ge=1, le=10**9), Tag("number")], _WORD_OR_NUMBER]


class Forest(Request):
    trees: int = Field(default=1000, ge=1, le=MAX_TREES)
    min_split: _MinSplit | None = Field(
        default=None,
        description="The fewest draws in a node that is split. 'auto' is 2 sqrt(n) in each arm. "
        "Default: 'auto', or 2 for the salbm preset.",
    )
    mtry: _Mtry = Field(
        default="auto", description="Predictors tried at a node. 'auto' is their square root."
    )
    engine: Literal["native", "sklearn"] = "native"


class BinaryBootstrap(Bootstrap):
    trees: int | None = Field(
        default=None,
        ge=1,
        le=MAX_TREES,
        description="Default: at most 100, or as many as the estimate's for the salbm preset.",
    )
    resample: Literal["subjects", "model"] | None = Field(
        default=None, description="Default: 'subjects', or 'model' for the salbm preset."
    )


class BinaryInterval(Interval):
    type: Literal["percentile", "symmetric", "studentized", "symmetric_studentized"] | None = Field(
        default=None,
        description="Default: 'symmetric', or 'symmetric_studentized' for the salbm preset.",
    )
    centre: Literal["estimate", "bootstrap_mean"] | None = Field(
        default=None, description="Default: 'estimate', or 'bootstrap_mean' for the salbm preset."
    )

    @property
    def is_studentized(self) -> bool:
        return self.type in ("studentized", "symmetric_studentized")


class BinaryAnalysis(BaseAnalysis):
    """Repeated 0/1 outcomes with any pattern of missing visits."""

    summary_settings = BaseAnalysis.summary_settings | {"allow_for_bias"}

    method: Literal["binary"]
    markov_order: MarkovOrder | None = Field(
        default=None, description="Default: 'full' up to 12 visits. Required beyond."
    )
    preset: Literal["recommended", "salbm"] = Field(
        default="recommended", description="Defaults for the other fields, which override it."
    )
    estimands: list[BinaryEstimand] = Field(
        default=[Total(type="total"), Visit(type="visit")], min_length=1, max_length=MAX_ESTIMANDS
    )
    every_visit: bool = Field(
        default=False, description="Also estimate the mean and the running total at each visit."
    )
    alpha_weights: Weights | None = Field(
        default=None, description="What alpha is multiplied by at each visit. Default: 1."
    )
    forest: Forest = Forest()
    calibrate: bool | None = Field(
        default=None, description="Default: true, or false for the salbm preset."
    )
    share_visits: bool | None = Field(
        default=None,
        description="In a Markov model, let the middle visits share one forest. "
        "Default: true, or false for the salbm preset.",
    )
    correct_responders: bool | None = Field(
        default=None,
        description="Correct the bias of 'at_least' and 'run' by refitting to the fitted law. "
        "Needs calibration. Default: the same as `calibrate`.",
    )
    allow_for_bias: bool | None = Field(
        default=None,
        description="Widen the intervals by the smoothing bias that refitting to the fitted law "
        "shows. Needs calibration and resampled subjects. Default: true in a Markov model that "
        "has both.",
    )
    bootstrap: BinaryBootstrap = BinaryBootstrap()
    interval: BinaryInterval = BinaryInterval()

    @property
    def order(self) -> int | None:
        """The Markov order of a resolved analysis, or None for the full model."""
        return self.markov_order if isinstance(self.markov_order, int) else None

    @property
    def uses_floor(self) -> bool:
        return self.preset == "recommended" or bool(self.calibrate)

    @property
    def corrects_responders(self) -> bool:
        return bool(self.correct_responders) and any(e.is_responder for e in self.estimands)

    @property
    def n_bias_draws(self) -> int:
        """Refits that measure the smoothing bias. For intervals alone, at most one a replicate."""
        if self.corrects_responders:
            return BIAS_DRAWS
        draws = min(BIAS_DRAWS, self.bootstrap.replicates)
        return draws if self.calibrate and draws > 1 else 0

    @property
    def all_estimands(self) -> list[BinaryEstimand]:
        """Of a resolved analysis, with those that `every_visit` adds."""
        return self.estimands + at_every_visit(self.visits or [] if self.every_visit else [])

    def _resolve_method(self, trial: Trial, limits: Limits) -> Self:
        _check_data(trial)
        alpha_weights = weights_by_visit(
            "/analysis/alpha_weights", self.alpha_weights, trial.visits
        )
        if min(alpha_weights) < 0:
            raise Refusal("/analysis/alpha_weights", "negative", "No weight may be below 0.")
        resolved = self.model_copy(
            update={
                **self._with_preset(),
                "alphas": self.alphas or alpha_grid(_DEFAULT_ALPHAS, limits),
                "alpha_weights": alpha_weights,
                "markov_order": _checked_order(self.markov_order, len(trial.visits), limits),
                "estimands": [
                    estimand.resolve(f"/analysis/estimands/{index}", trial.visits)
                    for index, estimand in enumerate(self.estimands)
                ],
            }
        )
        check_unique_names(resolved.all_estimands)
        return resolved

    def _with_preset(self) -> dict[str, Any]:
        def filled(part: Request, **defaults: Any) -> Request:
            return part.model_copy(update=defaults | part.model_dump(exclude_none=True))

        salbm, trees = self.preset == "salbm", self.forest.trees
        calibrate = not salbm if self.calibrate is None else self.calibrate
        resample = self.bootstrap.resample or ("model" if salbm else "subjects")
        for field in ("correct_responders", "allow_for_bias"):
            if getattr(self, field) and not calibrate:
                detail = "This needs 'calibrate' too."
                raise Refusal(f"/analysis/{field}", "needs_calibration", detail)
        if self.allow_for_bias and resample == "model":
            detail = "Replicates drawn from the model already hold the bias. Resample 'subjects'."
            raise Refusal("/analysis/allow_for_bias", "needs_subjects", detail)
        allow_for_bias = self.allow_for_bias
        if allow_for_bias is None:
            allow_for_bias = calibrate and resample == "subjects" and self.order is not None
        return {
            "forest": filled(self.forest, min_split=2 if salbm else "auto"),
            "calibrate": calibrate,
            "share_visits": not salbm if self.share_visits is None else self.share_visits,
            "correct_responders": calibrate and self.correct_responders is not False,
            "allow_for_bias": allow_for_bias,
            "bootstrap": filled(
                self.bootstrap, trees=trees if salbm else min(trees, 100), resample=resample
            ),
            "interval": filled(
                self.interval,
                type="symmetric_studentized" if salbm else "symmetric",
                centre="bootstrap_mean" if salbm else "estimate",
            ),
        }

    def other_orders(self) -> list[int | None]:
        """The models that a Markov result is set beside: its neighbours, and the full model."""
        if self.order is None:
            return []
        n_visits = len(self.visits or [])
        neighbours = [
            order
            for order in (self.order - 1, self.order + 1)
            if order >= 1 and 2 * order + 1 < n_visits and order <= _HIGHEST_ORDER_COMPARED
        ]
        return [*neighbours, None] if n_visits <= DEFAULT_FULL_VISITS else [*neighbours]

    def workload(self, trial: Trial) -> Workload:
        return cost.workload(self, trial)

    def fit_settings(self) -> dict[str, Any]:
        return super().fit_settings() | {"bias_draws": self.n_bias_draws}


def _check_data(trial: Trial) -> None:
    for arm in trial.arms:
        seen = ~np.isnan(arm.outcomes)
        other = (seen & (arm.outcomes != 0) & (arm.outcomes != 1)).sum(axis=0)
        if other.any():
            visit = int(other.nonzero()[0][0])
            raise Refusal(
                "/analysis/method",
                "not_binary",
                f"The binary method needs outcomes of 0 and 1, but arm '{arm.name}' has "
                f"{other[visit]} other values at visit '{trial.visits[visit]}'. If they are codes "
                "for missing, declare them in the mapping's 'missing'. For a score, use "
                "'dichotomize' in the mapping, or the dropout method.",
            )
        unattended = [
            visit for visit, n in zip(trial.visits, seen.sum(axis=0), strict=True) if not n
        ]
        if unattended:
            raise Refusal(
                "/analysis/visits",
                "nobody_seen",
                f"Nobody in arm '{arm.name}' was seen at {listed(unattended)}, so the outcome "
                "there cannot be estimated at any alpha. Choose the other visits with 'visits'.",
            )
        if arm.n > MAX_ARM_SIZE:
            raise OverLimit(
                "/analysis/arms", "max_subjects", f"An arm holds {MAX_ARM_SIZE:,} at most."
            )


def _checked_order(order: MarkovOrder | None, n_visits: int, limits: Limits) -> MarkovOrder:
    pointer = "/analysis/markov_order"
    widest = max(w for w in range(MAX_TABLE_VISITS + 1) if 3**w <= limits.max_table_cells)
    highest = (min(n_visits, widest) - 2) // 2
    if order is None and n_visits > DEFAULT_FULL_VISITS:
        also = ", or 'full', which is slow" if n_visits <= widest else ""
        raise Refusal(
            pointer,
            "required",
            f"With more than {DEFAULT_FULL_VISITS} visits, choose the model: a Markov order such "
            f"as {SUGGESTED_ORDER}{also}.",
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
