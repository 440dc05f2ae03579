"""A job without a bootstrap, idle and behind a huge job; and what the queue adds to a long job."""

import argparse
import json
import time

from benchmarks.service_rig import analysis, percentiles, service, timed_job, upload
from benchmarks.support.stack import eventually, run_job, submit


def small_jobs(client, dataset_id, repeats):
    return percentiles([timed_job(client, dataset_id, analysis(0))[0] for _ in range(repeats)])


def overhead(client, log, dataset_id, replicates):
    """With one slot, the wall time that is not inside the statistics is the service's."""
    began = time.perf_counter()
    job = run_job(client, dataset_id=dataset_id, analysis=analysis(replicates))
    wall = time.perf_counter() - began
    lines = (json.loads(line) for line in log.read_text().splitlines())
    units = [
        line["seconds"] for line in lines if line.get("job_id") == job["id"] and "unit" in line
    ]
    share = 1 - sum(units) / wall
    return f"{wall:.2f} s, of which {sum(units):.2f} s in {len(units)} units: {share:.1%} overhead"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=2000, help="of the long job")
    parser.add_argument("--repeats", type=int, default=20)
    options = parser.parse_args()
    with service(workers=1) as (stack, client, log):
        dataset_id = upload(client)
        print("First job after the start:", small_jobs(client, dataset_id, 1))
        print("No bootstrap, idle:", small_jobs(client, dataset_id, options.repeats))
        print("Long job:", overhead(client, log, dataset_id, options.replicates))
        huge = submit(client, dataset_id=dataset_id, analysis=analysis(100_000))
        eventually(lambda: stack.store.jobs.get("local", huge["id"]).progress.done)
        print("No bootstrap, behind a huge job:", small_jobs(client, dataset_id, options.repeats))
        client.delete(huge["links"]["self"])


if __name__ == "__main__":
    main()
