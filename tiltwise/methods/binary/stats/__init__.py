"""Repeated binary outcomes with non-monotone missing values. The method is in docs/binary.md.

Records are (n_subjects, n_visits) arrays of 0, 1 and MISSING. A table over several visits is flat,
with the earliest visit as its fastest digit.
"""
