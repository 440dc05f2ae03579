"""A simulated trial for each method, with the mapping and the analysis that go with it."""

from tiltwise.analysis.method import Example
from tiltwise.analysis.registry import all_methods

__all__ = ["EXAMPLES", "Example"]

EXAMPLES = {name: method.example for name, method in all_methods().items()}
