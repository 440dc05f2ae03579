"""`python -m service.examples.simulate FOLDER` simulates the bundled trials again."""

from pathlib import Path

import typer

from service.examples import EXAMPLES
from tiltwise.analysis.examples import Row, simulated_csv

__all__ = ["Row", "simulated_csv"]


def main(folder: Path) -> None:
    """Write each method's simulated example to FOLDER, as METHOD.csv."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in EXAMPLES:
        (folder / f"{name}.csv").write_text(simulated_csv(name), newline="")


if __name__ == "__main__":
    typer.run(main)
