"""What a binary analysis can estimate."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Discriminator, Field, Tag

from tiltwise.analysis.forms import Form
from tiltwise.analysis.settings import Estimand, check_names
from tiltwise.base import Label
from tiltwise.inference.contrasts import Contrast
from tiltwise.problems import Refusal

Weight = Annotated[float, Field(ge=-1e6, le=1e6)]
Weights = Annotated[
    Annotated[list[Weight], Tag("list")] | Annotated[dict[Label, Weight], Tag("dict")],
    Discriminator(lambda value: "dict" if isinstance(value, dict) else "list"),
]


def weights_by_visit(pointer: str, weights: Weights | None, visits: Sequence[str]) -> list[float]:
    """A weight for each visit, 1 where none is given. By name, every visit must have one."""
    if weights is None:
        return [1.0] * len(visits)
    if isinstance(weights, dict):
        if set(weights) != set(visits):
            odd = min(set(weights) ^ set(visits))
            fault = "has no weight" if odd in visits else "is not one of the visits used"
            raise Refusal(pointer, "weights_do_not_match", f"'{odd}' {fault}.")
        weights = [weights[visit] for visit in visits]
    if len(weights) != len(visits):
        raise Refusal(
            pointer,
            "weights_do_not_match",
            f"Give one weight for each of the {len(visits)} visits, not {len(weights)}.",
        )
    return [float(weight) for weight in weights]


class _OverVisits(Estimand):
    visits: list[Label] | None = Field(
        default=None,
        min_length=1,
        description="Which visits count, in time order. Default: all.",
        json_schema_extra=Form(
            "Visits that count", names="visits", usual="all", advanced=True, hint=""
        ),
    )

    def resolve(self, pointer: str, visits: Sequence[str]) -> Self:
        """Check against the visits analysed, and fill in the defaults."""
        chosen = self.visits or list(visits)
        check_names(f"{pointer}/visits", chosen, visits)
        if chosen != sorted(chosen, key=visits.index):
            raise Refusal(f"{pointer}/visits", "visits_out_of_order", "List visits in time order.")
        return self.model_copy(update={"name": self.resolved_name, "visits": chosen})

    @property
    def contrasts(self) -> tuple[Contrast, ...]:
        return ("difference", "ratio", "odds_ratio")

    @property
    def is_responder(self) -> bool:
        """Whether it is not a sum of visit means. A response at one visit is that visit's mean."""
        return self.type in ("at_least", "run") and len(self.visits or []) > 1

    def _check_reachable(self, pointer: str, needed: int) -> None:
        assert self.visits is not None
        if needed > len(self.visits):
            raise Refusal(
                pointer,
                "more_than_the_visits",
                f"{needed} can never be reached in {len(self.visits)} visits.",
            )


class Total(_OverVisits):
    """The expected number of visits with outcome 1."""

    type: Literal["total"] = Field(
        json_schema_extra=Form(options={"total": "Number of visits with {one}"})
    )
    weights: Weights | None = Field(
        default=None,
        description="For each of its visits, as a list or by name. Default: 1.",
        json_schema_extra=Form(names="visits", usual=1, advanced=True, hint=""),
    )

    def resolve(self, pointer: str, visits: Sequence[str]) -> Self:
        total = super().resolve(pointer, visits)
        weights = weights_by_visit(f"{pointer}/weights", self.weights, total.visits or [])
        if not any(weights):
            raise Refusal(f"{pointer}/weights", "all_zero", "At least one weight must not be 0.")
        return total.model_copy(update={"weights": weights})

    @property
    def contrasts(self) -> tuple[Contrast, ...]:
        """A count has no odds, and one that can be negative has no ratio."""
        is_signed = isinstance(self.weights, list) and min(self.weights) < 0
        return ("difference",) if is_signed else ("difference", "ratio")


class Visit(_OverVisits):
    """The chance of outcome 1 at one visit."""

    type: Literal["visit"] = Field(
        json_schema_extra=Form(options={"visit": "Chance of {one} at one visit"})
    )
    visit: Label | None = Field(
        default=None,
        description="Default: the last. The same as `visits` with one name.",
        json_schema_extra=Form("At", names="visits", unset="The last visit", hint=""),
    )

    forms: ClassVar = {
        "visits": Form(when=[]),
    }

    def resolve(self, pointer: str, visits: Sequence[str]) -> Self:
        visit = self.visit or (self.visits or visits)[-1]
        if self.visits not in (None, [visit]):
            raise Refusal(f"{pointer}/visits", "not_one_visit", "This estimand takes one visit.")
        if self.visit and visit not in visits:
            raise Refusal(f"{pointer}/visit", "unknown_name", f"'{visit}' is not a visit analysed.")
        chosen = self.model_copy(update={"visit": visit, "visits": [visit]})
        return super(Visit, chosen).resolve(pointer, visits)


class AtLeast(_OverVisits):
    """The chance of outcome 1 at `count` or more of the visits."""

    type: Literal["at_least"] = Field(
        json_schema_extra=Form(options={"at_least": "Chance of {one} at so many visits or more"})
    )
    count: int = Field(ge=1, json_schema_extra=Form("How many"))

    def resolve(self, pointer: str, visits: Sequence[str]) -> Self:
        estimand = super().resolve(pointer, visits)
        estimand._check_reachable(f"{pointer}/count", self.count)
        return estimand


class Run(_OverVisits):
    """The chance of outcome 1 at `length` or more of the visits in a row."""

    type: Literal["run"] = Field(
        json_schema_extra=Form(options={"run": "Chance of {one} at so many visits in a row"})
    )
    length: int = Field(ge=1, json_schema_extra=Form("How many in a row"))

    def resolve(self, pointer: str, visits: Sequence[str]) -> Self:
        estimand = super().resolve(pointer, visits)
        estimand._check_reachable(f"{pointer}/length", self.length)
        return estimand


BinaryEstimand = Annotated[Total | Visit | AtLeast | Run, Field(discriminator="type")]


def at_every_visit(visits: Sequence[str]) -> list[BinaryEstimand]:
    """The mean at each visit, then the running total to each."""
    # These are not validated again: with its prefix, a name may be longer than a label.
    means = [
        Visit.model_construct(type="visit", name=f"mean at {v}", visit=v, visits=[v])
        for v in visits
    ]
    totals = [
        Total.model_construct(
            type="total", name=f"total to {visit}", visits=list(visits[:n]), weights=[1.0] * n
        )
        for n, visit in enumerate(visits, start=1)
    ]
    return [*means, *totals]
