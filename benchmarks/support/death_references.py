"""The reference trials of the death method, with what other programs gave for them."""

import csv
import json
from dataclasses import dataclass
from functools import cache

import numpy as np

from benchmarks.support.trials import SHARED, reference_folder
from tiltwise.data.trial import Arm, Trial


@dataclass(frozen=True)
class Reference:
    """A trial, the figures that idem 5.2 and a separate implementation gave, and their settings."""

    trial: Trial
    figures: dict
    settings: dict

    def columns(self, ids):
        """For each arm, the places in `ids` of its patients."""
        return [
            [i for i, subject in enumerate(ids) if str(subject) in arm.subjects]
            for arm in self.trial.arms
        ]


@cache
def reference(name):
    """`synthetic` is simulated and ours. `abc` is a real trial, and is not distributed."""
    if name == "abc":
        data, figures = SHARED / "data/abc.csv", SHARED / "reference/death/abc.json"
    else:
        data = reference_folder("death") / "synthetic.csv"
        figures = data.with_suffix(".json")
    figures = json.loads(figures.read_text())
    about = figures["data"]
    visits = tuple(filter(None, [about["baseline"], *about["visits"]]))
    with data.open(newline="") as file:
        rows = list(csv.DictReader(file))

    def arm(position):
        own = [row for row in rows if row["arm"] == str(position)]

        def column(key):
            return np.array([float(row[key] or "nan") for row in own])

        return Arm(
            name=str(position),
            position=position,
            outcomes=np.column_stack([column(visit) for visit in visits]),
            subjects=tuple(row["id"] for row in own),
            survival=column("surv"),
            covariates={key: column(key) for key in about["covariates"]},
        )

    settings = {
        "method": "death",
        "control": "0",
        "better": "higher",
        "duration": about["duration"],
        "endpoint": about["endpoint_weights"],
        "baseline": about["baseline"],
        "covariates": about["covariates"],
        "bootstrap": {"replicates": 0},
        "seed": 1,
    }
    return Reference(Trial(visits, (arm(0), arm(1))), figures, settings)
