"""Models that sum a subject's likelihood over its missing outcomes and its lasting trait.

See docs/binary-estimators.md, "The likelihood estimator".
"""
