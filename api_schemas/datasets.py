"""Datasets as the API takes and describes them."""

from datetime import datetime

from tiltwise.data.datasets import (
    ArmCreate,
    ArmDescription,
    CovariateDescription,
    DatasetCreate,
    DatasetDescription,
    DatasetPreview,
    MissedVisits,
    Missingness,
    Outcome,
    Pattern,
    PatternKind,
    VisitSummary,
)

__all__ = [
    "ArmCreate",
    "ArmDescription",
    "CovariateDescription",
    "DatasetCreate",
    "DatasetDescription",
    "DatasetPreview",
    "DatasetRead",
    "MissedVisits",
    "Missingness",
    "Outcome",
    "Pattern",
    "PatternKind",
    "VisitSummary",
]


class DatasetRead(DatasetDescription):
    """A stored dataset."""

    id: str
    name: str | None
    created_at: datetime
    expires_at: datetime | None
