"""The score interval of complete tables, as the methods form it."""

from functools import partial

from tiltwise.inference.score_intervals import limits_of, score_statistic


def score_limits(tables, contrast, quantile):
    return limits_of(partial(score_statistic, tables, contrast), contrast, quantile)
