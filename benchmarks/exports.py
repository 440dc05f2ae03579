"""How long each export of the binary example takes, and whether polling waits for them.

python -m benchmarks.exports
"""

import statistics
import threading
import time

import httpx

from service.cli.stack import temporary_stack
from service.client import Client
from service.examples import EXAMPLES

EXPORTS = (
    *("exports", "tables", "result.csv", "replicates.csv", "tables.rtf"),
    *("figures/contour.svg", "figures/contour.png", "figures/contour.pdf"),
    *("report.html", "report.docx", "exports.zip"),
)
READERS = 6


def seconds_to_get(http: httpx.Client, path: str) -> float:
    began = time.perf_counter()
    http.get(path).raise_for_status()
    return time.perf_counter() - began


def report_polls(http: httpx.Client, path: str, label: str, readers: int) -> None:
    threads = [
        threading.Thread(target=seconds_to_get, args=(http, f"{path}/report.html"))
        for _ in range(readers)
    ]
    for thread in threads:
        thread.start()
    waits: list[float] = []
    while len(waits) < 100 or any(thread.is_alive() for thread in threads):
        waits.append(1000 * seconds_to_get(http, path))
        time.sleep(0.02)
    print(f"poll, {label}: median {statistics.median(waits):.1f} ms, slowest {max(waits):.0f} ms")


def main() -> None:
    example = EXAMPLES["binary"]
    with (
        temporary_stack(workers=None, methods=["binary"]) as url,
        Client(url, None) as client,
        httpx.Client(base_url=url, timeout=600, trust_env=False) as http,
    ):
        dataset = client.upload([example.path], mapping=example.mapping)
        job = client.wait(client.submit(dataset_id=dataset.id, analysis=example.analysis))
        path = job.links.self
        print(f"{'the first export':22}{seconds_to_get(http, f'{path}/exports'):6.2f} s")
        for name in EXPORTS:
            print(f"{name:22}{seconds_to_get(http, f'{path}/{name}'):6.2f} s")
        report_polls(http, path, "idle", 0)
        report_polls(http, path, f"while {READERS} clients fetch the report", READERS)


if __name__ == "__main__":
    main()
