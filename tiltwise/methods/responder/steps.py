"""An analysis of responders: its completed trials, and what is found in them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from tiltwise.analysis.drawing import Arrays, part_of, prefixed, stacked
from tiltwise.analysis.findings import Estimated, Findings
from tiltwise.analysis.numbers import nullable
from tiltwise.analysis.results import EstimandResult
from tiltwise.analysis.targets import Assumed, Direct, Meaning
from tiltwise.data.trial import Trial
from tiltwise.inference.arrays import Floats, Integers
from tiltwise.inference.errors import FitError
from tiltwise.inference.intervals import Rule
from tiltwise.inference.streams import replicate_stream
from tiltwise.methods.responder import notices
from tiltwise.methods.responder.analyses import Completed, Grades, Responders, analysis_of
from tiltwise.methods.responder.cohort import Cohort
from tiltwise.methods.responder.data_checks import instead_of
from tiltwise.methods.responder.estimands import is_regression
from tiltwise.methods.responder.result import (
    ResponderArm,
    ResponderComparison,
    ResponderEstimandResult,
)
from tiltwise.methods.responder.settings import ASSUMPTIONS, FAILURE, OBSERVED, ResponderAnalysis
from tiltwise.methods.responder.stats.imputing import PER_CHAIN, Imputer, count_levels
from tiltwise.methods.responder.stats.regressions import Regression, over_grid
from tiltwise.methods.responder.tipping import Tipping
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
    as_failure = np.where(cohort.missing, cohort.worst, cohort.known)
    for name, levels in {FAILURE: as_failure, OBSERVED: cohort.measured[:, -1]}.items():
        own, rows = {"counts": cohort.counts(levels)[None]}, levels >= 0
        regression = Regression.of(cohort.arm[rows], cohort.covariates[rows], cohort.strata[rows])
        for owner, one in _regressions(cohort).items():
            found = _regressed(one, regression, levels[None, rows], 0)
            own |= prefixed(owner, _defined(one, found) if name == FAILURE else found)
        arrays |= prefixed(name, stacked([own]))
    return arrays


def replicate(analysis: ResponderAnalysis, trial: Trial, fit: Arrays, numbers: range) -> Arrays:
    """Each run of `PER_CHAIN` imputations has a chain of its own, which is always run in full."""
    cohort, alphas, parts = Cohort(analysis, trial), np.array(analysis.grid), []
    imputer = Imputer(cohort.usable, cohort.covariates, len(cohort.grades))
    groups, known = (cohort.arm * cohort.n_strata + cohort.strata), cohort.counts(cohort.known)
    for chain in range(numbers.start // PER_CHAIN, (numbers.stop - 1) // PER_CHAIN + 1):
        first = chain * PER_CHAIN
        rises = _imputed(cohort, imputer, chain)[
            max(numbers.start - first, 0) : numbers.stop - first
        ]
        counts = count_levels(rises, alphas, groups[cohort.missing], cohort.sizes.size)
        counts = known + counts.reshape(*counts.shape[:2], *known.shape)
        parts.append({"counts": counts.astype(np.int32)} | _regressed_draws(cohort, rises, alphas))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _imputed(cohort: Cohort, imputer: Imputer, chain: int) -> Floats:
    """(PER_CHAIN, n_missing, n_levels - 1): the alphas past which each subject's level rises."""
    positions = {arm.name: arm.position for arm in cohort.trial.arms}
    streams = {
        arm: replicate_stream(cohort.analysis.chosen_seed, positions[cohort.names[arm]], chain)
        for arm in cohort.modelled
    }
    return imputer.impute(cohort.arm, cohort.missing, cohort.strategies == "CR", streams)


def _regressions(cohort: Cohort) -> dict[str, Grades]:
    listed = enumerate(cohort.analysis.estimands)
    return {f"estimand {i}": analysis_of(cohort, one) for i, one in listed if is_regression(one)}


def _regressed_draws(cohort: Cohort, rises: Floats, alphas: Floats) -> Arrays:
    if not (analyses := _regressions(cohort)):
        return {}
    regression = Regression.of(cohort.arm, cohort.covariates, cohort.strata)
    zero = cohort.analysis.grid.index(0)

    def of(draw: Floats) -> Arrays:
        levels, arrays = np.tile(cohort.known, (len(alphas), 1)), Arrays()
        levels[:, cohort.missing] = (draw < alphas[:, None, None]).sum(axis=2)
        for owner, one in analyses.items():
            arrays |= prefixed(owner, _defined(one, _regressed(one, regression, levels, zero)))
        return arrays

    return stacked(map(of, rises))


