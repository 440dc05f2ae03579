"""The steps of the death method."""

from tiltwise.methods.death.steps.fitting import draws, fit, warm
from tiltwise.methods.death.steps.summary import findings

__all__ = ["draws", "findings", "fit", "warm"]
