"""The dropout method's reference trials."""

from benchmarks.support import dropout_references
from tests.support.helpers import shared_file


def reference(name):
    """Skips the test if the trial is a public one that is not at hand."""
    if not name.startswith("synthetic"):
        shared_file(f"data/{name}.csv")
    return dropout_references.reference(name)
