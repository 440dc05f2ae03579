"""The adapter of the death method."""

from tiltwise.methods.death.steps.fitting import fit, replicate, warm
from tiltwise.methods.death.steps.summary import summarise

__all__ = ["fit", "replicate", "summarise", "warm"]
