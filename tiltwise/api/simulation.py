"""`tiltwise.simulate`: a new trial, from a fitted one or from stated rates."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field, PositiveInt

from tiltwise.analysis.registry import method_named
from tiltwise.analysis.settings import SEED_LIMIT, BaseAnalysis
from tiltwise.api.arguments import plain
from tiltwise.api.call import call_of
from tiltwise.api.dataset import Dataset, read_quietly
from tiltwise.api.errors import naming_fields
from tiltwise.api.result import Result
from tiltwise.api.stated import Stated, for_each_arm
from tiltwise.base import Label, Request
from tiltwise.bodies import validated
from tiltwise.data.reading.checks.size_limits import check_size
from tiltwise.data.trial import Arm, Trial
from tiltwise.environment import find_cache
from tiltwise.limits import Limits
from tiltwise.problems import Refusal


class _Draw(Request):
    n: PositiveInt | dict[Label, PositiveInt] | None
    seed: int = Field(ge=0, lt=SEED_LIMIT)

    def sizes(self, arms: Sequence[str], n_visits: int, usual: Sequence[int] = ()) -> list[int]:
        if self.n is None and not usual:
            raise Refusal("/n", "required", "Give the number of subjects in an arm.")
        sizes = list(usual) if self.n is None else for_each_arm(self.n, arms, "/n")
        check_size(Limits(), "/n", arms=len(arms), subjects=sum(sizes), visits=n_visits)
        return sizes


def simulate(
    source: Any = None,
    *,
    n: int | Mapping[str, int] | None = None,
    seed: int | None = None,
    **settings: Any,
) -> Dataset:
    """Draw a trial, which `analyze` takes as it takes any other. See docs/simulated-trials.md.

    source : a `Result`, whose fitted model is drawn from. Or data, as `analyze` takes them, with
        the `method` and other settings of the model to fit. Or None, to draw from a stated truth:
        `rates` or `means` and `sd`, then `visits`, `correlation`, `dropout`, `missed`,
        `informative`, `deaths` and `duration`.
    n : subjects in each arm, or a dict by arm. Default: as many as in the source.
    seed : the same seed gives the same trial. Default: chosen, and given in the trial's name.
    """
    with naming_fields():
        chosen = secrets.randbelow(2**32) if seed is None else seed
        draw = validated(_Draw, plain({"n": n, "seed": chosen}, ""))
        rng = np.random.default_rng(draw.seed)
        if source is None:
            stated = validated(Stated, plain(settings, ""))
            trial = stated.draw(draw.sizes(list(stated.curves), stated.n_visits), rng)
            return _as_dataset(trial, draw.seed, stated.duration)
        dataset, analysis = _model_of(source, settings, draw.seed)
        real = analysis.select(dataset.trial)
        sizes = draw.sizes(real.arm_names, len(real.visits), [arm.n for arm in real.arms])
        find_cache()
        if not (method := method_named(analysis.method)).has_part("simulate"):
            detail = f"The {method.name} method cannot draw new trials from its fit."
            raise Refusal("/method", "not_applicable", detail)
        trial = method.part("simulate").draw(analysis, real, sizes, rng)
        survival = dataset.description.survival
        duration = survival.duration if survival and not survival.duration_inferred else None
        return replace(_as_dataset(trial, draw.seed, duration), library=dataset.library)


def _model_of(source: Any, settings: dict[str, Any], seed: int) -> tuple[Dataset, BaseAnalysis]:
    if isinstance(source, Result):
        for name in settings:
            detail = "A result's model is drawn from as it was fitted. Give only 'n' and 'seed'."
            raise Refusal(f"/{name}", "contradiction", detail)
        return source.dataset, source.model.settings
    mapping, subjects = settings.pop("mapping", None), settings.pop("subjects", None)
    call = call_of(source, mapping or None, subjects, None, settings | {"seed": seed})
    dataset, analysis = call.dataset, call.analysis
    # No model of the observed data depends on these, but every analysis must have them.
    assumed = {
        "control": analysis.control or (analysis.arms or dataset.arms)[0],
        "better": analysis.better or "higher",
    }
    return dataset, analysis.model_copy(update=assumed).resolve(dataset.trial, Limits())


def _as_dataset(trial: Trial, seed: int, duration: float | None) -> Dataset:
    """By way of a dataset's JSON, which is what a `Client` would send."""
    arms = [_as_json(arm) for arm in trial.arms]
    document: dict[str, Any] = {"visits": trial.visits or None, "arms": arms, "duration": duration}
    document["scale"] = trial.scale and trial.scale.model_dump()
    return read_quietly(document, None, None, f"Simulated trial (seed {seed})")


def _as_json(arm: Arm) -> dict[str, Any]:
    def nullable(values: Any) -> Any:
        is_missing = values == "" if values.dtype.kind == "U" else np.isnan(values)
        return np.where(is_missing, np.array(None), values.astype(object))

    fields: dict[str, Any] = {"name": arm.name}
    if (own := arm.follow_up) is None:
        fields["outcomes"] = nullable(arm.outcomes)
    else:
        parts = {name: nullable(values) for name, values in own.arrays().items()}
        parts["treatment_stopped"] = parts.pop("stopped", None)
        if own.event_times is not None:
            parts |= {"count": None, "event_times": [t[~np.isnan(t)] for t in own.event_times]}
        fields["follow_up"] = parts
    if arm.survival is not None:
        fields["survival"] = nullable(arm.survival)
    if arm.covariates:
        fields["covariates"] = {name: nullable(each) for name, each in arm.covariates.items()}
    if arm.event_visits is not None and arm.event_reasons is not None:
        events = zip(arm.event_visits.tolist(), arm.event_reasons.tolist(), strict=True)
        fields["events"] = [{"visit": at, "reason": why} if at else None for at, why in events]
    return fields
