"""The settings that every method shares, and their check against a dataset."""

import importlib
import math
import secrets
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar, cast

from pydantic import Discriminator, Field, Tag

from tiltwise.analysis.forms import Form
from tiltwise.analysis.labels import Labels
from tiltwise.analysis.plausible import Plausible
from tiltwise.analysis.subgroups import MAX_SUBGROUPS, check_subgroups, levels
from tiltwise.base import Label, Request
from tiltwise.data.design import is_missing, pooled
from tiltwise.data.outcomes.kinds import Outcome, OutcomeKind, check_kind
from tiltwise.data.trial import Trial
from tiltwise.inference.grids import filled_in
from tiltwise.limits import Limits
from tiltwise.problems import FieldError, OverLimit, ProblemError, Refusal, listed

SEED_LIMIT = 2**53  # so that a seed survives any JSON reader

Better = Literal["higher", "lower"]
Contrast = Literal["difference", "ratio", "odds_ratio"]
Multiplicity = Literal["holm", "dunnett"]

# They decide how the estimates are judged and told, and no fit or draw reads them.
_JUDGING = (
    "plausible",
    "labels",
    "primary",
    "primary_analysis",
    "multiplicity",
    "allow_for_thin_data",
    "arm_order",
)


class AlphaRange(Request):
    """Evenly spaced values: `from`, `from + step` and so on, up to `to`."""

    start: float = Field(alias="from")
    to: float
    step: float = Field(gt=0)


Alphas = Annotated[
    Annotated[list[float], Field(min_length=1), Tag("list")] | Annotated[AlphaRange, Tag("range")],
    Discriminator(lambda value: "list" if isinstance(value, list) else "range"),
]


class Bootstrap(Request):
    replicates: int = Field(default=1000, ge=0, description="0 gives no bootstrap intervals.")


class Interval(Request):
    level: float = Field(default=0.95, gt=0, lt=1)


class Estimand(Request):
    """A quantity to estimate."""

    type: str
    name: Label | None = Field(default=None, description="Unique. Default: its type.")
    margin: float = Field(
        default=0,
        ge=0,
        description="How much worse than control still counts as success. For a ratio, the worst "
        "ratio that does, such as 0.8 if higher is better or 1.25 if lower is.",
    )
    label: Label | None = Field(default=None, description="Its words in sentences and tables.")
    contrast: Contrast = Field(default="difference", description="How an arm meets the control.")

    @property
    def resolved_name(self) -> str:
        return self.name or self.type

    @property
    def contrasts(self) -> tuple[Contrast, ...]:
        """Those that this estimand can have. Most have only their default."""
        return (type(self).model_fields["contrast"].default,)

    def check_contrast(self, pointer: str, better: Better | None) -> None:
        if self.contrast not in self.contrasts:
            detail = f"This '{self.type}' estimand can have the contrast {listed(self.contrasts)}."
            raise Refusal(f"{pointer}/contrast", "not_applicable", detail)
        if self.contrast == "difference" or not self.margin or better is None:
            return
        if self.margin == 1 or (self.margin < 1) != (better == "higher"):
            side, example = ("below", 0.8) if better == "higher" else ("above", 1.25)
            raise Refusal(
                f"{pointer}/margin",
                "margin_on_wrong_side",
                f"A ratio's margin is the worst ratio that still counts as success. As {better} is "
                f"better it lies {side} 1, such as {example}. Leave it out to test superiority.",
            )


_E = TypeVar("_E", bound=Estimand)


@dataclass(frozen=True)
class Workload:
    """What an analysis will cost, judged from the request alone. It fixes the chunks too.

    fit_seconds, replicate_seconds : CPU time, for all arms.
    replicate_values : numbers stored for one replicate.
    result_values : numbers in the result.
    memory_bytes : the most that the fit or a chunk holds at once.
    summary_seconds, summary_bytes : the summary's own, beyond what the sizes above imply.
    advice : what makes this method cheaper, as a sentence for a refusal.
    """

    fit_seconds: float
    replicate_seconds: float
    replicate_values: int
    result_values: int
    memory_bytes: int
    advice: str
    summary_seconds: float = 0.0
    summary_bytes: int = 0


