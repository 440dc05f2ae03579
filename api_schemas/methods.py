"""The methods in the HTTP contract. Their analyses and results come from the registry."""

from tiltwise.analysis.unions import ANALYSIS, RESULT, Analysis, Result

__all__ = ["ANALYSIS", "RESULT", "Analysis", "Result"]
