"""The reference trials, with what R and a separate implementation gave for them."""

import json
import warnings
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

import tiltwise
from benchmarks.support.responder_references import simulated
from tests.support.helpers import analyse, make_trial, shared_file
from tiltwise.data.mapping import Scale
from tiltwise.data.trial import Arm, Trial

SIMULATED, PUBLIC = ("binary", "graded", "sparse"), ("adcibc", "antidepressant", "toenail")
PLAIN = {"method": "responder", "control": "old", "better": "higher", "baseline": None, "seed": 1}
QUICK = {"imputations": 2, "alphas": [0]}
CIBIC = {
    "subject": "USUBJID",
    "arm": "TRTP",
    "visit": "AVISITN",
    "value": "AVAL",
    "where": {"PARAMCD": "CIBICVAL", "ANL01FL": "Y", "DTYPE": None},
    "subjects": {"arm": "TRT01P", "where": {"ITTFL": "Y"}},
    "covariates": ["SITEGR1", "SEX", "AGE"],
    "categorical": ["SITEGR1"],
    "scale": {"lowest": 1, "highest": 7},
}
TOENAIL = {"visit": "week", "value": "onycholysis"}


@dataclass(frozen=True)
class Reference:
    trial: Trial
    figures: dict

    @property
    def spec(self):
        return self.figures["spec"]

    @property
    def responder(self):
        cut = {side: self.spec[side] for side in ("at_most", "at_least") if side in self.spec}
        return {"type": "responder", **cut}

    @property
    def settings(self):
        spec = self.spec
        baseline = self.trial.visits[0] if "y0" in spec["numeric"] else None
        stratum = baseline if spec["strata"] == "y0" else spec["strata"]
        terms = [name for name in spec["categorical"] + spec["numeric"] if name != "y0"]
        return PLAIN | {
            **{name: spec[name] for name in ("control", "better")},
            "baseline": baseline,
            "strata": [stratum],
            "strata_in_models": stratum in terms,
            "covariates": terms,
            "allow_for_thin_data": False,
        }

    def run(self, *estimands, **more):
        listed = [one | {"name": f"e{place}"} for place, one in enumerate(estimands)]
        trial = self.trial
        if more.pop("without_events", False):
            arms = (replace(arm, event_visits=None, event_reasons=None) for arm in trial.arms)
            trial = replace(trial, arms=tuple(arms))
        return analyse(trial, **self.settings | QUICK | {"estimands": listed} | more)


@cache
def reference(name):
    if name in PUBLIC:
        path = shared_file(f"reference/responder/responder_public_{name}.json")
        with warnings.catch_warnings(action="ignore"):
            return Reference(_public(name), json.loads(path.read_text()))
    return Reference(*simulated(name))


def _public(name):
    if name == "adcibc":
        files = shared_file("data/formats/adcibc.xpt"), shared_file("data/formats/adsl.sas7bdat")
        return tiltwise.read(files[0], CIBIC, files[1]).trial
    if name == "toenail":
        return tiltwise.read(shared_file("data/toenail.csv"), TOENAIL).trial
    path = shared_file("data/antidepressant.csv")
    scores = tiltwise.read(path, {"visit": "week", "value": "hamd17", "covariates": ["sex"]}).trial

    def halved(arm):
        first, later = arm.outcomes[:, :1], arm.outcomes[:, 1:]
        outcomes = np.where(np.isnan(later), np.nan, later <= first / 2)
        return replace(
            arm, outcomes=outcomes, covariates={**arm.covariates, "baseline": first[:, 0]}
        )

    return Trial(scores.visits[1:], tuple(map(halved, scores.arms)))


def from_counts(x0, n0, x1, n1, missing=(0, 0)):
    """Arms 'old' and 'new' at one visit, with x responders of n in each level of 'site'.

    missing : further subjects of each arm, in the first site.
    """
    arms = []
    for place, (name, x, n) in enumerate([("old", x0, n0), ("new", x1, n1)]):
        seen = [np.arange(size) < count for count, size in zip(x, n, strict=True)]
        outcomes = np.concatenate([*seen, np.full(missing[place], np.nan)])
        sites = np.append(np.repeat(np.arange(len(n)), n), np.zeros(missing[place], dtype=int))
        arms.append(Arm(name, place, outcomes[:, None], covariates={"site": sites.astype(str)}))
    return Trial(("end",), tuple(arms))


def graded(n=40, seed=1, effect=0.8, arms=("old", "new")):
    """Grades from 0 to 3 at a baseline and two visits, with gaps, a site and an age."""
    rng, outcomes = np.random.default_rng(seed), {}
    for place, name in enumerate(arms):
        latent = 1.2 + 0.7 * rng.normal(size=(n, 1)) + 0.7 * rng.normal(size=(n, 3))
        grades = (latent + [0, effect / 2, effect] * np.sign(np.array([place]))).round().clip(0, 3)
        outcomes[name] = np.where(rng.random((n, 3)) < [0, 0.15, 0.2], np.nan, grades)
    trial = make_trial(**outcomes)
    arms = (
        replace(
            arm,
            subjects=tuple(f"{arm.name}-{i}" for i in range(n)),
            covariates={"site": rng.choice(["a", "b"], n), "age": rng.normal(50, 10, n).round()},
        )
        for arm in trial.arms
    )
    return Trial(trial.visits, tuple(arms), Scale(lowest=0, highest=3))


def assumed(estimand, name="missing_as_failure"):
    return next(one for one in estimand.assumptions if one.name == name)
