"""Small trials of follow-up for tests, and how to analyse the public ones."""

from typing import NamedTuple

import numpy as np

from tiltwise.data.trial import Arm, FollowUp, Trial


class Public(NamedTuple):
    """expected : the method, and how many subjects are lost for these reasons."""

    follow_up: dict
    control: str
    lost: list
    expected: tuple


PUBLIC = {
    "cdisc_adtte_adam": Public(
        {"time": "AVAL", "censored": "CNSR", "planned": 183, "reason": "DCREASCD"},
        "Placebo",
        ["Adverse Event", "Withdrew Consent"],
        ("time_to_event", 42),
    ),
    "actg175": Public(
        {"time": "time", "event": "event", "planned": "planned_end", "reason": "reason"},
        "ZDV",
        ["early"],
        ("time_to_event", 102),
    ),
    "rhdnase": Public(
        {"time": "followed", "count": "count", "planned": "planned"}, "Placebo", [], ("counts", 135)
    ),
}


def make_follow_up(**arms):
    """Each arm is the fields of `FollowUp` as lists, and perhaps `covariates`. None is NaN."""

    def array(values):
        return np.array(values, dtype=str if isinstance(values[0], str) else float)

    def arm(position, name, covariates=(), **fields):
        follow_up = FollowUp(**{field: array(values) for field, values in fields.items()})
        columns = {key: array(values) for key, values in dict(covariates).items()}
        return Arm.of_follow_up(name, position, follow_up, covariates=columns)

    return Trial((), tuple(arm(place, name, **arms[name]) for place, name in enumerate(arms)))
