"""The steps of the imputation method."""

from tiltwise.methods.imputation.steps.fitting import fit, replicate, warm
from tiltwise.methods.imputation.steps.summary import findings

__all__ = ["findings", "fit", "replicate", "warm"]
