"""Six other benchmark assumptions for a binary outcome. See docs/binary-benchmarks.md.

Importing this package loads no kernels, so that settings can be checked against it cheaply.
"""

from collections.abc import Sequence

import numpy as np

from tiltwise.inference.arrays import Floats
from tiltwise.methods.binary.stats.benchmarks.catalogue import BENCHMARKS, Benchmark
from tiltwise.methods.binary.stats.benchmarks.subjects import Expected, Subjects
from tiltwise.methods.binary.stats.estimands import Estimand, Responder

__all__ = ["BENCHMARKS", "Benchmark", "Expected", "Subjects", "estimate", "warm"]


def estimate(
    name: str,
    arms: Sequence[Subjects],
    log_odds: Floats,
    estimands: Sequence[Estimand],
    *,
    memory: int = 3,
    control: int | None = None,
    rngs: Sequence[np.random.Generator] | None = None,
    trait: bool = False,
) -> list[Expected]:
    """Each arm's expected values under one benchmark, at every alpha.

    log_odds : (n_alphas, n_visits), each alpha times each visit's weight. It may be infinite.
    memory : how many visits back the models look.
    control : the control's place among the arms, for `copy_reference`.
    rngs : for a bootstrap replicate, a stream for each arm, from which the centres of the narrow
        priors are drawn. Without them nothing is random.
    trait : whether a chain gives each subject a lasting trait.
    """
    from tiltwise.methods.binary.stats.benchmarks import chain, no_self_censoring, past_only
    from tiltwise.methods.binary.stats.likelihood.estimator import LikelihoodEstimator
    from tiltwise.methods.binary.stats.likelihood.model import JointModel
    from tiltwise.methods.binary.stats.likelihood.trait import NO_TRAIT, Trait

    benchmark = BENCHMARKS[name]
    if not benchmark.identifies_responders and any(isinstance(e, Responder) for e in estimands):
        raise ValueError(f"The benchmark {name} identifies visit means only, not responders.")
    if benchmark.needs_control and control is None:
        raise ValueError(f"The benchmark {name} needs a control arm.")
    memory = min(memory, log_odds.shape[1] - 1)
    distinct, places = zip(*(arm.distinct() for arm in arms), strict=True)
    streams: Sequence[np.random.Generator | None] = rngs or [None for _ in arms]
    with_streams = list(zip(distinct, streams, strict=True))

    if name in ("past_only", "no_self_censoring"):
        model = past_only if name == "past_only" else no_self_censoring
        by_arm = [model.fill(arm, log_odds, estimands, memory, rng) for arm, rng in with_streams]
    elif name == "past_outcomes":
        by_arm = []
        for arm, rng in with_streams:
            joint = LikelihoodEstimator(JointModel.past_outcomes(arm, memory), log_odds, estimands)
            by_arm.append(joint.fit() if rng is None else joint.refitter()(arm.sizes, rng))
    else:
        lasting = Trait() if trait else NO_TRAIT
        chains = [
            chain.fit(arm.completers() if name == "complete_case" else arm, memory, rng, lasting)
            for arm, rng in with_streams
        ]
        reference = chains[control] if benchmark.needs_control and control is not None else None
        by_arm = [
            chain.fill(arm, log_odds, estimands, own, reference)
            for arm, own in zip(distinct, chains, strict=True)
        ]
    return [
        Expected.gather(filled, arm, rows, len(log_odds))
        for filled, arm, rows in zip(by_arm, distinct, places, strict=True)
    ]


def warm() -> None:
    """Compile the kernels, or load them from the cache."""
    arm = Subjects(np.array([[0, 1], [1, 2]], dtype=np.uint8))
    estimands, rngs = [Responder("run", np.ones(2, dtype=bool), 2)], [np.random.default_rng(0)]
    for name in ("mar", "no_self_censoring"):
        estimate(name, [arm], np.zeros((1, 2)), estimands, rngs=rngs)
