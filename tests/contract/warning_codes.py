"""The manual's table of warnings.

`python -m tests.contract.warning_codes` writes `docs/warnings.md` from `warning_codes.toml`.
"""

import tomllib
from pathlib import Path

from tests.support.helpers import ROOT

PAGE = ROOT / "docs" / "warnings.md"
_OPENING = """\
# Warnings

A warning has a stable `code`, and a `message` with the details. Those from *data* arise as a
[dataset](data.md) is read, and appear in its results and reports too. The rest come from the
methods named, from *any*, or from [`binary`](binary.md)'s *forests*.

<!-- Written by `python -m tests.contract.warning_codes`. -->

| Code | From | Meaning |
|---|---|---|
"""


def described():
    """Each warning's code, where it arises, and its meaning."""
    places = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    return [
        (code, place, meaning)
        for place, meanings in places.items()
        for code, meaning in sorted(meanings.items())
    ]


def page():
    rows = (f"| `{code}` | {place} | {meaning} |\n" for code, place, meaning in described())
    return _OPENING + "".join(rows)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
