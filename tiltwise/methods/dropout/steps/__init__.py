"""The adapter of the dropout method."""

from tiltwise.methods.dropout.steps.fitting import fit, replicate, warm
from tiltwise.methods.dropout.steps.summary import summarise

__all__ = ["fit", "replicate", "summarise", "warm"]
