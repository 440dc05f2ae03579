"""Taking over an earlier job's replicates, only where a fresh job would compute the same."""

import json
from typing import Any

from api_schemas.jobs import JobRead
from api_schemas.methods import ANALYSIS
from storage.connection import NotFound
from storage.store import Store
from tiltwise.analysis.settings import BaseAnalysis
from tiltwise.problems import FieldError, ProblemError, Refusal


def earlier_job(store: Store, owner: str, job_id: str, version: str) -> JobRead:
    try:
        job = store.jobs.get(owner, job_id)
    except NotFound as error:
        raise Refusal("/reuse", "not_found", error.problem.detail) from None
    if job.status != "succeeded":
        detail = f"Only a job that succeeded can be reused, and its status is {job.status}."
        raise Refusal("/reuse", "not_succeeded", detail)
    if job.submission.version != version:
        detail = (
            f"That job ran on Tiltwise {job.submission.version} and this is {version}, "
            "whose replicates may differ. Leave out 'reuse'."
        )
        raise Refusal("/reuse", "version_differs", detail)
    return job


def reusable_replicates(
    earlier: JobRead,
    analysis: BaseAnalysis,
    dataset_sha256: str,
    dataset_pointer: str,
    n_draws: int | None = None,
) -> int:
    """How many of a resolved analysis's draws (by default, its replicates) the earlier job has."""
    if dataset_sha256 != earlier.submission.dataset_sha256:
        raise _mismatch({dataset_pointer: "The data differ from those of the job to reuse."})
    before = _analysis_of(earlier).replicate_settings()
    now = analysis.replicate_settings()
    # Replicates may hold more than this analysis needs, so only its own settings count.
    differing = [name for name in now if name not in before or before[name] != now[name]]
    if differing:
        names = ["method"] if "method" in differing else differing
        raise _mismatch(
            {
                f"/analysis/{name.replace('.', '/')}": (
                    f"The replicates depend on '{name}', which was {_shown(before.get(name))} in "
                    f"the job to reuse and is {_shown(now.get(name))} here."
                )
                for name in names
            }
        )
    return min(
        earlier.progress.total, analysis.bootstrap.replicates if n_draws is None else n_draws
    )


def has_same_fit(earlier: JobRead, analysis: BaseAnalysis) -> bool:
    # As text, since the order of an object's fields can be the order of a sum.
    return json.dumps(_analysis_of(earlier).fit_settings()) == json.dumps(analysis.fit_settings())


def _analysis_of(job: JobRead) -> BaseAnalysis:
    return ANALYSIS.validate_json(json.dumps(job.analysis))


def _shown(value: Any) -> str:
    text = json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= 80 else f"{text[:77]}..."


def _mismatch(details: dict[str, str]) -> ProblemError:
    errors = [
        FieldError(pointer=pointer, code="reuse_mismatch", detail=detail)
        for pointer, detail in details.items()
    ]
    detail = f"{errors[0].detail} Make them equal, or leave out 'reuse'."
    return ProblemError(422, "invalid-request", detail, errors=errors)