def _regressed(one: Grades, regression: Regression, levels: Integers, zero: int) -> Arrays:
    fit = partial(one.regress, regression)
    grid = over_grid(fit, levels, one.values[levels], regression.arm == 0)
    found = {"grid": grid[:, :, 1:, :2]}
    if isinstance(one, Responders):
        found["rates"] = np.concatenate([grid[:, zero, :1, 2:], grid[zero, :, 1:, 2:]], axis=1)
    return found


def _defined(one: Grades, found: Arrays) -> Arrays:
    if not all(np.isfinite(array).all() for array in found.values()):
        raise FitError(
            f"The regression for '{one.one.name}' separates: in some completed trial, the arms and "
            f"covariates predict outcomes perfectly. {instead_of(one.one.type)}"
        )
    return found


def findings(analysis: ResponderAnalysis, trial: Trial, fit: Arrays, drawn: Arrays) -> Findings:
    cohort, rule = Cohort(analysis, trial), Rule("wald", analysis.interval.level, report_scale=True)
    if not cohort.missing.any():
        drawn = {name: array[:1] for name, array in drawn.items()}
    # (n_alphas, n_arms, n_levels) of the missing, and (n_arms, n_levels) of those observed.
    imputed = (drawn["counts"].mean(axis=0) - cohort.counts(cohort.known)).sum(axis=2)
    seen = cohort.counts(cohort.usable[:, -1]).sum(axis=1)

    @np.errstate(invalid="ignore")
    def means(values: Floats) -> dict[str, tuple[Floats, float]]:
        own, others = imputed @ values / imputed.sum(axis=2), seen @ values / seen.sum(axis=1)
        return {name: (own[:, arm], others[arm]) for arm, name in enumerate(cohort.names)}

    def estimated(index: int) -> Estimated:
        one, owner = analysis_of(cohort, analysis.estimands[index]), f"estimand {index}"
        trials = Completed(drawn["counts"], **part_of(drawn, owner))
        words = missing_words(analysis, one.one), "among those observed"
        meaning = Meaning(*words, means(one.values), as_percent=isinstance(one, Responders))
        return Estimated(
            replace(one.target, meaning=meaning),
            one.of_arms(trials),
            list(_assumed(one, owner, fit, rule)),
            {name: Direct(one.rows(trials, arm)) for arm, name in enumerate(cohort.names) if arm},
            extend=partial(_with_tables, one),
        )

    def arm_of(name: str) -> ResponderArm:
        arm, (curve, mean) = cohort.names.index(name), means(cohort.grades)[name]
        return ResponderArm(
            name=name,
            n=int(cohort.sizes[arm].sum()),
            visit_means=None,
            implied_missing_mean=nullable(curve),
            observed_mean=nullable(mean),
            by_grade=seen[arm].tolist(),
            failed_by_event=int(cohort.by_arm(cohort.failed)[arm]),
            missing=int(cohort.by_arm(cohort.missing)[arm]),
        )

    return Findings(
        [arm_of(name) for name in trial.arm_names],
        rule,
        map(estimated, range(len(analysis.estimands))),
        [*notices.about_data(cohort), *notices.about_strategies(cohort)],
        review=partial(notices.about_findings, analysis),
        fields={"grades": cohort.grades.tolist()},
    )


@np.errstate(divide="ignore", invalid="ignore")
def _assumed(one: Grades, owner: str, fit: Arrays, rule: Rule) -> Iterator[Assumed]:
    """Those under which the estimand exists."""
    compared = list(enumerate(one.cohort.names))[1:]
    for name, label in ASSUMPTIONS.items():
        own = part_of(fit, name)
        trial = Completed(own["counts"], **part_of(own, owner))
        if all(len(trial.shared_strata(arm)) for arm, _ in compared):
            samples, direct = (
                one.of_arms(trial),
                {to: one.rows(trial, arm)[0] for arm, to in compared},
            )
            if all(np.isfinite(each.estimate) for each in (*samples.values(), *direct.values())):
                support = one.support_of(trial.counts[0, 0])
                yield Assumed(name, label, samples, rule, direct, support=support)


def _with_tables(one: Grades, estimand: EstimandResult) -> ResponderEstimandResult:
    """The table is judged at the level of its corner, which is non-responder imputation."""
    analysis, pairs = one.cohort.analysis, []
    for plain, corner in zip(
        estimand.comparisons, estimand.assumptions[0].comparisons, strict=True
    ):
        pairs.append(pair := ResponderComparison.model_construct(**dict(plain)))
        if isinstance(one, Responders) and analysis.tipping_table:
            level = corner.deciding_level or analysis.interval.level
            tipping = Tipping(one, one.cohort.names.index(pair.arm), level)
            pair.counts_table, pair.rates_table = tipping.tables()
            pair.tipping.summary += f" {pair.counts_table.summary}"
            if pair.table_goes_further:
                pair.tipping.abstract = f"{pair.tipping.abstract} {pair.counts_table.summary}"
    return ResponderEstimandResult(**dict(estimand) | {"comparisons": pairs})
