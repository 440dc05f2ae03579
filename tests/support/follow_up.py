"""Small trials of follow-up, for tests."""

import numpy as np

from tiltwise.data.trial import Arm, FollowUp, Trial


def make_follow_up(**arms):
    """Each arm is the fields of `FollowUp` as lists, and perhaps `covariates`. None is NaN."""

    def array(values):
        return np.array(values, dtype=str if isinstance(values[0], str) else float)

    def arm(position, name, covariates=(), **fields):
        follow_up = FollowUp(**{field: array(values) for field, values in fields.items()})
        columns = {key: array(values) for key, values in dict(covariates).items()}
        return Arm.of_follow_up(name, position, follow_up, covariates=columns)

    return Trial((), tuple(arm(place, name, **arms[name]) for place, name in enumerate(arms)))
