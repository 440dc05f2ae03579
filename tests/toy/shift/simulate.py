from tiltwise.data.trial import Trial


def draw(analysis, trial, sizes, rng):
    """The toy has no model but the subjects themselves."""
    arms = zip(trial.arms, sizes, strict=True)
    return Trial(trial.visits, tuple(arm.take(rng.integers(arm.n, size=n)) for arm, n in arms))
