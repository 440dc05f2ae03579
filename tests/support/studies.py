"""Small simulated studies, to make exports from."""

from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from types import SimpleNamespace
from unittest import mock

import numpy as np
from matplotlib.figure import Figure

from tests.methods.death import trials as death_trials
from tests.methods.dropout import trials as dropout_trials
from tests.support.helpers import make_trial, resolve
from tiltwise.analysis.adapter import run_in_process
from tiltwise.data.describe import describe
from tiltwise.reports import report
from tiltwise.reports.figures.png import png_of
from tiltwise.reports.orders import FROM_ONE
from tiltwise.reports.study import Study
from tiltwise.reports.writers import written

# Each would be markup, mathematics, a command, a formula or a hidden legend entry somewhere.
AWKWARD = (
    '<script>alert("x")</script> & ' + "a long name " * 13,
    "_$\\alpha^{ {\\b x} $\ufffe",
    "=1+1; 美沙酮 دواء \U000e0100\U0010fffd",
)


def binary_trial(chances=(0.35, 0.65), n_visits=5, missing=0.25):
    rng = np.random.default_rng(7)

    def arm(chance):
        values = (rng.random((60, n_visits)) < chance).astype(float)
        return np.where(rng.random(values.shape) < missing, np.nan, values)

    names = ("placebo", "drug", "other")
    return make_trial(**{name: arm(chance) for name, chance in zip(names, chances, strict=False)})


def renamed(trial, names, visits=None):
    arms = tuple(replace(arm, name=name) for arm, name in zip(trial.arms, names, strict=False))
    return replace(trial, arms=arms, visits=tuple(visits or trial.visits))


def summarised(trial, name=None, **settings):
    """The study and its replicates."""
    analysis = resolve(trial, **settings)
    summary = run_in_process(analysis, trial)
    finished = datetime(2030, 1, 2, 3, 4, tzinfo=UTC)
    study = Study(summary.result, describe(analysis.select(trial)), name, "f" * 32, finished)
    return study, summary.replicates


BINARY = {
    "method": "binary",
    "control": "placebo",
    "better": "higher",
    "alphas": {"from": -4, "to": 4, "step": 1},
    "forest": {"trees": 20},
    "bootstrap": {"replicates": 40},
    "seed": 1,
}


def binary(trial=None, **settings):
    return summarised(trial or binary_trial(), **BINARY | settings)[0]


def dropout(name="synthetic_monotone", **settings):
    known = dropout_trials.reference(name)
    quick = {"alphas": [-5, 5], "bootstrap": {"replicates": 5}}
    return summarised(known.trial, **known.settings | quick | settings)[0]


def death(trial=None, **settings):
    known = death_trials.reference("synthetic")
    quick = {"alphas": [-0.1, 0.2], "imputations": 5, "bootstrap": {"replicates": 10}}
    return summarised(trial or known.trial, **known.settings | quick | settings)[0]


def _awkward():
    visits = [f"-{name[:60]}{k}" for k, name in enumerate(AWKWARD * 2)][:5]
    trial = renamed(binary_trial((0.3, 0.5, 0.7)), AWKWARD, visits)
    estimands = [{"type": "total", "name": "@total/../x", "margin": 0.25}]
    return binary(trial, name=AWKWARD[0], control=AWKWARD[0], estimands=estimands, markov_order=1)


def worded_trial():
    trial, sites = binary_trial(missing=0.55), np.array(["north", "north", "south"] * 20)
    return replace(trial, arms=tuple(replace(a, covariates={"site": sites}) for a in trial.arms))


def _worded():
    """With labels, a ratio as the primary estimand, a plausible region and subgroups."""
    last = {"type": "visit", "label": "Clean at the end", "contrast": "ratio", "margin": 0.9}
    study = binary(
        worded_trial(),
        labels={"outcome": "Clean sample", "one": "clean", "zero": "unclean", "visit": "week"},
        estimands=[{"type": "total", "label": "Clean weeks"}, last],
        primary="visit",
        plausible={"control": [-1, 0], "arm": [-1, 1], "max_gap": 1},
        subgroups=["site"],
    )
    return replace(study, job_label="Final", metadata={"protocol": "P-17"})


def _all_died():
    trial = death_trials.reference("synthetic").trial
    arms = tuple(replace(arm, survival=np.minimum(arm.survival, 100)) for arm in trial.arms)
    return death(replace(trial, arms=arms))


CASES = {
    "binary": binary,
    "dropout": lambda: dropout("synthetic_gaps"),
    "death": death,
    "awkward": _awkward,
    "worded": _worded,
    "gap": lambda: binary(alphas={"from": -5, "to": -3, "step": 0.5}),
    "one arm": lambda: binary(arms=["drug"], control=None, better=None, every_visit=True),
    "no replicates": lambda: binary(bootstrap={"replicates": 0}),
    "one alpha and visit": lambda: binary(alphas=[0], visits=["v2"]),
    "nothing missing": lambda: binary(binary_trial(missing=0)),
    "all died": _all_died,
}


@cache
def case(name):
    return CASES[name]()


def printed(study, name="report.html", numbering=FROM_ONE):
    """One of its three documents. A blank stands in for each figure, as drawing takes long."""
    with mock.patch.object(report, "picture_of", blank_picture):
        return written(report.document_of(study, numbering), name)


def blank_picture(*_, **__):
    png = png_of(Figure(figsize=(0.1, 0.1)), 10)
    files = {"svg": b"<svg/>", "png": png}
    return SimpleNamespace(size=(7, 5), title_share=0.1, saved=lambda form, titled: files[form])
