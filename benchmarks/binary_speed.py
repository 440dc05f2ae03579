"""Speed and memory of the binary method.

    python -m benchmarks.binary_speed [service] [paper] [scale] [limits] [sequential] [combined]
                                      [cross-check]

service      A forest replicate through a service with one worker, beside scikit-learn in this run.
paper        The papers' whole analysis on two workers.
scale        Visits and subjects, each case in a process of its own so that its memory shows.
limits       The forests' two main kernels against what this processor can do.
sequential   The sequential estimator beside scikit-learn, and by visits and subjects.
combined     The same for the combined estimator.
cross-check  What the sequential cross-check adds to a forest job.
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
from benchmarks.support.trials import analyse, make_trial, read_wide, reference_folder, resolve
from benchmarks.truths.binary import outcomes
from tiltwise.methods.binary import steps as binary
from tiltwise.methods.binary.stats.layout import Layout
from tiltwise.methods.binary.stats.records import as_records
from tiltwise.methods.binary.steps import cross_check


def reference_arms(n_visits):
    return read_wide(reference_folder("binary") / f"synthetic_k{n_visits}.csv").arms


def inline(arms):
    rows = [np.where(np.isnan(arm.outcomes), None, arm.outcomes).tolist() for arm in arms]
    return {"arms": [{"name": a.name, "outcomes": r} for a, r in zip(arms, rows, strict=True)]}


def clocks():
    """Wall seconds, and the CPU seconds of this process and all that it has started."""
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return np.array([time.perf_counter(), sum(sum(p.cpu_times()[:4]) for p in processes)])


def baseline_seconds(clock=time.perf_counter):
    """scikit-learn growing a 1000-tree forest for each visit, and predicting every history."""
    records, began = as_records(reference_arms(12)[0].outcomes), clock()
    for visit in range(1, 12):
        forest = RandomForestClassifier(1000, random_state=0)
        forest.fit(records[:, :visit], records[:, visit]).predict_proba(Layout(12).histories(visit))
    return clock() - began


def through_the_service(n_rounds=3):
    """Each figure is a whole job's time, fit and summary included, over its replicates.

    A shared machine's speed drifts, so the baseline and the jobs take turns. The CPU time is that
    of the client, the API, Redis and the worker together, and depends less on other work.
    """
    cases = [
        ("default, 12 visits", 12, 3000, {}),
        ("salbm preset, 12 visits", 12, 150, {"preset": "salbm"}),
        ("default, 24 visits, order 3", 24, 3000, {"markov_order": 3}),
    ]
    rounds = []
    with service(workers=1) as (stack, client, _):
        for _ in range(n_rounds):
            rounds.append([baseline_seconds(clocks)])
            for _, n_visits, replicates, settings in cases:
                dataset = upload(client, inline(reference_arms(n_visits)[:1]))
                analysis = {"method": "binary", "seed": 1, "bootstrap": {"replicates": replicates}}
                began = clocks()
                timed_job(client, dataset, analysis | settings)
                rounds[-1].append((clocks() - began) / replicates)
        workers = psutil.Process(stack.children["worker"].pid).children(recursive=True)
        print(f"largest worker process: {max(w.memory_info().rss for w in workers) / 1e6:.0f} MB")
    for clock, (baselines, *jobs) in zip(("wall", "CPU"), np.transpose(rounds), strict=True):
        print(f"{clock} time\n  baseline: {baselines.round(1)} s")
        for (name, *_), seconds in zip(cases, jobs, strict=True):
            print(f"  {name}: {(1e3 * seconds).round(2)} ms, {(baselines / seconds).round()} times")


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
    """order : of the forests, or another estimator's name."""
    trial = make_trial(arm=outcomes(n, n_visits))
    # With two replicates the fit measures the bias twice: enough to show the memory that takes.
    settings = {"seed": 1, "bootstrap": {"replicates": 2}}
    settings["estimator" if order in ("sequential", "combined") else "markov_order"] = order
    analysis = resolve(trial, method="binary", **settings)
    forecast = analysis.workload(trial)
    n_more = max(4, int(1 / forecast.replicate_seconds))
    binary.warm()
    began = time.process_time()
    fit = binary.fit(analysis, trial)
    fitted = time.process_time()
    set_up = cpu_seconds(binary.replicate, analysis, trial, fit, range(1))
    each = (
        cpu_seconds(binary.replicate, analysis, trial, fit, range(1 + n_more)) - set_up
    ) / n_more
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
    print_cases(cases)


def print_cases(cases):
    print("| subjects | visits | model | fit, s | replicate, ms | peak MB | forecast |")
    for case in cases:
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
            print(pool.submit(one_case, *case).result(), flush=True)


def cpu_seconds(function, *arguments, **settings):
    began = time.process_time()
    function(*arguments, **settings)
    return time.process_time() - began


def subjectwise(estimator, n_replicates, most_subjects, n_rounds=3):
    """In CPU time, with the baseline and the replicates taking turns."""
    trial = make_trial(arm=reference_arms(24)[0].outcomes)
    analysis = resolve(trial, method="binary", seed=1, estimator=estimator)
    fit = binary.fit(analysis, trial)
    for _ in range(n_rounds):
        baseline = baseline_seconds(time.process_time)
        each = cpu_seconds(binary.replicate, analysis, trial, fit, range(n_replicates))
        each /= n_replicates
        print(f"baseline {baseline:.1f} s, ours {1e3 * each:.2f} ms: {baseline / each:.0f} times")
    sizes = [(250, n_visits) for n_visits in (24, 100, 400)] + [
        (n, 24) for n in (2500, most_subjects)
    ]
    print_cases([(*size, estimator) for size in sizes])


def cross_check_share():
    """Of a default job of two arms, in CPU time."""
    binary.warm()
    for n_visits, settings in ((6, {}), (12, {}), (24, {"markov_order": 3})):
        trial = read_wide(reference_folder("binary") / f"synthetic_k{n_visits}.csv")
        settings |= {"method": "binary", "control": "control", "better": "higher", "seed": 1}
        job = cpu_seconds(analyse, trial, **settings)
        check = cpu_seconds(cross_check.fit, resolve(trial, **settings), trial)
        print(f"{n_visits} visits: {check:.3f} s of {job:.1f} s, adds {check / (job - check):.1%}")


if __name__ == "__main__":
    parts = {
        "service": through_the_service,
        "paper": the_papers_analysis,
        "scale": scale,
        "limits": binary_limits.main,
        "sequential": lambda: subjectwise("sequential", 300, 25_000),
        "combined": lambda: subjectwise("combined", 100, 10_000),
        "cross-check": cross_check_share,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
