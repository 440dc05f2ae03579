"""What a release let programs import, and what it answered.

`python -m tests.compatibility.record` writes `releases/<version>-names.json` and
`releases/<version>-results.json.gz`. Once a version is released, its files never change.
The files of 0.1.0 and 0.2.0 list every name without an underscore; later ones, only the public.
The results are our own output: they show that nothing moved, not that it is right.
"""

import gzip
import importlib
import inspect
import json
import re
from importlib import metadata
from pathlib import Path

import tiltwise
from api_schemas.methods import ANALYSIS
from service.examples import EXAMPLES
from tiltwise.analysis.adapter import run_in_process
from tiltwise.data.mapping import Mapping
from tiltwise.data.reading.files import File, Upload
from tiltwise.data.reading.upload import read_upload
from tiltwise.limits import Limits

RELEASES = Path(__file__).parent / "releases"
_ROOT = Path(__file__).parents[2]
_PACKAGES = ("tiltwise", "api_schemas", "service", "storage", "worker")

_FORESTS = {"alphas": [-2, -1, 1, 2], "forest": {"trees": 30}}
_SIX = [f"week{week}" for week in range(1, 7)]
_RESPONDERS = [{"type": "total"}, {"type": "at_least", "count": 3}, {"type": "run", "length": 2}]
_VARIANTS = {
    "binary": [
        _FORESTS | {"visits": _SIX, "estimands": _RESPONDERS},
        _FORESTS | {"markov_order": 2},
        _FORESTS | {"visits": _SIX, "preset": "salbm", "every_visit": True},
        {"alphas": [-2, 2], "estimator": "sequential"},
    ],
    "dropout": [{"alphas": [-4, 4]}, {"alphas": [-4, 4], "interval": {"type": "equal_tailed_if"}}],
    "death": [
        {"alphas": [-0.1, 0.1], "imputations": 10},
        {"alphas": [-0.1, 0.1], "imputations": 5, "residuals": "kernel", "bounds": [0, 100]},
    ],
}


def answer(example, analysis):
    """The result of an analysis of a bundled example, as JSON."""
    bundled, limits = EXAMPLES[example], Limits()
    file = File(bundled.path.name, bundled.path.read_bytes())
    trial = read_upload(Upload([file], Mapping.model_validate(bundled.mapping)), limits).trial
    resolved = ANALYSIS.validate_python(analysis).resolve(trial, limits)
    return json.loads(run_in_process(resolved, trial).result.model_dump_json())


def _results():
    for name, example in EXAMPLES.items():
        for variant in _VARIANTS.get(name, [{}]):
            replicates = {"bootstrap": {"replicates": 30}} if name in _VARIANTS else {}
            analysis = example.analysis | replicates | variant
            yield {"example": name, "analysis": analysis, "result": answer(name, analysis)}


def parameters_of(function):
    """Their names in order, with a `=` after each that may be left out."""
    return [
        one.name + ("" if one.default is one.empty and "VAR" not in one.kind.name else "=")
        for one in inspect.signature(function).parameters.values()
    ]


def members_of(cls):
    """The public attributes and fields that our own classes give this one."""
    ours = [base for base in cls.__mro__ if base.__module__.split(".")[0] in _PACKAGES]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def _shape_of(value):
    if inspect.isclass(value):
        return {"members": members_of(value)}
    return {"parameters": parameters_of(value)} if inspect.isfunction(value) else {}


def public_names():
    """By module: `tiltwise.__all__`, and the table that ends the page on adding a method."""
    table = (_ROOT / "docs/adding-a-method.md").read_text().partition("## Public names")[2]
    rows = [re.findall(r"`(.+?)`", line) for line in table.splitlines() if line.startswith("| `")]
    return {
        module: {name: _shape_of(getattr(importlib.import_module(module), name)) for name in names}
        for module, *names in [["tiltwise", *tiltwise.__all__], *rows]
    }


def main():
    version = metadata.version("tiltwise")
    public = public_names().items()
    lines = (f"{json.dumps(module)}: {json.dumps(names)}" for module, names in public)
    (RELEASES / f"{version}-names.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    results = gzip.compress(json.dumps(list(_results())).encode(), mtime=0)
    (RELEASES / f"{version}-results.json.gz").write_bytes(results)


if __name__ == "__main__":
    main()
