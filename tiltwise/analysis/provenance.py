"""What a result records about where its numbers came from."""

import platform
from functools import cache
from importlib import metadata

from tiltwise.analysis.results import Provenance
from tiltwise.data.trial import Trial

_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "scikit-learn")

_version = cache(metadata.version)


def provenance_of(dataset: Trial) -> Provenance:
    """`dataset` is the whole dataset, before an analysis selects arms and visits."""
    return Provenance(
        version=_version("tiltwise"),
        dataset_sha256=dataset.sha256,
        libraries={"python": platform.python_version()} | {n: _version(n) for n in _LIBRARIES},
        platform=f"{platform.system()} {platform.machine()}",
    )
