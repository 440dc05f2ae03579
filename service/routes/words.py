"""The words in which a job's analysis is told."""

import json

from fastapi import APIRouter

from api_schemas.methods import ANALYSIS, JobWords
from service.dependencies import Owner, StoreDep
from tiltwise.analysis.registry import all_methods
from tiltwise.analysis.words import Words

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])


@router.get("/{job_id}/words")
def get_words(job_id: str, store: StoreDep, owner: Owner) -> JobWords:
    """What the job's sentences and reports call its assumptions, missing values and draws."""
    settings = store.jobs.get(owner, job_id).analysis
    if not (method := all_methods().get(settings["method"])):  # no longer installed
        return JobWords(words=Words(), draws_pointer=None)
    analysis = ANALYSIS.validate_json(json.dumps(settings))
    return JobWords(words=method.words(analysis), draws_pointer=analysis.draws_pointer)
