"""Sensitivity analysis for missing outcomes in clinical trials."""
