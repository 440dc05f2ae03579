"""The HTTP contract: requests, jobs and datasets."""

from api_schemas import moved

moved.install()
