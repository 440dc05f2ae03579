"""A client of the HTTP API that gives datasets and jobs as the contract's own models."""

from pydantic import TypeAdapter

from api_schemas.datasets import DatasetRead
from api_schemas.jobs import JobRead
from tiltwise.api.errors import ClientError, ServiceError
from tiltwise.api.http import Answer, BaseClient, Json, parse_result

__all__ = ["Answer", "Client", "ClientError", "Json", "ServiceError", "parse_result"]


class Client(BaseClient[DatasetRead, JobRead]):
    """For a whole analysis in one call, use `tiltwise.Client`."""

    _dataset, _job = TypeAdapter(DatasetRead), TypeAdapter(JobRead)
