"""The reference trials of the imputation method, with what other programs gave for them."""

import csv
import json
from dataclasses import dataclass
from functools import cache

import numpy as np

from benchmarks.support.trials import SHARED, reference_folder
from tiltwise.data.trial import Arm, Trial

_COMMON = {"method": "imputation", "better": "lower", "alphas": [0], "seed": 1}


@dataclass(frozen=True)
class Reference:
    """A trial, the settings of its model, and figures whose sources are named among them."""

    trial: Trial
    settings: dict
    figures: dict


def _rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@cache
def synthetic():
    """Simulated: three arms, gaps, values after events, and six strategies."""
    folder, visits = reference_folder("imputation"), ("y0", "y1", "y2", "y3", "y4")
    rows, arms = _rows(folder / "synthetic.csv"), []
    for position, name in enumerate(("placebo", "low", "high")):
        own = {key: np.array([r[key] for r in rows if r["arm"] == name]) for key in rows[0]}
        arms.append(
            Arm(
                name,
                position,
                np.array([[float(cell or "nan") for cell in own[v]] for v in visits]).T,
                subjects=tuple(own["id"].tolist()),
                covariates={"region": own["region"], "age": own["age"].astype(float)},
                event_visits=np.array([k and f"y{k}" for k in own["event_visit"].tolist()]),
                event_reasons=own["event_strategy"],
            )
        )
    settings = {"control": "placebo", "baseline": "y0", "covariates": ["region", "age"]}
    figures = json.loads((folder / "synthetic.json").read_text())
    return Reference(Trial(visits, tuple(arms)), _COMMON | settings, figures)


@cache
def antidepressant():
    """A public trial, which is not distributed with the project."""
    rows, visits, arms = _rows(SHARED / "data/antidepressant.csv"), ("0", "1", "2", "4", "6"), []
    for position, name in enumerate(("PLACEBO", "DRUG")):
        sexes = {row["subject"]: row["sex"] for row in rows if row["arm"] == name}
        scores = {(row["subject"], row["week"]): float(row["hamd17"]) for row in rows}
        outcomes = np.array([[scores.get((who, v), np.nan) for v in visits] for who in sexes])
        covariates = {"sex": np.array(list(sexes.values()))}
        arms.append(Arm(name, position, outcomes, tuple(sexes), covariates=covariates))
    settings = {"control": "PLACEBO", "baseline": "0", "covariates": ["sex"]}
    figures = json.loads((SHARED / "reference/imputation/antidepressant.json").read_text())
    return Reference(Trial(visits, tuple(arms)), _COMMON | settings, figures)
