"""`python -m service.cli` is the `tiltwise` command."""

from tiltwise.environment import loading, use_one_thread


def main() -> None:
    use_one_thread()
    with loading():
        from service.cli import main as command
    command.main()


if __name__ == "__main__":
    main()
