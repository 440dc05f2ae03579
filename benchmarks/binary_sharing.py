"""How far a shared forest moves the estimates of 24-visit trials, and which predicts better.

python -m benchmarks.binary_sharing
"""

import numpy as np

from benchmarks.support.trials import SHARED, read_wide, reference_folder
from tiltwise.methods.binary.stats.conditionals import ConditionalFitter, Model
from tiltwise.methods.binary.stats.estimands import Linear
from tiltwise.methods.binary.stats.estimator import Estimator
from tiltwise.methods.binary.stats.forest import ForestSettings
from tiltwise.methods.binary.stats.layout import Layout
from tiltwise.methods.binary.stats.records import as_records

ALPHAS, LAYOUT, N_FOLDS = np.array([-5.0, -2, 0, 2, 5]), Layout(24, 3), 10
FILES = [
    reference_folder("binary") / "synthetic_k24.csv",
    SHARED / "data/ctn0051.csv",
    SHARED / "data/ctn0027.csv",
]


def totals(records, rng, min_split=None, *, share_visits):
    model = Model(3, ForestSettings(5000, min_split), share_visits=share_visits)
    estimator = Estimator(model, np.outer(ALPHAS, np.ones(24)), [Linear(np.ones(24))])
    return estimator.estimate(records, rng).values[0]


def held_out_log_likelihoods(records, rng, *, share_visits):
    """Of each subject's records after the first, from forests that did not see that subject."""
    fitter = ConditionalFitter(LAYOUT, Model(3, ForestSettings(200), share_visits=share_visits))
    folds, found = np.arange(len(records)) % N_FOLDS, np.zeros(len(records))
    for fold in range(N_FOLDS):
        law, unseen = fitter.fit(records[folds != fold], rng), records[folds == fold]
        for visit in range(1, 24):
            cells = LAYOUT.starts[visit] + LAYOUT.cells_of(visit, unseen)
            found[folds == fold] += np.log(law.shares[unseen[:, visit], cells])
    return found


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    print(f"| arm | shift at alpha {ALPHAS} | more at 0 with min_split 30 | log likelihood gain |")
    for path in filter(lambda path: path.exists(), FILES):
        for arm in read_wide(path).arms:
            records = as_records(arm.outcomes)
            shared, own = (totals(records, rng, share_visits=on) for on in (True, False))
            rougher = totals(records, rng, 30, share_visits=True)
            gains = np.subtract(
                *(held_out_log_likelihoods(records, rng, share_visits=on) for on in (True, False))
            )
            cells = [f"{shift:+z.2f}" for shift in (*(shared - own), (rougher - shared)[2])]
            gain = f"{gains.mean():.2f} ± {gains.std() / np.sqrt(len(gains)):.2f}"
            print(f"| {path.stem}, {arm.name} |", " | ".join(cells), f"| {gain} |", flush=True)
