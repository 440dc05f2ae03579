"""The made-up requests that /docs offers to try."""

from typing import Any

from tiltwise.analysis.registry import all_methods

_PLACEBO = [[1, 0, 0], [0, 0, None], [1, 1, 1], [0, None, None], [0, 1, 0], [None, 0, 1]]
_DRUG = [[1, 1, 1], [0, 1, 1], [1, None, 1], [1, 1, None], [0, 0, 1], [1, 1, 0]]

BINARY_DATASET: dict[str, Any] = {
    "name": "A made-up trial",
    "visits": ["w1", "w2", "w3"],
    "arms": [
        {"name": "placebo", "outcomes": 2 * _PLACEBO},
        {"name": "drug", "outcomes": 2 * _DRUG},
    ],
}

_METHODS = list(all_methods().values())
_FIRST = _METHODS[0]  # it needs no setting of its own for a few visits of zeros and ones
_QUICK = {"method": _FIRST.name, "control": "placebo", "better": "higher", "seed": 1}
_DATASET_ID = "the id from POST /v1/datasets"

JOBS: dict[str, Any] = {
    f"{_FIRST.title}, with the data inline": {
        "dataset": BINARY_DATASET,
        "analysis": {
            **_QUICK,
            "alphas": {"from": -2, "to": 2, "step": 1},
            "bootstrap": {"replicates": 200},
        },
    },
    **{
        f"{method.title}, on its stored example": {
            "dataset_id": _DATASET_ID,
            "analysis": method.example.analysis,
        }
        for method in _METHODS
    },
    "More replicates for an earlier job": {
        "dataset_id": _DATASET_ID,
        "reuse": "the id of the earlier job",
        "analysis": _FIRST.example.analysis | {"bootstrap": {"replicates": 5000}},
    },
}

STUDIES: dict[str, Any] = {
    "Two analyses, each on its stored example": {
        "title": "A made-up study",
        "table_prefix": "14.2.",
        "analyses": [
            {"name": method.title, "dataset_id": _DATASET_ID, "analysis": method.example.analysis}
            for method in _METHODS[:2]
        ],
    }
}
