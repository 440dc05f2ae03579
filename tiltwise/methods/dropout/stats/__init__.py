"""Numeric outcomes with drop-out and gaps, one arm at a time. See docs/dropout.md.

The method is that of Scharfstein et al. (2018), and for gaps Scharfstein and McDermott (2017).

`outcomes` is always (n_subjects, n_visits) with NaN for missing and the baseline first. Only `gaps`
and `bootstrap` meet gaps: the other stages take monotone data.
"""
