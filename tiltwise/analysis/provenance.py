"""What a result records about where its numbers came from."""

import os
import platform
from functools import cache
from importlib import metadata

from tiltwise.analysis.results import Provenance
from tiltwise.data.trial import Trial

_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "scikit-learn")

_VECTOR_FEATURES = ("sse4.2", "avx", "avx2", "fma", "avx512f", "neon", "sve")

_version = cache(metadata.version)


@cache
def _processor() -> str:
    """LLVM's name for its design, and its vector instructions, which decide the order of sums."""
    from llvmlite import binding  # only where the statistics run

    features = binding.get_host_cpu_features()
    found = [name for name in _VECTOR_FEATURES if features.get(name)]
    design = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
    return f"{design} ({', '.join(found)})" if found else str(design)


def provenance_of(dataset: Trial) -> Provenance:
    """`dataset` is the whole dataset, before an analysis selects arms and visits."""
    return Provenance(
        version=_version("tiltwise"),
        dataset_sha256=dataset.sha256,
        libraries={"python": platform.python_version()} | {n: _version(n) for n in _LIBRARIES},
        platform=f"{platform.system()} {platform.machine()}",
        processor=_processor(),
    )
