"""An analysis of responders: its completed trials, and what is found in them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from tiltwise.analysis.drawing import Arrays, arm_streams, part_of, prefixed, stacked
from tiltwise.analysis.findings import Estimated, Findings
from tiltwise.analysis.numbers import nullable
from tiltwise.analysis.targets import Assumed, Direct, Meaning
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Flags, Integers
from tiltwise.inference.errors import FitError
from tiltwise.inference.intervals import Rule
from tiltwise.methods.responder import notices
from tiltwise.methods.responder.cohort import Cohort
from tiltwise.methods.responder.data_checks import instead_of
from tiltwise.methods.responder.estimands import is_regression
from tiltwise.methods.responder.result import (
    ResponderArm,
)
from tiltwise.methods.responder.settings import ASSUMPTIONS, FAILURE, OBSERVED, ResponderAnalysis
from tiltwise.methods.responder.stats.analyses import Completed, Grades
from tiltwise.methods.responder.stats.imputing import (
    PER_CHAIN,
    Imputer,
    completed_counts,
    completed_levels,
)
from tiltwise.methods.responder.stats.regressions import Regression
from tiltwise.methods.responder.targets import analysis_of
from tiltwise.methods.responder.tipping import remark, with_tables
from tiltwise.methods.responder.words import missing_words


def warm() -> None:
    levels = np.array([[0, 1], [-1, 0], [1, -1], [1, 1]])
    imputer, arm = Imputer(levels, np.empty((4, 0)), 2), np.array([0, 0, 1, 1])
    imputer.chain(arm >= 0, arm > 0, np.random.default_rng(0))
    regression = Regression.of(arm, imputer.covariates)
    regression.standardised(np.array([[False, True, False, True]]), "difference", "delta_method")


def fit(analysis: ResponderAnalysis, trial: Trial) -> Arrays:
    """The analyses that impute nothing."""
    cohort, arrays = Cohort(analysis, trial), Arrays()
    subjects = cohort.subjects
    as_failure = np.where(subjects.missing, subjects.worst, subjects.known)
    for name, levels in {FAILURE: as_failure, OBSERVED: subjects.measured[:, -1]}.items():
        own, rows = {"counts": subjects.counts(levels)[None]}, levels >= 0
        regress = _regressing(cohort, rows, must_exist=name == FAILURE)
        arrays |= prefixed(name, stacked([own | regress(levels[None, rows], 0)]))
    return arrays


def replicate(analysis: ResponderAnalysis, trial: Trial, fit: Arrays, numbers: range) -> Arrays:
    """Each run of `PER_CHAIN` imputations has a chain of its own, which is always run in full."""
    cohort, alphas, parts = Cohort(analysis, trial), np.array(analysis.grid), []
    subjects, zero = cohort.subjects, analysis.grid.index(0)
    imputer = Imputer(subjects.usable, cohort.covariates, subjects.n_levels)
    for chain in range(numbers.start // PER_CHAIN, (numbers.stop - 1) // PER_CHAIN + 1):
        streams = dict(zip(trial.arm_names, arm_streams(analysis, trial, chain), strict=True))
        needed = {arm: streams[cohort.names[arm]] for arm in subjects.modelled}
        rises = imputer.impute(subjects.arm, subjects.missing, subjects.copies, needed)
        rises = rises[max(numbers.start - chain * PER_CHAIN, 0) : numbers.stop - chain * PER_CHAIN]
        parts.append({"counts": completed_counts(subjects, rises, alphas).astype(np.int32)})
        if any(map(is_regression, analysis.estimands)):
            regress = _regressing(cohort, np.ones(trial.n, dtype=bool), must_exist=True)
            completed = (completed_levels(subjects, draw, alphas) for draw in rises)
            parts[-1] |= stacked(regress(levels, zero) for levels in completed)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _regressing(
    cohort: Cohort, rows: Flags, *, must_exist: bool
) -> Callable[[Integers, int], Arrays]:
    """`Grades.regressed` of these subjects, for every estimand that is a regression."""
    subjects, listed = cohort.subjects, enumerate(cohort.analysis.estimands)
    regression = Regression.of(subjects.arm[rows], cohort.covariates[rows], subjects.strata[rows])
    asked = [(i, one, analysis_of(cohort, one)[1]) for i, one in listed if is_regression(one)]

    def regress(levels: Integers, zero: int) -> Arrays:
        arrays = Arrays()
        for index, one, statistics in asked:
            found = statistics.regressed(regression, levels, zero)
            if must_exist and not all(np.isfinite(array).all() for array in found.values()):
                raise FitError(
                    f"The regression for '{one.name}' separates: in some completed trial, the arms "
                    f"and covariates predict outcomes perfectly. {instead_of(one.type)}"
                )
            arrays |= prefixed(f"estimand {index}", found)
        return arrays

    return regress


def findings(analysis: ResponderAnalysis, trial: Trial, fit: Arrays, drawn: Arrays) -> Findings:
    cohort, rule = Cohort(analysis, trial), Rule("wald", analysis.interval.level, report_scale=True)
    subjects = cohort.subjects
    if not subjects.missing.any():
        drawn = {name: array[:1] for name, array in drawn.items()}

    def estimated(index: int) -> Estimated:
        one, owner = analysis.estimands[index], f"estimand {index}"
        target, statistics = analysis_of(cohort, one)
        trials = Completed(drawn["counts"], **part_of(drawn, owner))
        words = missing_words(analysis, one), "among those observed"
        means = cohort.by_name(subjects.means(trials.counts, statistics.values))
        return Estimated(
            replace(target, meaning=Meaning(*words, means, as_percent=one.type == "responder")),
            cohort.by_name(statistics.of_arms(trials)),
            list(_assumed(cohort, statistics, owner, fit, rule)),
            {name: Direct(statistics.rows(trials, arm)) for name, arm in cohort.compared.items()},
            extend=partial(with_tables, cohort, statistics),
            remark=remark,
        )

    def arm_of(name: str) -> ResponderArm:
        arm = cohort.names.index(name)
        curve, mean = mean_grades[arm]
        return ResponderArm(
            name=name,
            n=int(subjects.sizes[arm].sum()),
            visit_means=None,
            implied_missing_mean=nullable(curve),
            observed_mean=nullable(mean),
            by_grade=subjects.seen[arm].tolist(),
            failed_by_event=int(subjects.by_arm(subjects.failed)[arm]),
            missing=int(subjects.by_arm(subjects.missing)[arm]),
        )

    mean_grades = subjects.means(drawn["counts"], cohort.grades)
    return Findings(
        [arm_of(name) for name in trial.arm_names],
        rule,
        map(estimated, range(len(analysis.estimands))),
        [*notices.about_data(cohort), *notices.about_strategies(cohort)],
        review=partial(notices.about_findings, cohort),
        fields={"grades": cohort.grades.tolist()},
    )


def _assumed(cohort: Cohort, one: Grades, owner: str, fit: Arrays, rule: Rule) -> Iterator[Assumed]:
    """Those under which the estimand exists."""
    for name, label in ASSUMPTIONS.items():
        own = part_of(fit, name)
        if one.exists_in(trial := Completed(own["counts"], **part_of(own, owner))):
            samples = cohort.by_name(one.of_arms(trial))
            direct = {to: one.rows(trial, arm)[0] for to, arm in cohort.compared.items()}
            support = cohort.by_name(one.supports(trial.counts[0, 0]))
            yield Assumed(name, label, samples, rule, direct, support=support)
