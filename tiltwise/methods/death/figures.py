"""The death method's own figures."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from tiltwise.methods.death.report.tables import log_rank_sentence
from tiltwise.methods.death.result import DeathArm, DeathResult
from tiltwise.methods.death.words import endpoint_name, lost_assumption
from tiltwise.reports.figures.arms import arm_dots, arm_line
from tiltwise.reports.figures.at_risk import StepCurve, draw_with_numbers_at_risk
from tiltwise.reports.figures.forest import draw_forest
from tiltwise.reports.figures.sheet import (
    GREY,
    Drawing,
    Floats,
    Key,
    Sheet,
    floats,
    line,
)
from tiltwise.reports.numbers import signed
from tiltwise.reports.study import Study, called, titled
from tiltwise.reports.text import capitalised

_MOST_VISITS = 4


def drawings(study: Study, result: DeathResult) -> Iterator[Drawing]:
    lost = ", with no censoring"
    if result.settings.lost_alive:
        lost = f". Those lost alive {lost_assumption(result.settings)}"
    yield Drawing(
        "survival",
        "Survival",
        f"The share of each arm alive{lost}. {log_rank_sentence(result)}".strip(),
        partial(_survival, result=result),
        "data",
    )
    yield Drawing(
        "composite",
        "The distribution of the composite outcome",
        "Outcomes run from worst to best: deaths by time, then survivors by endpoint. The lower "
        "curve is the better arm. Lines are at the benchmark.",
        partial(_composite, result=result),
        "sensitivity",
    )
    yield from _shifts(study, result)
    arms = study.in_order(result.arms)
    if visits := list(dict.fromkeys(m.visit for arm in arms for m in arm.diagnostics.models)):
        which = f" The last {_MOST_VISITS} visits are shown." * (len(visits) > _MOST_VISITS)
        scale = ", on the logit scale between the bounds" * bool(result.settings.bounds)
        yield Drawing(
            "fit",
            "Fit of the imputation models",
            f"The completers' residuals{scale}: against the fitted values (left), and in units of "
            f"their standard deviation against normal quantiles (right).{which}",
            partial(_residuals, arms=arms, visits=visits[-_MOST_VISITS:]),
            "model",
        )


def _shifts(study: Study, result: DeathResult) -> Iterator[Drawing]:
    shifted = [
        (asked.shift, estimand)
        for asked, estimand in zip(result.settings.estimands or (), result.estimands, strict=True)
        if asked.shift is not None
    ]
    shifted.sort(key=lambda each: abs(each[0]))
    # One line cannot stand for several margins, so it then marks no difference.
    margin = {} if len({each.margin for _, each in shifted}) == 1 else {"margin": 0}
    at_benchmark = {signed(f"Shift {by:g}"): study.benchmark(each) for by, each in shifted}
    for place, pair in enumerate(shifted[0][1].comparisons if shifted else ()):
        rows = [(label, each.comparisons[place]) for label, each in at_benchmark.items()]
        yield Drawing(
            "sace",
            f"Survivor average causal effect of {called(pair.arm)} at the benchmark, by shift",
            "The shift is the mean endpoint of the arm's survivors, minus that of those among them "
            "who would also have survived under control.",
            partial(draw_forest, estimand=shifted[0][1].model_copy(update=margin), rows=rows),
            "sensitivity",
            arm=pair.arm if len(result.arms) > 2 else None,
        )


def _ticks(duration: float) -> Floats:
    ticks = floats(MaxNLocator(7, steps=[1, 2, 3, 5, 6, 10]).tick_values(0, duration))
    return ticks[ticks <= duration]


def _survival(sheet: Sheet, result: DeathResult) -> None:
    ticks, curves = _ticks(result.survival.duration), []
    for place, arm in enumerate(sheet.study.in_order(result.survival.arms)):
        # Those alive just before a time are at risk at the next step of the curve.
        at_risk = [arm.curve.at_risk[step] for step in np.searchsorted(arm.curve.times, ticks)]
        steps = [0, *arm.curve.times], [1, *arm.curve.alive]
        curves.append(StepCurve(titled(arm.name), arm_line(place), *steps, at_risk))
    draw_with_numbers_at_risk(sheet, curves, ticks).set(xlabel="Time", ylabel="Alive")


def _composite(sheet: Sheet, result: DeathResult) -> None:
    study, key = sheet.study, Key()
    deaths, survivors = sheet.panels(["Deaths", "Survivors"], 3.0, width_ratios=[2, 3])
    duration = result.survival.duration
    deaths.set(xticks=_ticks(duration), xlim=(0, 1.015 * duration), ylim=(0, 1.02))
    deaths.locator_params(axis="x", nbins=5)
    deaths.yaxis.set_major_formatter(PercentFormatter(1))
    ends = [value for arm in result.arms for value in arm.composite_curve.endpoint]
    worst, best = [min(ends), max(ends)][:: result.settings.direction] if ends else (0, 1)
    arms = zip(study.in_order(result.arms), study.in_order(result.survival.arms), strict=True)
    for place, (arm, survival) in enumerate(arms):
        style = arm_line(place)
        dead = 1 - floats([1, *survival.curve.alive])
        times = [0, *survival.curve.times]
        (key[study.heading(arm.name)],) = deaths.step(times, dead, where="post", **style)
        curve = arm.composite_curve
        shares = np.pad(floats(curve.share), ((0, 0), (1, 0)), constant_values=dead[-1])
        shares, endpoints = np.pad(shares, ((0, 0), (0, 1)), "edge"), [worst, *curve.endpoint, best]
        survivors.step(endpoints, shares[study.zero], where="post", **style)
        if np.ptp(shares, axis=0).any():
            low, high = shares.min(axis=0), shares.max(axis=0)
            survivors.fill_between(
                endpoints, low, high, step="post", color=style["color"], alpha=0.16, linewidth=0
            )
            first, last = signed(study.alpha_labels[0]), signed(study.alpha_labels[-1])
            key[f"Range over {study.alpha} from {first} to {last}"] = Patch(
                color=GREY, alpha=0.3, lw=0
            )
    deaths.set(xlabel="Time of death", ylabel="Share with this outcome or a worse one")
    endpoint = f"Endpoint: {endpoint_name(result.settings)}" if study.words.outcome else "Endpoint"
    survivors.set_xlabel(sheet.fit(f"{endpoint} ({result.settings.better} is better)", 3.2))
    if worst != best:
        survivors.set_xlim(worst, best)
    sheet.legend(dict(sorted(key.items(), key=lambda entry: isinstance(entry[1], Patch))))


def _residuals(sheet: Sheet, arms: Sequence[DeathArm], visits: Sequence[str]) -> None:
    panels, key = sheet.grid(len(visits), 2, 1.95), Key()
    sheet.entitle(panels[::2], [capitalised(sheet.study.words.at(visit)) for visit in visits])
    for left, right, visit in zip(panels[::2], panels[1::2], visits, strict=True):
        for place, arm in enumerate(arms):
            style = arm_dots(place)
            for model in (each for each in arm.diagnostics.models if each.visit == visit):
                left.plot(model.fitted, model.residuals, **style)
                right.plot(model.normal_quantiles, floats(model.residuals) / model.sigma, **style)
                key[f"{model.n:,} completers in {called(arm.name)}"] = line(**style)
        left.axhline(0, color=GREY, linewidth=0.6, zorder=0)
        right.axline((0, 0), slope=1, color=GREY, linewidth=0.6, zorder=0)
        left.set(xlabel="Fitted value", ylabel="Residual")
        right.set(xlabel="Normal quantile", ylabel="Standardised residual")
    sheet.legend(key)
