"""`python -m worker` runs a worker; `python -m worker compile [METHOD ...]` fills the cache."""

import sys

from tiltwise.environment import prepare

if __name__ == "__main__":
    prepare()

    from storage.logs import configure_logging
    from tiltwise.analysis import warmup

    configure_logging()
    if sys.argv[1:2] == ["compile"]:
        warmup.warm(sys.argv[2:] or warmup.chosen_methods("all"))
    else:
        from worker.app import run

        sys.exit(run())
