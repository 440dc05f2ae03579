"""The reference trials of the dropout method, with what other programs gave for them."""

import json
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from benchmarks.support.trials import SHARED, read_wide, reference_folder
from tiltwise.data.trial import Trial

REFERENCES = reference_folder("dropout")


@dataclass(frozen=True)
class Reference:
    """A trial, and the numbers that samon 4.0.2 or an independent program gave for it."""

    trial: Trial
    numbers: dict

    def rho(self, name="beta"):
        given = self.numbers["rho"][name]
        if name == "table":
            return given
        shape = {"shape": [given["zeta1"], given["zeta2"]]} if name == "beta" else {}
        return {"type": given["type"], "lower": given["lb"], "upper": given["ub"]} | shape

    @property
    def settings(self):
        """A quick analysis."""
        return {
            "method": "dropout",
            "control": "control",
            "better": "lower",
            "rho": self.rho(),
            "bootstrap": {"replicates": 20},
            "seed": 1,
        }

    @property
    def monotone(self):
        """The trial with every subject cut at the first missing visit."""
        arms = (replace(arm, outcomes=cut(arm.outcomes)) for arm in self.trial.arms)
        return replace(self.trial, arms=tuple(arms))


def cut(outcomes):
    return np.where(np.logical_or.accumulate(np.isnan(outcomes), axis=1), np.nan, outcomes)


@cache
def reference(name):
    """`synthetic_monotone` and `synthetic_gaps` are simulated and ours; `panss` and `vas` not."""
    if name.startswith("synthetic"):
        data, numbers = REFERENCES / f"{name}.csv", REFERENCES / f"{name}.json"
    else:
        data, numbers = (
            SHARED / f"data/{name}.csv",
            SHARED / f"reference/dropout/{name}.json",
        )
    return Reference(read_wide(data), json.loads(numbers.read_text()))
