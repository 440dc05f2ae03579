"""The responder method's simulated reference trials, read without the product's readers."""

import csv
import json

import numpy as np

from benchmarks.support.trials import reference_folder
from tiltwise.data.mapping import Scale
from tiltwise.data.trial import Arm, Trial


def simulated(name):
    """The trial, and what other programs gave for it."""
    figures = json.loads((reference_folder("responder") / f"responder_{name}.json").read_text())
    with (reference_folder("responder") / f"responder_{name}.csv").open() as file:
        rows = list(csv.DictReader(file))
    visits, arms = tuple(key for key in rows[0] if key.startswith("y")), []
    for place, arm in enumerate(figures["spec"]["arms"]):
        own = {key: np.array([row[key] for row in rows if row["arm"] == arm]) for key in rows[0]}
        outcomes = np.array([[float(cell or "nan") for cell in own[key]] for key in visits]).T
        covariates = {"stratum": own["stratum"], "age": own["age"].astype(float)}
        events = own.get("event_visit"), own.get("event_reason")
        arms.append(Arm(arm, place, outcomes, None, None, covariates, *events))
    low, high = figures["spec"]["levels"]
    return Trial(visits, tuple(arms), Scale(lowest=low, highest=high)), figures
