"""The imputation method's reference trials, and small simulated ones."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.support import imputation_references
from tests.support.helpers import analyse, make_trial, shared_file
from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.files import File, Upload
from tiltwise.data.reading.upload import read_upload
from tiltwise.limits import Limits

PLAIN = {
    "method": "imputation",
    "control": "control",
    "better": "lower",
    "baseline": "v1",
    "inference": "jackknife",
    "alphas": [0],
    "seed": 1,
}
ESTIMATES_ONLY = {"inference": "bootstrap", "bootstrap": {"replicates": 0}}


def reference(name):
    """Skips the test if the trial is a public one that is not at hand."""
    if name != "synthetic":
        shared_file(f"data/{name}.csv")
    return getattr(imputation_references, name)()


def run(name, **settings):
    known = reference(name)
    return analyse(known.trial, **known.settings | {"inference": "jackknife"} | settings)


def case(name, **mapping):
    """One of the small simulated files in cases/."""
    return read(Path(__file__).parent / "cases" / f"{name}.csv", **mapping)


def read(*paths, **mapping):
    """A data file, and perhaps one of subjects."""
    [data, *subjects] = (File(path.name, path.read_bytes()) for path in paths)
    upload = Upload([data], Mapping.model_validate(mapping), *subjects)
    return read_upload(upload, Limits()).trial


def codes(result):
    return [one.code for one in result.warnings]


def assumed(result, name, estimand=0):
    return next(one for one in result.estimands[estimand].assumptions if one.name == name)


def small_trial(n=30, n_visits=4, seed=0, leaving=0.12):
    """A baseline and later visits, with drop-out after the first of those, and two covariates."""
    rng, outcomes = np.random.default_rng(seed), {}
    for name, slope in (("control", -0.5), ("active", -1.5)):
        values = rng.normal(20, 3, (n, 1)) + rng.normal(slope, 2, (n, n_visits)).cumsum(axis=1)
        values[:, 2:][np.logical_or.accumulate(rng.random(values[:, 2:].shape) < leaving, 1)] = (
            np.nan
        )
        outcomes[name] = values
    trial = make_trial(**outcomes)
    arms = (
        replace(
            arm,
            subjects=tuple(f"{arm.name[0]}{row}" for row in range(n)),
            covariates={"site": np.resize(["north", "south"], n), "age": rng.normal(50, 9, n)},
        )
        for arm in trial.arms
    )
    return replace(trial, arms=tuple(arms))


def changed(trial, arm=1, **fields):
    """With other fields in one arm."""
    arms = (replace(one, **fields) if a == arm else one for a, one in enumerate(trial.arms))
    return replace(trial, arms=tuple(arms))


def with_values(trial, where, value, arms=(1,)):
    for arm in arms:
        outcomes = trial.arms[arm].outcomes.copy()
        outcomes[where] = value
        trial = changed(trial, arm, outcomes=outcomes)
    return trial


def with_events(trial, events):
    """`events` has (visit, reason) by subject."""
    for a, arm in enumerate(trial.arms):
        visits, reasons = np.array([events.get(who, ("", "")) for who in arm.subjects]).T
        trial = changed(trial, a, event_visits=visits, event_reasons=reasons)
    return trial


def inline(trial):
    """As a dataset's JSON."""
    arms = []
    for arm in trial.arms:
        outcomes = np.where(np.isnan(arm.outcomes), None, arm.outcomes).tolist()
        covariates = {name: values.tolist() for name, values in arm.covariates.items()}
        arms.append({"name": arm.name, "outcomes": outcomes, "covariates": covariates})
        if arm.event_visits is not None:
            events = zip(arm.event_visits.tolist(), arm.event_reasons.tolist(), strict=True)
            arms[-1]["events"] = [{"visit": v, "reason": why} if v else None for v, why in events]
    return {"visits": list(trial.visits), "arms": arms}
