"""One `tiltwise worker` against two, each a process of its own that reaches Redis over TCP."""

import argparse
from contextlib import ExitStack

from benchmarks.service_rig import analysis, scratch, timed_job, upload
from benchmarks.support.stack import (
    TILTWISE,
    answers,
    client_of,
    environment,
    eventually,
    free_port,
    process,
)
from service.cli.private_redis import find_server


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=2000)
    settings = analysis(parser.parse_args().replicates)
    redis_port, port, runs = free_port(), free_port(), []
    redis_url = f"redis://127.0.0.1:{redis_port}"
    # Without a quick lane, a worker never has more than one unit running.
    env = environment(
        redis_url=redis_url, listen_port=port, workers=1, warm_methods="binary", quick_job_seconds=0
    )
    with (
        scratch() as folder,
        ExitStack() as running,
        client_of(f"http://127.0.0.1:{port}") as client,
    ):

        def start(*command):
            running.enter_context(process(command, env, folder / "log", cwd=folder))

        start(
            find_server(), "--bind", "127.0.0.1", "--port", str(redis_port), "--appendonly", "yes"
        )
        start(*TILTWISE, "api")
        eventually(lambda: answers(client, "/v1/jobs"))
        dataset_id = upload(client)
        for n_workers in (1, 2):
            start(*TILTWISE, "worker")
            eventually(lambda n=n_workers: client.get("/readyz").json().get("workers") == n)
            runs.append(timed_job(client, dataset_id, settings))
            print(f"{n_workers} worker(s): {runs[-1][0]:.2f} s")
    (one, alone), (two, shared) = runs
    print(f"Two take {two / one:.2f} of the time of one. Identical results: {alone == shared}")
    raise SystemExit(alone != shared)


if __name__ == "__main__":
    main()
