"""The adapter of the binary method."""

from tiltwise.methods.binary.steps.fitting import fit, replicate, warm
from tiltwise.methods.binary.steps.summary import summarise

__all__ = ["fit", "replicate", "summarise", "warm"]
