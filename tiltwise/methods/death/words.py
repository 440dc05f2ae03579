"""The death method's assumptions and its endpoint, in the trial's own words."""

from dataclasses import replace

from tiltwise.analysis.words import Words
from tiltwise.methods.death.estimands import DeathEstimand
from tiltwise.methods.death.settings import DeathAnalysis

_TILT = Words(
    observed="among survivors observed",
    observed_heading="Survivors observed",
    disagreement="The net chance of a better outcome counts deaths as well as the endpoint, while "
    "the survivors' mean leaves the dead out.",
    parameter_meaning="how strongly the survivors' missing endpoints are tilted upwards "
    "(if positive) or downwards (if negative)",
    benchmark_meaning="that survivors with missing outcomes were like the survivors who attended "
    "every visit and had the same observed data",
)


def words(analysis: DeathAnalysis) -> Words:
    endpoint = endpoint_name(analysis)
    assumptions = tuple(_assumption(analysis, value) for value in analysis.grid)
    tilt = replace(
        _TILT, missing=f"the mean imputed {endpoint}", outcome=endpoint, assumptions=assumptions
    )
    if not analysis.is_chained:
        return tilt
    return replace(
        tilt,
        parameter="delta",
        parameter_meaning="the amount added to each of a survivor's missing visits in its chained "
        f"equation, {analysis.delta_scale}",
        benchmark="missing at random among survivors",
        benchmark_meaning="that the survivors' outcomes were missing at random",
    )


def endpoint_name(analysis: DeathAnalysis) -> str:
    """The endpoint goes by the outcome's own name only if it is the outcome at one visit."""
    if not (outcome := analysis.words.outcome):
        return "endpoint"
    weights = [w for visit in analysis.visits or () if (w := analysis.endpoint.get(visit))]
    if weights == [1]:
        return outcome
    if weights in ([-1, 1], [1, -1]):
        return f"{'change' if weights[1] == 1 else 'fall'} in {outcome}"
    return f"weighted sum of {outcome}"


def label_and_caveat(
    analysis: DeathAnalysis, estimand: DeathEstimand, n_lost: int
) -> tuple[str, str]:
    """An estimand's words, and the sentences that end its summary."""
    endpoint = endpoint_name(analysis)
    if estimand.type == "theta":
        label = f"Net chance of a better outcome, by survival and then {endpoint} (theta)"
        caveat = f"The net chance, theta, ranks subjects by survival and then {endpoint}."
    elif estimand.type == "survivor_difference":
        label = f"Mean {endpoint} among survivors (not causal if treatment affects survival)"
        caveat = "This compares survivors only, and is not causal if treatment affects survival."
    else:
        label = f"Survivor average causal effect, with a shift of {estimand.shift:g}"
        caveat = (
            f"This assumes a shift of {estimand.shift:g}, and that whoever survives under control "
            "would survive under treatment."
        )
    if analysis.is_chained and len(analysis.grid) > 1:
        scale = analysis.delta_scale
        caveat += f" Delta is added to each missing visit in its chained equation, {scale}."
    if n_lost:
        caveat += f" Those lost alive ({n_lost:,} in all) {lost_assumption(analysis)}."
    return label, caveat


def lost_assumption(analysis: DeathAnalysis) -> str:
    if analysis.lost_alive == "survived":
        return "were taken to have survived"
    return f"were taken to have died at time {analysis.duration:g}"


def _assumption(analysis: DeathAnalysis, value: float) -> str:
    if not analysis.is_chained:
        how = f"had {'higher' if value > 0 else 'lower'} values than" if value else "resemble"
        return f"Given what was observed, survivors with gaps {how} completers."
    if not value:
        return "The survivors' gaps are missing at random."
    shift = f"{'raised' if value > 0 else 'lowered'} by {abs(value):.4g}"
    return f"The prediction for each missing visit is {shift}, {analysis.delta_scale}."
