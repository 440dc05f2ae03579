"""`python -m worker` runs a worker; `python -m worker compile [METHOD ...]` fills the cache.

With `--quick-start`, a worker readies only the kernels that default settings need.
"""

import sys

from tiltwise.environment import loading, prepare


def main() -> int:
    prepare()
    with loading():
        from storage.logs import configure_logging
        from tiltwise.analysis import warmup

        configure_logging()
        if sys.argv[1:2] == ["compile"]:
            warmup.warm(sys.argv[2:] or warmup.chosen_methods("all"))
            return 0
        from worker.app import run
    return run(warm_fully="--quick-start" not in sys.argv)


if __name__ == "__main__":
    sys.exit(main())
