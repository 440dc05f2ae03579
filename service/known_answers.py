"""Checking a service, or the library, against the answers that ship with each method."""

import json
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from service.client import Client, ServiceError
from tiltwise.analysis.registry import all_methods
from tiltwise.analysis.results import BaseResult, Provenance
from tiltwise.api.errors import DataWarning, InputError

Case = dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    """`closest_call` is the largest error as a share of its tolerance."""

    name: str
    source: str
    n_numbers: int
    closest_call: float
    failures: list[str]
    provenance: Provenance | None


def bundled_cases() -> list[Case]:
    paths = (method.folder / "known_answers.json" for method in all_methods().values())
    return [case for path in paths for case in json.loads(path.read_text(encoding="utf-8"))]


def check(client: Client, case: Case) -> Outcome:
    """Run a case as a job, which is erased afterwards."""
    try:
        job = client.wait(client.submit(dataset=case["dataset"], analysis=case["analysis"]))
    except ServiceError as error:
        if error.problem.status in (401, 403):
            raise
        return Outcome(case["name"], case["source"], 0, np.inf, [str(error)], None)
    result = client.result(job)
    client.delete_job(job)
    return _compared(case, result)


def check_here(case: Case) -> Outcome:
    """Run a case in the library."""
    from tiltwise.api.local import analyze

    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            return _compared(
                case, analyze(case["dataset"], progress=False, **case["analysis"]).model
            )
    except InputError as error:
        return Outcome(case["name"], case["source"], 0, np.inf, [str(error)], None)


def _compared(case: Case, result: BaseResult) -> Outcome:
    document, n_numbers, closest_call, failures = result.model_dump(mode="json"), 0, 0.0, []
    for wanted in case["checks"]:
        found, expected = _at(document, wanted["pointer"]), np.array(wanted["expected"])
        gap = np.abs(found - expected).max() if found.shape == expected.shape else np.nan
        n_numbers += expected.size
        closest_call = max(closest_call, gap and gap / wanted["tolerance"])
        if not gap <= wanted["tolerance"]:
            failures.append(
                f"{wanted['pointer']} is {found.tolist()}, not {wanted['expected']} "
                f"within {wanted['tolerance']}"
            )
    return Outcome(
        case["name"], case["source"], n_numbers, closest_call, failures, result.provenance
    )


def _at(document: Any, pointer: str) -> Any:
    """The numbers at a JSON pointer, or NaN if there are none."""
    try:
        for part in pointer.split("/")[1:]:
            document = document[int(part) if isinstance(document, list) else part]
        return np.array(document, dtype=float)
    except (LookupError, TypeError, ValueError):
        return np.array(np.nan)
