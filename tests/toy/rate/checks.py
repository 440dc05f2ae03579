from tiltwise.analysis.settings import named
from tiltwise.problems import Refusal


def resolve(analysis, trial, limits):
    for arm in trial.arms:
        if not arm.followed.count.any():
            raise Refusal("/analysis/arms", "no_events", f"Arm '{arm.name}' has no events.")
    alphas = analysis.alphas or [-1.0, -0.5, 0.0, 0.5, 1.0]
    return analysis.model_copy(update={"alphas": alphas, "estimands": named(analysis.estimands)})
