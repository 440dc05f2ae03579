"""What a grid says: where benefit and harm end, and what holds in a plausible region."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tiltwise.analysis.numbers import nullable
from tiltwise.analysis.plausible import Plausible
from tiltwise.analysis.results import (
    Implied,
    ImpliedCurve,
    NearestPoint,
    PlausiblePoint,
    PlausibleResult,
    PlausibleVerdict,
    Point,
    Tipping,
    Verdict,
)
from tiltwise.analysis.targets import Target
from tiltwise.inference import surface, tipping
from tiltwise.inference.arrays import Flags, Floats
from tiltwise.inference.contrasts import unlinked
from tiltwise.inference.grids import gaps_of
from tiltwise.inference.intervals import Inference
from tiltwise.inference.region import Axis, region_of

_THROUGHOUT: dict[str, PlausibleVerdict] = {
    "benefit": "benefit_throughout",
    "harm": "harm_throughout",
    "inconclusive": "inconclusive_throughout",
}
_FEW_POINTS = 41

Exact = Callable[[Floats, Floats], tuple[Floats, Inference | None]]


@dataclass(frozen=True, eq=False)
class Landscape:
    """One comparison over the whole grid, on its linked scale.

    implied : of the control, then of the arm.
    exact : the estimate and its interval at any points, if the method has a formula.
    is_costly : that formula is to be used at few points, which interpolation picks.
    """

    target: Target
    alphas: Floats
    estimate: Floats
    inference: Inference | None
    implied: Sequence[ImpliedCurve]
    exact: Exact | None = None
    is_costly: bool = False

    def tipping(self, plausible: Plausible | None) -> Tipping:
        """Without its sentences."""
        found = Tipping(verdict=None, nearest=None, boundary=[], summary="")
        found.gaps = [list(gap) for gap in gaps_of(self.alphas)]
        found.plausible = self._plausible(plausible) if plausible else None
        if self.inference is None:
            return found
        goal, zero = self.target.goal, np.searchsorted(self.alphas, 0.0)
        benefit = tipping.conclusions(self.inference, goal) == "benefit"
        verdict: Verdict = "holds_on_grid" if benefit.all() else "tips"
        found.verdict = verdict if benefit[zero, zero] else "benefit_not_shown"
        found.boundary, found.nearest = self._edge(lambda limits: goal.clearances(limits)[0])
        found.harm_boundary, found.harm = self._edge(lambda limits: -goal.clearances(limits)[1])
        return found

    def _edge(
        self, clearance: Callable[[Inference], Floats]
    ) -> tuple[list[Point], NearestPoint | None]:
        """The boundary of where a clearance is positive, and its point nearest to the benchmark."""
        assert self.inference is not None
        alphas, grid = self.alphas, np.nan_to_num(clearance(self.inference))
        on_lines = np.unique(surface.crossings(alphas, alphas, grid), axis=0)
        if not len(on_lines):
            return [], None

        def solved(control: Floats, arm: Floats) -> Floats:
            limits = self._at(control, arm)[1]
            assert limits is not None
            return clearance(limits)

        smooth = solved if self.exact else surface.surface_through(alphas, grid)
        guide = surface.surface_through(alphas, grid) if self.is_costly else smooth
        point = surface.nearest_crossing(alphas, grid, guide)
        assert point is not None
        if self.is_costly and (point := surface.solved_crossing(alphas, solved, point)) is None:
            return self._interpolated._edge(clearance)
        # The limit is uncertain by its Monte Carlo error and, between grid points, by a part of
        # what separates a smooth surface from a flat one or from a coarser one. The slope turns
        # that into alphas.
        doubt = tipping.interpolate(alphas, np.nan_to_num(self.inference.mc_error), *point)
        if not self.exact:
            doubt = np.hypot(doubt, tipping.interpolate(alphas, grid, *point) / 2)
            doubt = max(doubt, surface.interpolation_error(alphas, grid, *point[:, None]).item())
        error = doubt / (surface.slope_at(alphas, smooth, point) or np.nan)
        nearest = NearestPoint(
            **self._described(point),
            distance=np.hypot(*point),
            estimate=self._reported(self._estimate_at(*point[:, None]))[0],
            error=nullable(error),
            in_gap=not self.exact and bool(surface.in_gap(alphas, point[None])[0]),
        )
        return _points(on_lines[~surface.in_gap(alphas, on_lines)]), nearest

    def _plausible(self, limits: Plausible) -> PlausibleResult:
        alphas, own = self.alphas, (limits.control, limits.arm)
        axes = self._axis(0, limits), self._axis(1, limits)
        region = region_of(alphas, axes, own, limits.max_gap)
        short = any(axis.falls_short_of(each) for axis, each in zip(axes, own, strict=True))
        found = PlausibleResult(beyond_grid=short)
        if region is None:
            return found
        points, goal = region.points(alphas), self.target.goal
        found.control, found.arm = ([axis.min().item(), axis.max().item()] for axis in points.T)
        if self.is_costly:
            points = self._interpolated._telling(points, region.outline)
        estimates, inference = self._at(*points.T)
        worse = better = estimates if goal.higher_is_better else -estimates
        lower = upper = np.full(len(points), np.nan)
        conclusions: list[Any] = [None] * len(points)
        if inference is not None:
            lower, upper = inference.lower, inference.upper
            if np.isfinite(lower + upper).all():
                worse, better = goal.clearances(inference)
            conclusions = tipping.conclusions(inference, goal).tolist()
            is_firm = self._is_firm(points, inference)
            firm = {one for one, counts in zip(conclusions, is_firm, strict=True) if counts}
            found.too_coarse = len(firm) < 2 and not is_firm.all()
            if not found.too_coarse:
                found.verdict = _THROUGHOUT[conclusions[0]] if len(firm) == 1 else "mixed"

        def point(place: np.intp) -> PlausiblePoint:
            numbers = self._reported(np.array([estimates[place], lower[place], upper[place]]))
            return PlausiblePoint(
                **self._described(points[place]),
                **dict(zip(("estimate", "lower", "upper"), numbers, strict=True)),
                conclusion=conclusions[place],
            )

        found.worst, found.best = point(worse.argmin()), point(better.argmax())
        found.lower, found.upper = self._reported(np.array([lower.min(), upper.max()]))
        found.outline = _points(region.outline)
        found.in_gap = not self.exact and bool(surface.in_gap(alphas, points).any())
        return found

    def _axis(self, place: int, limits: Plausible) -> Axis:
        """Of the control at place 0, and of the arm at 1."""
        if limits.scale == "alpha":
            return Axis.of(self.alphas, self.alphas)
        if self._meaning_at is None:
            return Axis.of(self.alphas, self._curves[place])
        fine = np.union1d(self.alphas, np.linspace(self.alphas[0], self.alphas[-1], _FEW_POINTS))
        name = self.implied[place].name
        return Axis.of(fine, np.array([self._meaning_at(name, alpha)[0] for alpha in fine]))

    @property
    def _interpolated(self) -> "Landscape":
        return replace(self, exact=None, is_costly=False)

    def _telling(self, points: Floats, outline: Floats) -> Floats:
        """A few of a region's points: some of its edge, and those with the furthest limits."""
        estimates, limits = self._at(*points.T)
        columns = [estimates, limits.lower, limits.upper] if limits else [estimates]
        ends = [pick(column) for column in columns for pick in (np.argmin, np.argmax)]
        there, back = np.split(outline, 2)
        some = np.linspace(0, len(there) - 1, _FEW_POINTS // 4).astype(int)
        return np.unique(np.concatenate([points[ends], there[some], back[some]]), axis=0)

    def _is_firm(self, points: Floats, limits: Inference) -> Flags:
        """Where interpolation could not change the conclusion, or does so less than chance."""
        assert self.inference is not None
        if self.exact:
            return np.ones(len(points), dtype=bool)
        goal, is_firm = self.target.goal, []
        noise = surface.surface_through(self.alphas, self.inference.mc_error)(*points.T)
        for grid, own in zip(goal.clearances(self.inference), goal.clearances(limits), strict=True):
            doubt = surface.interpolation_error(self.alphas, grid, *points.T)
            is_firm.append(~(doubt > np.fmax(np.abs(own), noise) + 1e-12 * np.abs(grid).max()))
        return np.asarray(np.all(is_firm, axis=0))

    def _estimate_at(self, control: Floats, arm: Floats) -> Floats:
        if self.exact:
            return self.exact(control, arm)[0]
        return surface.surface_through(self.alphas, self.estimate)(control, arm)

    def _at(self, control: Floats, arm: Floats) -> tuple[Floats, Inference | None]:
        if self.exact:
            return self.exact(control, arm)
        estimates = self._estimate_at(control, arm)
        if self.inference is None:
            return estimates, None
        grids = self.inference.lower, self.inference.upper
        lower, upper = (surface.surface_through(self.alphas, grid)(control, arm) for grid in grids)
        unknown = np.full_like(estimates, np.nan)
        return estimates, Inference(unknown, lower, upper, unknown, unknown)

    def _reported(self, values: Floats) -> Any:
        return nullable(unlinked(values, self.target.contrast))

    @cached_property
    def _curves(self) -> list[Floats]:
        return [np.array(arm.missing_mean, dtype=np.float64) for arm in self.implied]

    def _described(self, point: Floats) -> dict[str, Any]:
        """A point's alphas, and what they imply in each arm."""
        control, arm = (self._implied_at(place, alpha) for place, alpha in enumerate(point))
        return {"alpha_control": point[0], "alpha_arm": point[1], "control": control, "arm": arm}

    @property
    def _meaning_at(self) -> Callable[[str, float], tuple[float, float]] | None:
        return self.target.meaning.at if self.target.meaning else None

    def _implied_at(self, place: int, alpha: float) -> Implied:
        own, zero = self.implied[place], int(np.searchsorted(self.alphas, 0.0))
        if self._meaning_at is None:
            curve = surface.curve_through(self.alphas, self._curves[place])
            mean, events = curve(np.array(alpha)).item(), np.nan
        else:
            mean, events = self._meaning_at(own.name, alpha)
        return Implied(
            name=own.name,
            missing_mean=nullable(mean),
            observed_mean=own.observed_mean,
            benchmark_mean=own.missing_mean[zero],
            added_events=nullable(events),
            benchmark_added_events=own.added_events[zero] if own.added_events else None,
        )


def _points(pairs: Floats) -> list[Point]:
    return [Point(alpha_control=control, alpha_arm=arm) for control, arm in pairs.tolist()]
