"""`python -m worker` runs a worker; `python -m worker compile [METHOD ...]` fills the cache.

With `--quick-start`, a worker readies only the kernels that default settings need.
"""

import sys

from tiltwise.environment import loading, prepare

if __name__ == "__main__":
    prepare()
    with loading():
        from storage.logs import configure_logging
        from tiltwise.analysis import warmup

        configure_logging()
        if sys.argv[1:2] == ["compile"]:
            warmup.warm(sys.argv[2:] or warmup.chosen_methods("all"))
            sys.exit()
        from worker.app import run
    sys.exit(run(warm_fully="--quick-start" not in sys.argv))