class BaseAnalysis(Request):
    """An analysis. `resolve` checks it and returns the same model with every default filled in."""

    # What only the summary reads, by dotted name. `reuse` needs every other setting to be equal.
    summary_settings: ClassVar[frozenset[str]] = frozenset(
        {"control", "better", "interval", "bootstrap.replicates", *_JUDGING}
        | {"estimands.name", "estimands.margin", "estimands.label", "estimands.contrast"}
    )
    package: ClassVar[str]  # the method's, where its `checks` and `cost` modules are found
    accepts_covariates: ClassVar[bool] = False
    uses_survival: ClassVar[bool] = False  # if not, a trial with deaths gets a warning
    outcome_kind: ClassVar[OutcomeKind | Outcome] = "visits"  # a kind, or one outcome of it
    gives_correlation: ClassVar[bool] = False  # of its comparisons, which Dunnett's test needs

    method: str
    control: Label | None = Field(
        default=None, description="Required with two or more arms. Differences are arm - control."
    )
    better: Better | None = Field(
        default=None, description="Required with two or more arms: which way is benefit."
    )
    arms: list[Label] | None = Field(default=None, min_length=1, description="Default: all.")
    arm_order: list[Label] | None = Field(
        default=None,
        description="The order of the arms in reports. Default: as `arms` lists them, or else the "
        "control first.",
        json_schema_extra=Form("Order of the arms", names="arms", ordered=True, advanced=True),
    )
    visits: list[Label] | None = Field(default=None, min_length=1, description="Default: all.")
    alphas: Alphas | None = Field(default=None, description="Sorted, and 0 is added.")
    bootstrap: Bootstrap = Bootstrap()
    interval: Interval = Interval()
    seed: int | None = Field(default=None, ge=0, lt=SEED_LIMIT, description="Default: chosen.")
    covariates: list[Label] | None = Field(
        default=None, description="To adjust for. Default: none."
    )
    subgroups: list[Label] | None = Field(
        default=None,
        max_length=MAX_SUBGROUPS,
        description="Categorical covariates. Each level is also analysed alone, at the benchmark.",
    )
    plausible: Plausible | None = None
    labels: Labels | None = None
    primary: Label | None = Field(
        default=None, description="The name of the estimand that decides. Default: the first."
    )
    primary_analysis: Label | None = Field(
        default=None,
        description="The name of one of the primary estimand's `assumptions`, such as `mmrm`. "
        "Findings lead with it, and the grid is its sensitivity analysis. Default: the benchmark.",
    )
    multiplicity: Multiplicity | None = Field(
        default=None,
        description="Adjusts p-values and conclusions for comparing several arms with the control. "
        "Default: no adjustment.",
    )
    allow_for_thin_data: bool = Field(
        default=True, description="Widen the intervals of small arms and rare outcomes."
    )

    def resolve(self, trial: Trial, limits: Limits) -> Self:
        """Check all that needs no fitting and fill in the defaults. Twice is the same as once."""
        check_kind(self.method, self.outcome_kind, trial.outcome)
        if self.visits and not trial.visits:
            raise Refusal("/analysis/visits", "not_applicable", "This dataset has no visits.")
        check_names("/analysis/arms", self.arms or (), trial.arm_names)
        check_names("/analysis/arm_order", self.arm_order or (), trial.arm_names)
        check_names("/analysis/visits", self.visits or (), trial.visits)
        if self.visits and self.visits != sorted(self.visits, key=trial.visits.index):
            raise Refusal(
                "/analysis/visits",
                "visits_out_of_order",
                f"List visits in the dataset's time order: {listed(trial.visits)}.",
            )
        used = self.select(trial)
        if errors := self._comparison_errors(used.arm_names):
            # A first request often lacks several things, so say what else it would be refused for.
            try:
                assumed = {"control": used.arm_names[0], "better": "higher"}
                self.model_copy(update=assumed).resolve(trial, limits)
            except Refusal as refusal:
                errors += [error for error in refusal.problem.errors if error.code == "required"]
            raise Refusal.of_all(errors)
        if self.bootstrap.replicates > limits.max_replicates:
            raise OverLimit(
                "/analysis/bootstrap/replicates",
                "max_replicates",
                f"At most {limits.max_replicates:,} replicates would fit.",
            )
        common = {
            "arms": used.arm_names,
            "arm_order": self._arm_order(used.arm_names),
            "visits": list(used.visits) or None,
            "alphas": None if self.alphas is None else alpha_grid(self.alphas, limits),
            "seed": secrets.randbelow(SEED_LIMIT) if self.seed is None else self.seed,
        }
        self._check_covariates(used)
        resolved = self.model_copy(update=common)._resolve_method(used, limits)
        resolved = resolved if resolved.uses_bootstrap else resolved._without_bootstrap()
        resolved._check_estimands()
        resolved._check_primary_analysis(used)
        resolved._check_multiplicity(len(used.arms))
        if resolved.plausible:
            resolved.plausible.check(
                resolved.grid, len(used.arms), is_binary=used.is_binary, field=resolved.grid_field
            )
        return resolved

    def _without_bootstrap(self) -> Self:
        if self.bootstrap.replicates and "replicates" in self.bootstrap.model_fields_set:
            detail = "This analysis has no bootstrap, so replicates would have no effect."
            raise Refusal("/analysis/bootstrap/replicates", "not_applicable", detail)
        no_replicates = self.bootstrap.model_copy(update={"replicates": 0})
        return self.model_copy(update={"bootstrap": no_replicates})

    def _arm_order(self, names: Sequence[str]) -> list[str]:
        wished = [*(self.arm_order or ()), *(self.arms or ()), self.control, *names]
        return [name for name in dict.fromkeys(wished) if name and name in names]

    def _check_covariates(self, trial: Trial) -> None:
        if self.covariates and not self.accepts_covariates:
            detail = f"The {self.method} method cannot adjust for covariates."
            raise Refusal("/analysis/covariates", "not_applicable", detail)
        known = list(dict.fromkeys(name for arm in trial.arms for name in arm.covariates))
        for field, names in (("covariates", self.covariates), ("subgroups", self.subgroups)):
            check_columns(f"/analysis/{field}", names, known)
            for index, name in enumerate(names or ()):
                if name not in trial.covariate_names or is_missing(pooled(trial, name)).all():
                    detail = f"Not every arm has values of the covariate '{name}'. Leave it out."
                    raise Refusal(f"/analysis/{field}/{index}", "missing_covariate", detail)
        if self.subgroups:
            check_subgroups(self.subgroups, trial)

    def _check_estimands(self) -> None:
        names = [estimand.resolved_name for estimand in self.listed_estimands]
        if self.primary is not None and self.primary not in names:
            detail = f"'{self.primary}' is not one of the estimands: {listed(names)}."
            raise Refusal("/analysis/primary", "unknown_name", detail)
        for index, estimand in enumerate(self.listed_estimands):
            estimand.check_contrast(f"/analysis/estimands/{index}", self.better)

    def _check_primary_analysis(self, trial: Trial) -> None:
        if (name := self.primary_analysis) is None:
            return
        pointer, known = "/analysis/primary_analysis", self.assumption_names(trial)
        if len(trial.arms) < 2:
            detail = "A primary analysis is a comparison, and only one arm is analysed."
            raise Refusal(pointer, "not_applicable", detail)
        if name not in known:
            choice = f"Choose one of {listed(known)}, or leave" if known else "Leave"
            raise Refusal(
                pointer,
                "unknown_name",
                f"The primary estimand, '{self.primary_name}', has no assumption named '{name}'. "
                f"{choice} this out to lead with the benchmark.",
            )

    def _check_multiplicity(self, n_arms: int) -> None:
        pointer = "/analysis/multiplicity"
        if self.multiplicity and n_arms < 2:
            detail = "Multiplicity is about comparisons, and only one arm is analysed."
            raise Refusal(pointer, "not_applicable", detail)
        if self.multiplicity == "dunnett" and not self.gives_correlation:
            detail = (
                f"Dunnett's test needs the correlation of the comparisons, which the {self.method} "
                "method does not give. Use 'holm'."
            )
            raise Refusal(pointer, "not_applicable", detail)

    def assumption_names(self, trial: Trial) -> Sequence[str]:
        """The `assumptions` that the primary estimand of this resolved analysis will have."""
        return ()

    @property
    def listed_estimands(self) -> Sequence[Estimand]:
        """A method's `estimands`, whose types are its own."""
        return getattr(self, "estimands", None) or ()

    @property
    def primary_name(self) -> str | None:
        return self.primary or next((one.resolved_name for one in self.listed_estimands), None)

    @property
    def words(self) -> Labels:
        return self.labels or Labels()

    def for_subgroup(self) -> Self:
        """This resolved analysis, less any extras that a subgroup's estimate does not need."""
        return self

    def select(self, trial: Trial) -> Trial:
        """The arms and visits that this analysis uses."""
        return trial.select(self.arms, self.visits)

    @property
    def grid(self) -> list[float]:
        """The alphas of a resolved analysis."""
        values = getattr(self, self.grid_field)
        assert isinstance(values, list), "the analysis has not been resolved"
        return values

    @property
    def grid_field(self) -> str:
        """The setting that holds the values of the sensitivity parameter."""
        return "alphas"

    def on_grid(self, alphas: list[float] | None) -> Self:
        return self.model_copy(update={self.grid_field: alphas})

    def longest_step(self, trial: Trial) -> float | None:
        """The longest step of alpha that interpolation can bear: twice the default grid's.

        A method whose every comparison has an `exact` formula gives None.
        """
        try:
            usual = self.on_grid(None)._resolve_method(trial, Limits.model_construct()).grid
        except ProblemError:
            usual = []
        steps = [high - low for low, high in pairwise(usual)]
        return 2 * min(steps, default=(self.grid[-1] - self.grid[0]) / 40)

    @property
    def draws_depend_on_grid(self) -> bool:
        """Whether a draw's value at one alpha may change with the other alphas that are listed.

        If not, a coarse grid needs no draws of its own: they are cut from the finer grid's.
        """
        return True

    def refined(self, trial: Trial) -> Self:
        """This resolved analysis with further alphas, or itself if its verdicts need none."""
        has_verdicts = len(self.grid) > 1 and len(trial.arms) > 1
        step = self.longest_step(trial) if has_verdicts else None
        alphas = filled_in(self.grid, step) if step else self.grid
        return self if alphas == self.grid else self.on_grid(alphas)

    @property
    def chosen_seed(self) -> int:
        """The seed of a resolved analysis."""
        assert self.seed is not None, "the analysis has not been resolved"
        return self.seed

    def _resolve_method(self, trial: Trial, limits: Limits) -> Self:
        """The method's own checks and defaults (alphas too), on the selected arms and visits."""
        checks = importlib.import_module(f"{self.package}.checks")
        return cast(Self, checks.resolve(self, trial, limits))

    def workload(self, trial: Trial) -> Workload:
        """The cost of this resolved analysis on the selected arms and visits."""
        cost = importlib.import_module(f"{self.package}.cost")
        return cast(Workload, cost.workload(self, trial))

    def whole_workload(self, trial: Trial) -> Workload:
        """The same, with that of its further alphas and of its subgroups."""
        whole = (finer := self.refined(trial)).workload(trial)
        parts = [one.analysis.workload(one.trial) for one in levels(self, trial) if one.analysis]
        if finer is not self:
            asked = self.workload(trial)
            undrawn = replace(asked, replicate_seconds=0, replicate_values=0)
            parts.append(asked if self.draws_depend_on_grid else undrawn)
        summed = ("fit_seconds", "replicate_seconds", "replicate_values", "summary_seconds")
        totals: dict[str, Any] = {
            name: sum(getattr(one, name) for one in (whole, *parts)) for name in summed
        }
        return replace(whole, **totals)

    @property
    def uses_bootstrap(self) -> bool:
        """If not, replicates are refused, and there are no draws unless `n_draws` says so."""
        return True

    def n_draws(self, trial: Trial) -> int:
        """How many draws this resolved analysis takes, on the selected arms and visits."""
        return self.bootstrap.replicates

    @property
    def draws_pointer(self) -> str:
        """The setting that decides the number of draws."""
        return "/analysis/bootstrap/replicates"

    @property
    def baseline_visit(self) -> str | None:
        """The visit from which this resolved analysis reports a change, if it does."""
        return None

    def replicate_settings(self) -> dict[str, Any]:
        """All that the draws may depend on, by dotted field name. `reuse` needs them equal."""
        settings: dict[str, Any] = {}
        unread = self.summary_settings
        for name, value in self.model_dump().items():
            if name in unread:
                continue
            if isinstance(type(self).model_fields[name].default, Request):
                parts = {f"{name}.{part}": setting for part, setting in value.items()}
                settings |= {part: parts[part] for part in parts if part not in unread}
            elif name == "estimands":
                settings[name] = [
                    {part: one[part] for part in one if f"estimands.{part}" not in unread}
                    for one in value
                ]
            else:
                settings[name] = value
        return settings

    def fit_settings(self) -> dict[str, Any]:
        """All that the fit may look at. `reuse` keeps the fit if these are equal."""
        settings = self.model_dump(mode="json")
        unread = dict.fromkeys(("margin", "label"))
        return settings | {
            **dict.fromkeys(_JUDGING),
            "control": self.replicate_settings().get("control"),
            "bootstrap": settings["bootstrap"] | {"replicates": None},
            "interval": settings["interval"] | {"level": None},
            "estimands": [one | unread for one in settings.get("estimands") or ()],
        }

    def _comparison_errors(self, arms: list[str]) -> list[FieldError]:
        faults = []
        if self.control is not None and self.control not in arms:
            detail = (
                f"The control '{self.control}' is not one of the arms analysed: {listed(arms)}."
            )
            faults.append(("control", "unknown_arm", detail))
        if len(arms) > 1 and self.control is None:
            detail = f"With two or more arms, name the control: one of {listed(arms)}."
            faults.append(("control", "required", detail))
        if len(arms) > 1 and self.better is None:
            detail = "With two or more arms, say whether a 'higher' or a 'lower' outcome is better."
            faults.append(("better", "required", detail))
        return [FieldError(pointer=f"/analysis/{f}", code=c, detail=d) for f, c, d in faults]


