"""The reference trials of the death method, and small trials of our own."""

from dataclasses import replace

import numpy as np

from benchmarks.support import death_references
from tests.support.helpers import shared_file
from tiltwise.data.trial import Trial


def reference(name):
    """Skips the test if the trial is a public one that is not at hand."""
    if not name.startswith("synthetic"):
        shared_file(f"data/{name}.csv")
    return death_references.reference(name)


def edited(trial, index=0, **fields):
    """The trial with some fields of one arm replaced."""
    arms = list(trial.arms)
    arms[index] = replace(arms[index], **fields)
    return Trial(trial.visits, tuple(arms))


def inline(trial):
    """The trial as the API takes it in JSON. Without subject ids, the arms keep their order."""

    def listed(values):
        return np.where(np.isnan(values), None, values).tolist()

    arms = [
        {
            "name": arm.name,
            "outcomes": listed(arm.outcomes),
            "survival": listed(arm.survival),
            "covariates": {name: listed(values) for name, values in arm.covariates.items()},
        }
        for arm in trial.arms
    ]
    return {"visits": list(trial.visits), "arms": arms}
