"""CPU time and memory of the dropout method, beside its NumPy twins and its own cost estimate.

The PANSS and pain trials are read from ../shared where it exists; the others are simulated.
"""

import argparse
import resource
import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.support.dropout_references import reference
from benchmarks.support.trials import SHARED, make_trial, resolve
from benchmarks.truths.dropout import KnownTrial
from benchmarks.twins import dropout as twins
from tiltwise.methods.dropout import steps as dropout
from tiltwise.methods.dropout.stats.bandwidths import Tuning
from tiltwise.methods.dropout.stats.losses import block_folds
from tiltwise.methods.dropout.stats.passes import leave_each_out, run_passes
from tiltwise.methods.dropout.stats.smoothing import smooth
from tiltwise.methods.dropout.stats.tables import tabulate
from tiltwise.methods.dropout.stats.tilt import Tilt, beta_rho

RSS_PER_MB = 2**20 if sys.platform == "darwin" else 1024
FORTY_ONE = {"from": -10, "to": 10, "step": 0.5}
NO_JACKKNIFE = {"interval": {"type": "symmetric_if"}, "jackknife": "none"}


def seconds(function, repeats):
    """The least of several runs, since a busy neighbour on the core inflates even CPU time."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        function()
        times.append(time.process_time() - started)
    return min(times)


def compare_with_twins(outcomes):
    tables, tuning = tabulate(outcomes), Tuning(n_folds=10)
    folds, scan = block_folds(len(outcomes), 10), tuning.grid(tables.spread, 16)
    bandwidths = tuning.choose(tables, tables.spread)
    tilt = Tilt(beta_rho(tables.values.min(), tables.values.max()), np.linspace(-10, 10, 41))
    stages = {
        "both losses at 16 bandwidths": (
            lambda: [loss(scan) for loss in tuning.losses(tables)],
            lambda: [twins.losses(outcomes, folds, bandwidth) for bandwidth in scan],
        ),
        "both passes": (
            lambda: run_passes(tables, smooth(tables, bandwidths), tilt),
            lambda: twins.one_step(outcomes, bandwidths, tilt),
        ),
        "jackknife": (
            lambda: leave_each_out(tables, smooth(tables, bandwidths), tilt, with_se=False),
            lambda: twins.leave_each_out(outcomes, bandwidths, tilt),
        ),
    }
    print(f"{f'One arm of {len(outcomes)}, 41 alphas':44}  compiled ms   twin ms  ratio")
    for name, (ours, twin) in stages.items():
        fast, slow = seconds(ours, 20), seconds(twin, 5)
        print(f"{name:44}{1000 * fast:13.2f}{1000 * slow:10.1f}{slow / fast:7.0f}")


def time_job(title, trial, n_replicates, repeats=1, **settings):
    """A replicate is of all the arms. The peak is that of the process so far."""
    comparison = {"control": trial.arm_names[0], "better": "lower"}
    defaults = {"method": "dropout", "rho": KnownTrial.rho, "seed": 1} | comparison
    analysis, fit = resolve(trial, **defaults | settings), {}
    fitting = seconds(lambda: fit.update(dropout.fit(analysis, trial)), 1)
    drawing = seconds(lambda: dropout.replicate(analysis, trial, fit, range(n_replicates)), repeats)
    expected, peak = analysis.workload(trial), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(
        f"{title:44}{fitting:8.2f}{expected.fit_seconds:10.2f}{drawing / n_replicates:13.4f}"
        f"{expected.replicate_seconds:10.4f}{peak / RSS_PER_MB:9.0f}"
    )


def simulated(n, *, unrounded=False, gaps=False):
    rng = np.random.default_rng(1)
    outcomes = KnownTrial(n_visits=6).draw(n, rng, gaps=gaps)
    if unrounded:
        outcomes = (outcomes + rng.random(outcomes.shape)) * 60 / 61
    return make_trial(only=outcomes)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="skip the slowest case")
    quick = parser.parse_args().quick
    dropout.warm()
    public = (SHARED / "data").exists()
    compare_with_twins((reference("panss").trial if public else simulated(88)).arms[0].outcomes)
    print(f"\n{'':44}   fit s  expected  replicate s  expected  peak MB")
    if public:
        panss, pain = reference("panss"), reference("vas")
        fine = {"rho": panss.rho(), "alphas": FORTY_ONE}
        time_job("PANSS, 2 arms, 41 alphas, jackknife", panss.trial, 20, 10, **fine)
        time_job("  no jackknife", panss.trial, 20, 3, **fine | NO_JACKKNIFE)
        time_job("  retuned jackknife", panss.trial, 1, 2, **fine, jackknife="retune")
        time_job("Pain, 2 arms, gaps, 5 imputations", pain.trial, 3, 3, rho=pain.rho())
    time_job("200 whole scores, gaps", simulated(200, gaps=True), 5, 3)
    time_job("500 unrounded, jackknife", simulated(500, unrounded=True), 2)
    time_job("2,500 whole scores, jackknife", simulated(2500), 2)
    time_job("2,500 unrounded, no jackknife", simulated(2500, unrounded=True), 2, **NO_JACKKNIFE)
    if not quick:
        time_job("2,500 unrounded, jackknife", simulated(2500, unrounded=True), 1)
    time_job("50,000 whole scores, no jackknife", simulated(50_000), 2, **NO_JACKKNIFE)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
