"""The real worker, with adapters that misbehave where a test says so. See `rig.Faults`."""

import os
import runpy
import signal
import time
from pathlib import Path

from tiltwise.environment import prepare

FOLDER = Path(os.environ["FAULTS"])


def misbehave(seed, step):
    from tiltwise.inference.errors import FitError

    with (FOLDER / f"{seed}.{step}.starts").open("a") as starts:
        starts.write(f"{os.getpid()}\n")
    while (FOLDER / f"{seed}.{step}.hold").exists():
        time.sleep(0.02)
    if (FOLDER / f"{seed}.{step}.crash").exists():
        os.kill(os.getpid(), signal.SIGKILL)
    if (FOLDER / f"{seed}.{step}.memory").exists():
        bytearray(2**60)
    if (FOLDER / f"{seed}.{step}.unfit").exists():
        raise FitError("Nobody was seen at the last visit.")
    if (FOLDER / f"{seed}.{step}.bug").exists():
        raise KeyError("subject 4711")


class Faulty:
    def __init__(self, adapter):
        self.adapter = adapter

    def fit(self, analysis, trial):
        misbehave(analysis.seed, "fit")
        return self.adapter.fit(analysis, trial)

    def replicate(self, analysis, trial, fit, numbers):
        misbehave(analysis.seed, numbers.start)
        return self.adapter.replicate(analysis, trial, fit, numbers)

    def summarise(self, analysis, *rest):
        misbehave(analysis.seed, "summary")
        return self.adapter.summarise(analysis, *rest)


if __name__ == "__main__":
    prepare()

    from worker import steps

    real = steps.adapter_for
    steps.adapter_for = lambda method: Faulty(real(method))
    runpy.run_module("worker", run_name="__main__")