def check_names(pointer: str, chosen: Sequence[str], known: Sequence[str]) -> None:
    """Refuse a list that repeats a name, or holds one that is not known."""
    counts = Counter(chosen)
    for index, name in enumerate(chosen):
        if name not in known:
            raise Refusal(
                f"{pointer}/{index}", "unknown_name", f"'{name}' is not one of {listed(known)}."
            )
        if counts[name] > 1:
            raise Refusal(f"{pointer}/{index}", "repeated_name", f"'{name}' is listed twice.")


def check_columns(pointer: str, chosen: Sequence[str] | None, known: Sequence[str]) -> None:
    """The same for a list of covariates, of which the dataset may have none."""
    if chosen and not known:
        detail = f"The dataset has no covariates: list '{chosen[0]}' in its mapping."
        raise Refusal(f"{pointer}/0", "unknown_name", detail)
    check_names(pointer, chosen or (), known)


def check_imputations(imputations: int | None, limits: Limits) -> None:
    if (imputations or 0) > limits.max_replicates:
        detail = f"At most {limits.max_replicates:,} imputations would fit."
        raise OverLimit("/analysis/imputations", "max_replicates", detail)


def alpha_grid(
    alphas: list[float] | AlphaRange, limits: Limits, field: str = "alphas"
) -> list[float]:
    """The distinct alphas in increasing order, with 0 among them."""
    too_many = OverLimit(
        f"/analysis/{field}",
        "max_alphas",
        f"At most {limits.max_alphas} {field} would fit, with 0.",
    )
    if isinstance(alphas, AlphaRange):
        steps = (alphas.to - alphas.start) / alphas.step
        if steps < 0:
            raise Refusal(f"/analysis/{field}/to", "empty_range", "'to' must not be below 'from'.")
        if steps > limits.max_alphas:
            raise too_many
        # Round well below the step, so that three steps of 0.1 are 0.3 and the range meets 0.
        digits = 9 - math.floor(math.log10(alphas.step))
        alphas = [
            round(alphas.start + i * alphas.step, digits) for i in range(int(steps + 1e-9) + 1)
        ]
    grid = sorted({0.0, *map(float, alphas)})
    if len(grid) > limits.max_alphas:
        raise too_many
    return grid


def named(estimands: Sequence[_E]) -> list[_E]:
    """These estimands, each with its name filled in. Two of one name are refused."""
    check_unique_names(estimands)
    return [each.model_copy(update={"name": each.resolved_name}) for each in estimands]


def check_unique_names(estimands: Sequence[Estimand]) -> None:
    """Refuse two estimands of one name. An unnamed one goes by its type."""
    seen = set()
    for index, estimand in enumerate(estimands):
        name = estimand.resolved_name
        if name in seen:
            raise Refusal(
                f"/analysis/estimands/{index}/name",
                "repeated_name",
                f"Two estimands are named '{name}'. Give each a name of its own.",
            )
        seen.add(name)
