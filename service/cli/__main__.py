"""`python -m service.cli` is the `tiltwise` command."""

import gc

from tiltwise.environment import loading, use_one_thread


def main() -> None:
    use_one_thread()
    with loading():
        from service.cli import main as command
    try:
        command.main()
    finally:
        gc.freeze()  # or Python spends a tenth of a second collecting garbage as it exits


if __name__ == "__main__":
    main()
