"""How reading an upload grows with the file: `python -m benchmarks.ingest`.

Every file is a simulated trial. Each is read once, in a fresh process, from bytes to description.
"""

import argparse
import gc
import io
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

import numpy as np

from service.ingest.readers import Readers
from tiltwise.data.reading.files import File, Upload
from tiltwise.data.reading.upload import read_upload
from tiltwise.limits import Limits

N_VISITS = 10
Result = TypeVar("Result")


def simulated_file(n_cells: int, form: str) -> bytes:
    import polars as pl  # only ever in a child: its threads would not survive a fork

    rng = np.random.default_rng(1)
    subject, week = np.divmod(rng.permutation(n_cells), N_VISITS)
    score = np.where(rng.random(n_cells) < 0.2, np.nan, rng.normal(50, 10, n_cells).round(2))
    frame = pl.DataFrame({"id": subject, "week": week, "score": score}).select(
        id=pl.format("S-{}", "id"),
        arm=pl.when(pl.col("id") % 2 == 0).then(pl.lit("placebo")).otherwise(pl.lit("drug")),
        week=pl.format("week{}", "week"),
        score=pl.col("score").fill_nan(None),
    )
    if form.startswith("wide"):
        frame = frame.pivot("week", index=["id", "arm"], values="score")
    write = frame.write_parquet if form.endswith("Parquet") else frame.write_csv
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def measure(content: bytes) -> tuple[float, float]:
    """CPU seconds, and megabytes at the peak."""
    gc.disable()  # as in the service's reading process
    began = time.process_time()
    reading = read_upload(Upload([File("trial", content)]), Limits())
    assert reading.trial is not None, reading.preview.problem
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - began, peak / (1e6 if sys.platform == "darwin" else 1e3)


def confined_seconds(content: bytes) -> tuple[float, float]:
    """Wall time through the confined process: the first upload, and the median of later ones."""
    readers, times = Readers(), []
    for _ in range(12):
        began = time.perf_counter()
        readers.read(Upload([File("trial", content)]), Limits())
        times.append(time.perf_counter() - began)
    readers.close()
    return times[0], float(np.median(times[1:]))


def in_fresh_process(function: Callable[..., Result], *arguments: object) -> Result:
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("fork")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, nargs="+", default=[250_000, 1_000_000, 2_000_000])
    sizes = parser.parse_args().cells
    print("| File | Subject-visits | MB | CPU seconds | Peak MB |\n|---|--:|--:|--:|--:|")
    for form in ("long CSV", "wide CSV", "long Parquet"):
        for n_cells in sizes:
            content = in_fresh_process(simulated_file, n_cells, form)
            seconds, peak = in_fresh_process(measure, content)
            size = len(content) / 1e6
            print(f"| {form} | {n_cells:,} | {size:.1f} | {seconds:.2f} | {peak:.0f} |", flush=True)
    first, later = confined_seconds(in_fresh_process(simulated_file, 5000, "wide CSV"))
    print(f"\n500 subjects, confined: {first:.2f} s for the first upload, then {later:.3f} s.")


if __name__ == "__main__":
    main()
