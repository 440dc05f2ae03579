"""A method's steps on a coarse grid: further alphas are computed, and the verdicts come from those.

The draws are made on the finer grid and cut back to the alphas that were asked for, unless the
analysis says that its `draws_depend_on_grid`. See docs/interpreting.md, "Coarse grids".
"""

from dataclasses import dataclass

import numpy as np

from tiltwise.analysis.drawing import Arrays, part_of, prefixed
from tiltwise.analysis.results import Comparison, EstimandResult, NearestPoint, Provenance, Tipping
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.analysis.steps import Adapter, Summary
from tiltwise.data.trial import Trial

_FINER, _GRID = "finer", "finer grid"
_OF_THE_GRID = ("boundary", "harm_boundary", "gaps")  # these describe the alphas asked for


@dataclass(frozen=True)
class RefinedSteps:
    steps: Adapter

    def warm(self) -> None:
        self.steps.warm()

    def fit(self, analysis: BaseAnalysis, trial: Trial) -> Arrays:
        arrays = self.steps.fit(analysis, trial)
        if (finer := analysis.refined(trial)) is analysis:
            return arrays
        own = prefixed(_FINER, self.steps.fit(finer, trial))
        return arrays | own | {_GRID: np.array(finer.grid)}

    def replicate(
        self, analysis: BaseAnalysis, trial: Trial, fit: Arrays, numbers: range
    ) -> Arrays:
        drawn: Arrays = {}
        if _GRID not in fit or analysis.draws_depend_on_grid:
            drawn |= self.steps.replicate(analysis, trial, _as_asked(fit), numbers)
        if _GRID in fit:
            finer, own = analysis.on_grid(fit[_GRID].tolist()), part_of(fit, _FINER)
            drawn |= prefixed(_FINER, self.steps.replicate(finer, trial, own, numbers))
        return drawn

    def summarise(
        self,
        analysis: BaseAnalysis,
        trial: Trial,
        fit: Arrays,
        replicates: Arrays,
        provenance: Provenance,
    ) -> Summary:
        if _GRID not in fit:
            return self.steps.summarise(analysis, trial, fit, replicates, provenance)
        alphas, further = fit[_GRID].tolist(), part_of(replicates, _FINER)
        finer = self.steps.summarise(
            analysis.on_grid(alphas), trial, part_of(fit, _FINER), further, provenance
        ).result
        own, drawn = _as_asked(fit), _as_asked(replicates)
        if further and not drawn:
            first = self.steps.replicate(analysis, trial, own, range(1))
            drawn = _cut(further, first, np.searchsorted(alphas, analysis.grid))
        asked = self.steps.summarise(analysis, trial, own, drawn, provenance)
        pairs = zip(asked.result.estimands, finer.estimands, strict=True)
        estimands = [_with_verdicts_of(theirs, ours, alphas) for ours, theirs in pairs]
        return Summary(asked.result.model_copy(update={"estimands": estimands}), asked.replicates)


def _as_asked(arrays: Arrays) -> Arrays:
    return {name: array for name, array in arrays.items() if not name.startswith(_FINER)}


def _cut(drawn: Arrays, first: Arrays, places: np.ndarray) -> Arrays:
    """An array's axes of alphas are those that are shorter in a draw on the grid asked for."""
    kept = {}
    for name, array in drawn.items():
        for axis in range(1, array.ndim):
            if array.shape[axis] != first[name].shape[axis]:
                assert first[name].shape[axis] == len(places), f"{name} is not plainly by alpha"
                array = array.take(places, axis=axis)
        kept[name] = array
    return kept


def _with_verdicts_of(
    finer: EstimandResult, asked: EstimandResult, alphas: list[float]
) -> EstimandResult:
    def joined(ours: Comparison, theirs: Comparison) -> Comparison:
        tipping = ours.tipping if _stands(ours.tipping, theirs.tipping) else theirs.tipping
        of_grid = {name: getattr(ours.tipping, name) for name in _OF_THE_GRID}
        tipping = tipping.model_copy(update=of_grid | {"plausible": theirs.tipping.plausible})
        return ours.model_copy(update={"tipping": tipping, "finer": theirs.deciding_grid(alphas)})

    pairs = zip(asked.comparisons, finer.comparisons, strict=True)
    return asked.model_copy(update={"comparisons": [joined(*pair) for pair in pairs]})


def _stands(asked: Tipping, finer: Tipping) -> bool:
    """Whether the further alphas move no tipping point by more than its error."""

    def agree(ours: NearestPoint | None, theirs: NearestPoint | None) -> bool:
        if ours is None or theirs is None:
            return ours is theirs
        apart = abs(ours.distance - theirs.distance)
        return not ours.in_gap and apart <= min(ours.error or 0, theirs.error or 0)

    return agree(asked.nearest, finer.nearest) and agree(asked.harm, finer.harm)
