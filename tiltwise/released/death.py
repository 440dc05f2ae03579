"""The death method's cost, and parts of its steps, as earlier releases offered them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from numpy.random import Generator

from tiltwise.analysis.drawing import Arrays, part_of
from tiltwise.analysis.schema_flags import default_estimands, flags_of
from tiltwise.analysis.settings import Workload
from tiltwise.data.trial import Trial
from tiltwise.inference.redrawing import check_redraws
from tiltwise.methods.death.cohort import Cohort
from tiltwise.methods.death.estimands import DeathEstimand
from tiltwise.methods.death.settings import DeathAnalysis
from tiltwise.methods.death.stats.bootstrap import resample
from tiltwise.methods.death.stats.impute import Completed
from tiltwise.methods.death.stats.inputs import Patients, Plan

FLAGS = flags_of(DeathAnalysis)
ESTIMANDS = tuple(default_estimands(DeathAnalysis))
Pieces = Iterator[tuple[str, float]]
SECONDS = {"second": 1.0}  # for each piece of work; they are no longer told apart


@dataclass(frozen=True)
class Size:
    """The settings that the cost depends on."""

    alphas: Sequence[float]
    n_imputations: int
    n_levels: int
    n_estimands: int
    bounds: Sequence[float] | None
    kernel_scale: float | None
    is_chained: bool = False

    @property
    def on_grid(self) -> bool:
        return not self.is_chained and (self.bounds is not None or self.kernel_scale is not None)


def size_of(analysis: DeathAnalysis) -> Size:
    counts = analysis.imputations, len(analysis.quantiles), len(analysis.listed_estimands)
    return Size(analysis.grid, *counts, analysis.bounds, analysis.kernel_scale, analysis.is_chained)


def workload_of(cohorts: Sequence[Cohort], size: Size) -> Workload:
    first = cohorts[0]
    analysis = DeathAnalysis.model_construct(
        method="death",
        duration=first.duration,
        endpoint=dict(zip(first.visits, first.weights, strict=True)),
        baseline=first.visits[0] if first.has_baseline else None,
        covariates=list(first.covariates),
        imputation_model="chained_equations" if size.is_chained else "tilt",
        alphas=list(size.alphas),
        deltas=list(size.alphas),
        imputations=size.n_imputations,
        quantiles=[0.5] * size.n_levels,
        estimands=[DeathEstimand(type="theta")] * size.n_estimands,
        bounds=None if size.bounds is None else list(size.bounds),
        kernel_scale=size.kernel_scale,
    )
    return analysis.workload(Trial(tuple(first.visits), tuple(each.arm for each in cohorts)))


def pieces_of_work(cohorts: Sequence[Cohort], size: Size) -> dict[str, float]:
    return {"second": workload_of(cohorts, size).replicate_seconds}


def of_arm(stored: Arrays, index: int) -> Arrays:
    """The arrays of the arm at this place among those analysed."""
    owners = {name.partition("/")[0] for name in stored if name.startswith("arm ")}
    ordered = sorted(owners, key=lambda owner: int(owner.split()[1]))
    return part_of(stored, ordered[index]) if ordered else {}


def check_redrawn(redrawn: int, n_replicates: int, advice: str) -> None:
    check_redraws(redrawn, n_replicates, advice)


def complete_resample(
    patients: Patients, plan: Plan, rng: Generator, n_replicates: int, redrawn: int = 0
) -> tuple[Completed, int]:
    return resample(patients, plan, rng, n_replicates, redrawn)[:2]
