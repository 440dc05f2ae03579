"""From the fit and the draws to the findings."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from tiltwise.analysis.drawing import Arrays, part_of
from tiltwise.analysis.findings import Findings
from tiltwise.analysis.numbers import nullable
from tiltwise.analysis.visit_checks import subject_called
from tiltwise.data.design import is_missing, pooled
from tiltwise.data.trial import Trial
from tiltwise.inference.errors import FitError
from tiltwise.inference.redrawing import check_redraws
from tiltwise.methods.imputation.cohort import Cohort
from tiltwise.methods.imputation.estimands import VisitMean
from tiltwise.methods.imputation.names import RETRIEVED
from tiltwise.methods.imputation.result import (
    FittedCovariance,
    ImputationModel,
    MmrmResult,
    RejectedStructure,
)
from tiltwise.methods.imputation.scenario import Scenario
from tiltwise.methods.imputation.settings import ImputationAnalysis
from tiltwise.methods.imputation.stats.pooling import lag_one_autocorrelation
from tiltwise.methods.imputation.steps import model_notices, notices
from tiltwise.methods.imputation.steps.estimands import Estimands
from tiltwise.methods.imputation.steps.mmrm import MmrmTables, data_words
from tiltwise.methods.imputation.steps.models import (
    MOST_ATTEMPTS,
    MOST_REDRAWN,
    Model,
    owners_of,
    thinnest,
)
from tiltwise.methods.imputation.words import formula
from tiltwise.reports.text import capitalised


def findings(analysis: ImputationAnalysis, trial: Trial, fit: Arrays, drawn: Arrays) -> Findings:
    cohort, asked = Cohort(analysis, trial), analysis.estimands or []
    models, parts = list(_models(cohort, fit, drawn)), Estimands(cohort, fit, drawn)
    arms, ancova = parts.arms.described(), parts.ancovas[None]
    mmrms = {name: _mmrm(name, tables) for name, tables in parts.mmrms.items()}
    lag, filled = _autocorrelation(cohort, ancova.drawn), _filled(cohort)
    means = [one for one in asked if isinstance(one, VisitMean)]
    fields = {
        "inference": analysis.inference,
        "inference_label": capitalised(analysis.inference_words),
        "events_listed": cohort.lists_events,
        "by_visit": ancova.by_visit(parts.rule),
        **mmrms,
        "models": models,
        "score_range": cohort.bounds,
        "autocorrelation": lag,
        "cmh_tests": [test for one in analysis.responders for test in parts.cmh_tests(one)],
        "arm_contrasts": [row for one in means for row in parts.arm_contrasts(one)],
        "score_step": cohort.steps.size if analysis.responders and cohort.steps else None,
        "filled": filled,
    }
    return Findings(
        arms,
        parts.rule,
        map(parts.estimated, asked),
        warnings=[
            *notices.about_data(cohort, filled),
            *model_notices.about_fits(analysis, [*models, *mmrms.values()], lag, arms),
        ],
        review=partial(notices.about_estimands, cohort),
        fields=fields,
        series=[series for one in asked for series in parts.series(one)],
    )


def _filled(cohort: Cohort) -> dict[str, int]:
    analysis = cohort.analysis
    columns = {name: pooled(cohort.trial, name) for name in analysis.covariates or ()}
    if analysis.baseline is not None:
        columns = {"baseline": cohort.scores[:, 0]} | columns
    return {name: n for name, values in columns.items() if (n := int(is_missing(values).sum()))}


def _fitted(cohort: Cohort, stored: Arrays) -> dict[str, Any]:
    analysis = cohort.analysis
    arms = cohort.trial.arm_names if analysis.covariance_by_arm else [None]
    rejected = zip(analysis.covariance, stored["rejected"].tolist(), strict=False)
    matrices = zip(arms, stored["covariances"].tolist(), strict=True)
    return {
        **{name: stored[name].item() for name in ("structure", "values", "deviance")},
        "rejected": [RejectedStructure(structure=name, reason=why) for name, why in rejected],
        "covariances": [FittedCovariance(arm=arm, matrix=matrix) for arm, matrix in matrices],
    }


def _mmrm(name: str, tables: MmrmTables) -> MmrmResult:
    cohort, fitted = tables.cohort, _fitted(tables.cohort, tables.stored)
    return MmrmResult(
        **fitted,
        formula=formula(cohort.analysis, fitted["structure"], in_percent=name != "mmrm"),
        visits=tables.by_visit(),
        data=data_words(cohort),
    )


def _models(cohort: Cohort, fit: Arrays, drawn: Arrays) -> Iterator[ImputationModel]:
    analysis, owners = cohort.analysis, owners_of(cohort)
    for owner in dict.fromkeys(owners):
        stored, counts = part_of(fit, f"model {owner}"), part_of(drawn, f"model {owner}")
        scenario, fitted = cohort.scenarios[owner], _fitted(cohort, stored)
        if counts:
            _check_draws(cohort, scenario, stored, counts["failures"])
        users = zip(analysis.compare_strategies, owners[1:], strict=True)
        retrieved = RETRIEVED & set(scenario.chosen.tolist())
        yield ImputationModel(
            **fitted,
            formula=formula(analysis, fitted["structure"], retrieved),
            assumptions=[name for name, used in users if used == owner],
            redrawn=int(np.sum(counts.get("redrawn", 0))),
        )


def _check_draws(cohort: Cohort, scenario: Scenario, stored: Arrays, failures: np.ndarray) -> None:
    """Failed draws stop the analysis only here, so that a subgroup's do not stop the trial's."""
    advice = (
        f"{thinnest(cohort, scenario)} Choose a simpler 'covariance', fewer 'visits' or the "
        "inference 'bayes'."
    )
    if cohort.analysis.inference == "jackknife" and failures.any():
        subject = int(failures.argmax())
        why = Model.stored(cohort, scenario, stored).why_deletion_fails(subject)
        whom = subject_called(cohort.trial, subject)
        raise FitError(f"The jackknife cannot fit the model without {whom}: {why}. {advice}")
    if (failures == MOST_ATTEMPTS).any():
        raise FitError(
            f"The model could not be fitted to over {MOST_REDRAWN:.0%} of the {len(failures):,} "
            f"bootstrap samples. {advice}"
        )
    check_redraws(int(failures.sum()), len(failures), advice, most=MOST_REDRAWN)


def _autocorrelation(cohort: Cohort, drawn: Arrays) -> Any:
    if cohort.analysis.inference != "bayes":
        return None
    means = drawn["means"][:, : len(cohort.visits), :, 0]
    series = np.concatenate([means, means - means[..., [cohort.control]]], axis=2)
    found = np.array([lag_one_autocorrelation(one) for one in series.reshape(len(means), -1).T])
    return nullable(found[np.nan_to_num(np.abs(found), nan=-1).argmax()])
