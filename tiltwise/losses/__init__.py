"""What the methods for follow-up share: who is lost, what may happen next, and how that is told.

A method gives the statistics of its estimands, exactly and for one imputation. The grid, the
strategies side by side, Rubin's rules and the jackknife are here. See docs/losses.md.
"""
