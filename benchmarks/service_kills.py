"""Kill parts of the service at random under a stream of jobs, and check every result."""

import argparse
import os
import random
import signal
import time
from collections import Counter
from contextlib import ExitStack

import psutil

from benchmarks.service_rig import analysis, scratch, timed_job, upload
from benchmarks.support.stack import answers, client_of, eventually, result_of, start_stack, submit

FAULTS = ("pool process", "worker", "redis", "api", "whole stack")


class Run:
    def __init__(self, folder, replicates, lease_seconds):
        self.folder, self.lease_seconds, self.settings = folder, lease_seconds, analysis(replicates)
        self.running, self.jobs = ExitStack(), []
        self.start()
        self.dataset_id = upload(self.client)

    def start(self):
        stack = start_stack(self.folder, warm_methods="binary", lease_seconds=self.lease_seconds)
        self.stack = self.running.enter_context(stack)
        self.client = self.running.enter_context(client_of(self.stack.url))

    def keep_busy(self):
        eventually(lambda: answers(self.client, "/v1/jobs?limit=1"))
        while self.stack.store.upkeep.census().active_jobs < 2:
            self.jobs.append(
                submit(self.client, dataset_id=self.dataset_id, analysis=self.settings)
            )

    def progress(self):
        jobs = [self.stack.store.jobs.get("local", job["id"]) for job in self.jobs]
        return sum(job.progress.done + job.has_ended for job in jobs)

    def strike(self, fault):
        if fault == "whole stack":
            self.running.close()
            self.start()
        elif fault == "pool process":
            pool = psutil.Process(self.stack.children["worker"].pid).children()
            random.choice([p for p in pool if p.status() == psutil.STATUS_RUNNING] or pool).kill()
        else:
            os.kill(self.stack.children[fault].pid, signal.SIGKILL)

    def wait_until_moving(self):
        self.keep_busy()
        before = self.progress()
        eventually(lambda: self.progress() > before)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=50, help="for which to go on killing")
    parser.add_argument("--replicates", type=int, default=500, help="of each job")
    parser.add_argument("--lease-seconds", type=float, default=15)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    random.seed(options.seed)
    counts, slowest = Counter(), Counter()
    with scratch() as folder:
        run = Run(folder, options.replicates, options.lease_seconds)
        with run.running:
            _, expected = timed_job(run.client, run.dataset_id, run.settings)
            until = time.monotonic() + options.seconds
            run.keep_busy()
            while time.monotonic() < until:
                time.sleep(random.uniform(0, 1.5))
                run.keep_busy()
                # At random among the faults tried least, so that a short run has every kind.
                fault = min(FAULTS, key=lambda name: (counts[name], random.random()))
                began = time.monotonic()
                run.strike(fault)
                run.wait_until_moving()
                counts[fault] += 1
                slowest[fault] = max(slowest[fault], time.monotonic() - began)
            same = sum(result_of(run.client, job) == expected for job in run.jobs)
    for fault, count in counts.items():
        print(f"{fault}: {count} times, moving again within {slowest[fault]:.1f} s")
    print(f"{same} of {len(run.jobs)} jobs ended with the undisturbed numbers")
    raise SystemExit(same < len(run.jobs))


if __name__ == "__main__":
    main()
