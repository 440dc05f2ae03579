"""Makes the binary known answers: `python -m tests.methods.binary.known_answers`."""

import json

import numpy as np

from tests.methods.binary.trials import REFERENCES
from tests.support.helpers import ROOT, read_wide

PATH = ROOT / "tiltwise/methods/binary/known_answers.json"
SOURCES = {"recommended": "a separate prototype", "salbm": "salbm 1.0"}


def case(name, source, outcomes, checks, **analysis):
    rows = np.where(np.isnan(outcomes), None, np.nan_to_num(outcomes).astype(int)).tolist()
    return {
        "name": f"Binary: {name}",
        "source": source,
        "dataset": {"arms": [{"name": "control", "outcomes": rows}]},
        "analysis": {"method": "binary", "seed": 1, "bootstrap": {"replicates": 0}} | analysis,
        "checks": [dict(zip(("pointer", "expected", "tolerance"), c, strict=True)) for c in checks],
    }


def against_reference(reference, preset):
    figures, order = reference["arms"]["control"], reference["markov_order"]
    tolerance = {"recommended": (0.04, 0.1), "salbm": (0.1, 0.2)}[preset][order is not None]
    n_summed = figures[preset].get("summed_visits", reference["visits"])
    weights = [1] * n_summed + [0] * (reference["visits"] - n_summed)
    return case(
        f"{f'order {order}' if order else 'full model'}, {reference['visits']} visits, {preset}",
        f"Simulated trial. The estimates are from {SOURCES[preset]}.",
        read_wide(REFERENCES / reference["data"]).arms[0].outcomes,
        [("/estimands/0/arms/0/estimate", figures[preset]["total"], tolerance)],
        preset=preset,
        share_visits=False,
        markov_order=order or "full",
        alphas=reference["alphas"],
        estimands=[{"type": "total", "weights": weights}],
    )


def at_the_bounds(reference):
    outcomes = read_wide(REFERENCES / reference["data"]).arms[0].outcomes
    totals = [np.nan_to_num(outcomes, nan=fill).sum(axis=1) for fill in (0, 1)]
    checks = []
    for end, total in zip((0, 2), totals, strict=True):
        se = total.std() / np.sqrt(len(total))
        # From 500 replicates, an sd is good to 3% and a 95% limit to 0.09 sd. Allow four times.
        checks += [
            (f"/estimands/0/arms/0/estimate/{end}", round(total.mean(), 9), 1e-6),
            (f"/estimands/0/arms/0/se/{end}", round(se, 4), round(0.13 * se, 4)),
            (
                f"/estimands/0/arms/0/lower/{end}",
                round(total.mean() - 1.96 * se, 4),
                round(0.36 * se, 4),
            ),
        ]
    return case(
        "bounds and bootstrap, order 3, 24 visits",
        "Simulated trial. At extreme alphas it is a plain mean, with a textbook interval.",
        outcomes,
        checks,
        markov_order=3,
        alphas=[-60, 60],
        bootstrap={"replicates": 500, "trees": 10},
    )


def sequential(reference):
    figures = reference["arms"]["control"]
    return case(
        f"sequential estimator, {reference['visits']} visits",
        "Simulated trial. The estimates are from a separate prototype, which has no long memory.",
        read_wide(REFERENCES / reference["data"]).arms[0].outcomes,
        [
            ("/estimands/0/arms/0/estimate", figures["total"], 0.005),
            ("/estimands/1/arms/0/estimate", figures["last_visit"], 0.001),
        ],
        estimator="sequential",
        long_memory=False,
        alphas=reference["alphas"],
    )


def cases():
    _, full, markov = json.loads((REFERENCES / "estimates.json").read_text())["cases"]
    compared = [against_reference(r, preset) for r in (full, markov) for preset in SOURCES]
    short, long, *_ = json.loads((REFERENCES / "sequential.json").read_text())["cases"]
    return [*compared, at_the_bounds(markov), sequential(short), sequential(long)]


if __name__ == "__main__":
    lines = (json.dumps(made, separators=(",", ":")) for made in cases())
    PATH.write_text("[\n" + ",\n".join(lines) + "\n]\n")
