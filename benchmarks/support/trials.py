"""Building trials and running analyses without a service. The tests use these too."""

import csv
from pathlib import Path

import numpy as np

from tiltwise.analysis.unions import ANALYSIS
from tiltwise.data.trial import Arm, Trial
from tiltwise.limits import Limits

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"


def reference_folder(method):
    """Simulated trials, and what other programs gave for them."""
    return ROOT / "tests" / "methods" / method / "reference"


def make_trial(visits=None, **outcomes):
    """A trial with an arm for each keyword. None and NaN are missing."""
    arms = tuple(
        Arm(name, position, np.array(rows, dtype=float))
        for position, (name, rows) in enumerate(outcomes.items())
    )
    n_visits = arms[0].outcomes.shape[1]
    return Trial(tuple(visits or (f"v{k + 1}" for k in range(n_visits))), arms)


def read_wide(path, n_visits=None):
    """A clean file of subject, arm and one column per visit, read without the product's readers."""
    with path.open(newline="") as file:
        header, *rows = csv.reader(file)
    stop = None if n_visits is None else 2 + n_visits
    arms = {}
    for row in rows:
        arms.setdefault(row[1], []).append([float(cell or "nan") for cell in row[2:stop]])
    return make_trial(header[2:stop], **arms)


def resolve(trial, **settings):
    return ANALYSIS.validate_python(settings).resolve(trial, Limits())


def analyse(trial, **settings):
    """The result that a job with these settings would give."""
    from tiltwise.analysis.adapter import run_in_process

    return run_in_process(resolve(trial, **settings), trial).result
