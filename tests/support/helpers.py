"""Building trials and running analyses without a service."""

import pytest

from benchmarks.support.trials import (
    ROOT,
    SHARED,
    analyse,
    make_trial,
    read_wide,
    reference_folder,
    resolve,
)

__all__ = [
    "ROOT",
    "SHARED",
    "analyse",
    "make_trial",
    "read_wide",
    "reference_folder",
    "resolve",
    "shared_file",
]


def shared_file(relative):
    """A file from the folder of public trials beside the checkout, or skip the test."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"needs ../shared/{relative}, which is not distributed with the project")
    return path
