"""Speed and memory of the binary method.

    python -m benchmarks.binary_speed [service] [paper] [scale] [limits]

service  A replicate through a running service with one worker, beside scikit-learn in this run.
paper    The papers' whole analysis on two workers.
scale    Visits and subjects, each case in a process of its own so that its memory shows.
limits   The two main kernels against what this processor can do.
"""

import re
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
from sklearn.ensemble import RandomForestClassifier

from benchmarks import binary_limits
from benchmarks.service_rig import service, timed_job, upload
from benchmarks.support.trials import make_trial, read_wide, reference_folder, resolve
from benchmarks.truths.binary import outcomes
from tiltwise.methods.binary import steps as binary
from tiltwise.methods.binary.stats.layout import Layout
from tiltwise.methods.binary.stats.records import as_records


def reference_arms(n_visits):
    return read_wide(reference_folder("binary") / f"synthetic_k{n_visits}.csv").arms


def inline(arms):
    rows = [np.where(np.isnan(arm.outcomes), None, arm.outcomes).tolist() for arm in arms]
    return {"arms": [{"name": a.name, "outcomes": r} for a, r in zip(arms, rows, strict=True)]}


def baseline_seconds():
    """scikit-learn growing a 1000-tree forest for each visit, and predicting every history."""
    records, began = as_records(reference_arms(12)[0].outcomes), time.perf_counter()
    for visit in range(1, 12):
        forest = RandomForestClassifier(1000, random_state=0)
        forest.fit(records[:, :visit], records[:, visit]).predict_proba(Layout(12).histories(visit))
    return time.perf_counter() - began


def through_the_service(n_rounds=3):
    """Each figure is a whole job's wall time, fit and summary included, over its replicates.

    A shared machine's speed drifts, so the baseline and the jobs take turns.
    """
    cases = [
        ("default, 12 visits", 12, 3000, {}),
        ("salbm preset, 12 visits", 12, 150, {"preset": "salbm"}),
        ("default, 24 visits, order 3", 24, 3000, {"markov_order": 3}),
    ]
    rounds = []
    with service(workers=1) as (stack, client, _):
        for _ in range(n_rounds):
            rounds.append([baseline_seconds()])
            for _, n_visits, replicates, settings in cases:
                dataset = upload(client, inline(reference_arms(n_visits)[:1]))
                analysis = {"method": "binary", "seed": 1, "bootstrap": {"replicates": replicates}}
                rounds[-1].append(timed_job(client, dataset, analysis | settings)[0] / replicates)
        workers = psutil.Process(stack.children["worker"].pid).children(recursive=True)
        print(f"largest worker process: {max(w.memory_info().rss for w in workers) / 1e6:.0f} MB")
    baselines, *jobs = np.transpose(rounds)
    print(f"baseline: {baselines.round(1)} s")
    for (name, *_), seconds in zip(cases, jobs, strict=True):
        print(f"{name}: {(1e3 * seconds).round(2)} ms, {(baselines / seconds).round()} times")


def the_papers_analysis():
    analysis = {"method": "binary", "control": "control", "better": "higher", "seed": 1}
    with service(workers=2) as (_, client, _):
        dataset = upload(client, inline(reference_arms(12)))
        for replicates in (0, 0, 5000):
            seconds, _ = timed_job(
                client, dataset, analysis | {"bootstrap": {"replicates": replicates}}
            )
            print(f"two arms, {replicates} replicates: {seconds:.2f} s")


def one_case(n, n_visits, order):
    trial = make_trial(arm=outcomes(n, n_visits))
    # With two replicates the fit measures the bias twice: enough to show the memory that takes.
    settings = {"markov_order": order, "seed": 1, "bootstrap": {"replicates": 2}}
    analysis = resolve(trial, method="binary", **settings)
    forecast = analysis.workload(trial)
    numbers = range(max(2, int(1 / forecast.replicate_seconds)))
    binary.warm()
    began = time.process_time()
    fit = binary.fit(analysis, trial)
    fitted = time.process_time()
    binary.replicate(analysis, trial, fit, numbers)
    each = (time.process_time() - fitted) / len(numbers)
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e3
    return (
        f"| {n:,} | {n_visits} | {order} | {fitted - began:.2f} "
        f"| {1e3 * each:.1f} | {peak:.0f} | {forecast.fit_seconds:.2f}, "
        f"{1e3 * forecast.replicate_seconds:.1f}, {forecast.memory_bytes / 1e6:.0f} |"
    )


def scale():
    cases = [
        *[(250, n_visits, "full") for n_visits in (8, 12, 14, 16)],
        *[(250, n_visits, 3) for n_visits in (24, 100, 200)],
        *[(n, *model) for model in ((12, "full"), (24, 3)) for n in (2500, 25_000)],
    ]
    print("| subjects | visits | model | fit, s | replicate, ms | peak MB | forecast |")
    for case in cases:
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            print(pool.submit(one_case, *case).result(), flush=True)


if __name__ == "__main__":
    parts = {
        "service": through_the_service,
        "paper": the_papers_analysis,
        "scale": scale,
        "limits": binary_limits.main,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
