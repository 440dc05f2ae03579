"""Random streams, keyed so that no number depends on how the work is split."""

import numpy as np

_FIT, _REPLICATE, _TRIAL = 0, 1, 2


def fit_stream(seed: int, arm: int, part: int = 0) -> np.random.Generator:
    """The stream of the fit to the original data. `arm` is the arm's position in the dataset."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_FIT, arm, part)))


def replicate_stream(seed: int, arm: int, replicate: int) -> np.random.Generator:
    """The stream of one arm in one bootstrap replicate, counted from 0."""
    key = (_REPLICATE, arm, replicate)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def trial_stream(seed: int, draw: int, part: int = 0) -> np.random.Generator:
    """The stream of one draw that belongs to the whole trial. `part` tells its uses apart."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_TRIAL, part, draw)))
