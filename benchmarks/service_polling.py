"""Many clients poll a job while every worker is busy with it."""

import argparse
import asyncio
import random
import time
from collections import Counter
from urllib.parse import urlsplit

from benchmarks.service_rig import analysis, percentiles, service, upload
from benchmarks.support.stack import eventually, submit


async def poll(address, path, pause, until, latencies, statuses):
    """Bare HTTP on one connection, so that the client takes little of the machine it measures."""
    await asyncio.sleep(random.random() * pause)
    reader, writer = await asyncio.open_connection(address.hostname, address.port)
    while (began := time.perf_counter()) < until:
        writer.write(f"GET {path} HTTP/1.1\r\nHost: {address.netloc}\r\n\r\n".encode())
        head = await asyncio.wait_for(reader.readuntil(b"\r\n\r\n"), 30)
        await reader.readexactly(int(head.split(b"content-length: ")[1].split()[0]))
        latencies.append(time.perf_counter() - began)
        statuses[head.split()[1].decode()] += 1
        await asyncio.sleep(pause)
    writer.close()


async def crowd(url, path, n_clients, pause, seconds):
    latencies, statuses, until = [], Counter(), time.perf_counter() + seconds
    clients = (
        poll(urlsplit(url), path, pause, until, latencies, statuses) for _ in range(n_clients)
    )
    outcomes = await asyncio.gather(*clients, return_exceptions=True)
    errors = sum(outcome is not None for outcome in outcomes) + statuses.total() - statuses["200"]
    print(
        f"{n_clients} clients, pausing {pause} s: {len(latencies) / seconds:.0f} requests/s, "
        f"{errors} errors; {percentiles(latencies)}"
    )
    return errors


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clients", type=int, default=100)
    parser.add_argument("--seconds", type=float, default=20)
    options = parser.parse_args()
    with service(workers=2) as (_, client, _):
        path = submit(client, dataset_id=upload(client), analysis=analysis(200_000))["links"][
            "self"
        ]
        eventually(lambda: client.get(path).json()["progress"]["done"])
        url = str(client.base_url)
        errors = [
            asyncio.run(crowd(url, path, options.clients, p, options.seconds)) for p in (1, 0)
        ]
        assert client.get(path).json()["status"] == "running", "the workers fell idle"
        client.delete(path)
    raise SystemExit(any(errors))


if __name__ == "__main__":
    main()
