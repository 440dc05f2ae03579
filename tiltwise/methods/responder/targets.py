"""From an estimand's settings to its `Target` and its statistics."""

from functools import partial

import numpy as np

from tiltwise.analysis.findings import target_of
from tiltwise.analysis.naming import called
from tiltwise.analysis.targets import Target, share_target, why_no_ratio
from tiltwise.inference.table_tests import Testing
from tiltwise.methods.responder.cohort import Cohort
from tiltwise.methods.responder.estimands import ResponderEstimand, ResponderShare, Shift
from tiltwise.methods.responder.stats.analyses import (
    Grades,
    Responders,
    Wins,
    lacks_ratio,
    supports,
)
from tiltwise.methods.responder.words import label_of


def analysis_of(cohort: Cohort, one: ResponderEstimand) -> tuple[Target, Grades]:
    analysis, subjects, target = cohort.analysis, cohort.subjects, _target(cohort, one)
    testing = Testing(
        target.contrast, target.goal, analysis.allow_for_thin_data, analysis.pooled_test
    )
    if isinstance(one, ResponderShare):
        options = one.analysis == "cmh", one.variance, one.interval, one.test
        responding = cohort.responding(one).astype(np.float64)
        return target, Responders(subjects, responding, testing, *options)
    return target, (Grades if isinstance(one, Shift) else Wins)(subjects, cohort.grades, testing)


def _target(cohort: Cohort, one: ResponderEstimand) -> Target:
    analysis, label = cohort.analysis, label_of(cohort.analysis, one, cohort.grades)
    if isinstance(one, ResponderShare):
        return _of_share(cohort, one, label)
    support = cohort.by_name(supports(cohort.subjects.known_counts))
    target = partial(target_of, one, analysis, label, support=support)
    if isinstance(one, Shift):
        return target(contrast_name="common odds ratio")
    return target(
        contrast_name="win probability", scale="probability", bounds=(0.0, 1.0), no_effect=0.5
    )


def _of_share(cohort: Cohort, one: ResponderShare, label: str) -> Target:
    subjects, responding = cohort.subjects, cohort.responding(one).astype(np.float64)
    support = cohort.by_name(supports(subjects.known_counts, responding))
    no_ratio = why_no_ratio(one.contrast, support) if cohort.compared else None
    for name, arm in cohort.compared.items() if one.analysis == "cmh" else ():
        if not no_ratio and lacks_ratio(subjects, responding, arm, one.contrast):
            no_ratio = f"within the strata, the tables of {called(name)} have empty cells"
    return share_target(one, label, cohort.analysis.better, support, no_ratio)
