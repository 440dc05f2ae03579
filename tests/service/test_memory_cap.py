"""Requests far past the limits are refused by an API that has no room to attempt them."""

import json
import resource
import sys

import psutil
import pytest

from tests.support.stack import (
    TILTWISE,
    answers,
    client_of,
    environment,
    error_of,
    eventually,
    free_port,
    process,
    small_job,
    submit,
)

HEADROOM = 700 * 2**20


def long_trial(n_visits, **analysis):
    dataset = {"arms": [{"name": "a", "outcomes": [n_visits * [0], n_visits * [1]]}]}
    return {"dataset": dataset, "analysis": {"method": "binary"} | analysis}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_what_is_past_a_limit_is_refused_under_a_memory_cap(stack, tmp_path):
    port = free_port()
    env = environment(redis_url=stack.store.settings.url, listen_port=port)
    past_limits = {
        "max_json_values": b"[" + 40_000_000 * b"0," + b"0]",
        "max_subjects": b"[" + 20_000_000 * b"[]," + b"0]",
        "max_nesting": 50_000_000 * b"[",
        "max_alphas": small_job(alphas={"from": 0, "to": 1e12, "step": 1e-3}),
        "max_replicates": small_job(10**12),
        "max_visits": long_trial(5000),
        "max_table_cells": long_trial(40, markov_order="full"),
    }
    with (
        process([*TILTWISE, "api"], env, tmp_path / "log") as api,
        client_of(f"http://127.0.0.1:{port}") as client,
    ):
        eventually(lambda: answers(client))
        submit(client, **small_job(0))
        cap = psutil.Process(api.pid).memory_info().data + HEADROOM
        resource.prlimit(api.pid, resource.RLIMIT_DATA, (cap, cap))
        client.headers["Content-Type"] = "application/json"
        for limit, body in past_limits.items():
            content = body if isinstance(body, bytes) else json.dumps(body)
            assert error_of(client.post("/v1/jobs", content=content))[1] == limit
        endless = (2**20 * b" " for _ in range(300))
        assert error_of(client.post("/v1/jobs", content=endless), 413)[1] == "max_upload_bytes"
        submit(client, **small_job(0))
