"""The steps of the dropout method."""

from tiltwise.methods.dropout.steps.fitting import draws, fit, warm
from tiltwise.methods.dropout.steps.summary import findings

__all__ = ["draws", "findings", "fit", "warm"]
