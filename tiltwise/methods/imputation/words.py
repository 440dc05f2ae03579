"""The imputation method's assumptions, in the trial's own words."""

from collections.abc import Collection

from tiltwise.analysis.words import Words
from tiltwise.methods.imputation.names import STRATEGY_WORDS, Strategy
from tiltwise.methods.imputation.settings import ImputationAnalysis
from tiltwise.reports.methods.words import exact
from tiltwise.reports.text import capitalised, series

# Each follows "a subject's missing scores".
SUPPOSES = {
    "MAR": "are like those of subjects of the same arm with the same history",
    "JR": "follow the reference arm's mean from the event on, with any benefit lost at once",
    "CR": "are as if the subject had been in the reference arm throughout",
    "CIR": "keep the benefit gained before the event, and then change as the reference arm's do",
    "LMCF": "stay at the mean that the subject's arm had at the last visit before the event",
    "RTB": "return to the subject's own baseline",
    "RTB_mean": "return, on average, to the mean baseline of all subjects",
    "hypothetical": "are as if the event had not happened, with any observed after it set aside",
    "retrieved_by_visit": "are like those observed at that visit after an event in the same arm",
    "retrieved_slope": "drift from the arm's mean at the rate observed after events in that arm",
    "composite": "are a stated score from the event on, as are any observed after it",
}
_RETRIEVED_TERMS = {
    "retrieved_by_visit": "arm:visit:after_event",
    "retrieved_slope": "arm:visits_since_event",
}


def words(analysis: ImputationAnalysis) -> Words:
    labels = analysis.words
    draws = {"jackknife": "jackknife deletion", "bootstrap": "bootstrap replicate"}
    return Words(
        missing=f"the mean of the missing scores at {labels.at(later_visits(analysis)[-1])}",
        parameter="delta",
        benchmark=f"{analysis.strategy_words} ({analysis.inference_words})",
        observed_heading="Observed scores",
        parameter_meaning=delta_meaning(analysis),
        benchmark_meaning=f"{benchmark(analysis)}. Estimates and intervals are from "
        f"{analysis.inference_words}",
        benchmark_name=capitalised(analysis.strategy_words),
        outcome=labels.outcome or "score",
        draw=draws.get(analysis.inference, "imputation"),
        assumptions=tuple(_assumption(analysis, delta) for delta in analysis.grid),
    )


def later_visits(settings: ImputationAnalysis) -> list[str]:
    return [visit for visit in settings.visits or () if visit != settings.baseline]


def benchmark(settings: ImputationAnalysis) -> str:
    """To follow "the benchmark assumption is"."""
    reasons: dict[Strategy, list[str]] = {}
    for reason, name in (settings.strategies or {}).items():
        reasons.setdefault(name, []).append(f"'{reason}'")
    if len(reasons) > 1:
        parts = (
            f"{STRATEGY_WORDS[name]} after {series(own, 'or')}" for name, own in reasons.items()
        )
        return "; ".join(parts)
    name = next(iter(reasons), settings.strategy or "MAR")
    return f"{STRATEGY_WORDS[name]}: a subject's missing scores {supposes(settings, name)}"


def supposes(settings: ImputationAnalysis, strategy: str) -> str:
    if strategy == "composite":
        return SUPPOSES[strategy].replace("a stated score", exact(settings.composite_value or 0))
    return SUPPOSES[strategy]


def formula(
    settings: ImputationAnalysis,
    structure: str,
    retrieved: Collection[str] = (),
    *,
    in_percent: bool = False,
) -> str:
    """The model as R's package mmrm writes it. `retrieved` are such strategies as it serves."""
    terms, has_visits = settings.terms, len(later_visits(settings)) > 1
    by_visit = {"arm": terms.arm_by_visit} if settings.arms and settings.arms[1:] else {}
    by_visit |= {} if settings.baseline is None else {"baseline": terms.baseline_by_visit}
    pairs = [
        *by_visit.items(),
        *((_quoted(c), c in settings.covariates_at_each_visit) for c in settings.covariates or ()),
    ]
    parts = [name + "*visit" * (varies and has_visits) for name, varies in pairs]
    parts += ["visit"] * (has_visits and not any(varies for _, varies in pairs))
    by_arm = ["baseline"] * terms.baseline_by_arm + list(map(_quoted, terms.by_arm))
    parts += [f"arm:{name}" for name in by_arm] + [_RETRIEVED_TERMS[name] for name in retrieved]
    if has_visits or settings.covariance_by_arm:
        axis, group = "time" if structure == "sp_exp" else "visit", settings.covariance_by_arm
        parts.append(f"{structure}({axis} | {'arm / ' * group}subject)")
    outcome = "score" if settings.baseline is None else "percent_" * in_percent + "change"
    return f"{outcome} ~ {' + '.join(parts) or 1}"


def _quoted(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"


def delta_meaning(settings: ImputationAnalysis) -> str:
    amount = f"the amount, in {settings.words.unit or 'the units of the score'},"
    if isinstance(settings.delta, list):
        multiples = series(list(map(exact, settings.delta)))
        return (
            f"{amount} of which an arm's imputed scores get the multiples {multiples} at "
            "successive visits from an event on (the last multiple continuing)"
        )
    return {
        "fixed": f"{amount} added to each of an arm's imputed scores after an event",
        "growing": f"{amount} added to an arm's imputed scores for each visit since an event",
        "all_missing": f"{amount} added to each of an arm's imputed scores",
    }[settings.delta]


def _assumption(settings: ImputationAnalysis, delta: float) -> str:
    if not delta:
        return "Missing values are imputed as the strategy says, with no shift."
    amount = " ".join(filter(None, [f"{abs(delta):g}", settings.words.unit]))
    shift = f"are {'raised' if delta > 0 else 'lowered'} by {amount}"
    if isinstance(settings.delta, list):
        return f"Values imputed after an event {shift}, times each visit's multiple."
    return {
        "fixed": f"Values imputed after an event {shift}.",
        "growing": f"Values imputed after an event {shift} more at each visit.",
        "all_missing": f"All imputed values {shift}.",
    }[settings.delta]
