"""The adapter of the imputation method."""

from tiltwise.methods.imputation.steps.fitting import fit, replicate, warm
from tiltwise.methods.imputation.steps.summary import summarise

__all__ = ["fit", "replicate", "summarise", "warm"]
