"""`python -m service.cli` is the `tiltwise` command."""

from tiltwise.environment import loading


def main() -> None:
    with loading():
        from service.cli import main as command
    command.main()


if __name__ == "__main__":
    main()
