"""How a method enters the suite: `CASES`, a list of these, in `tests/methods/NAME/soundness.py`."""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from tests.soundness.trials import AS_IS, Units
from tests.support.helpers import analyse, resolve
from tiltwise.analysis.registry import all_methods


@dataclass(frozen=True, eq=False)
class Case:
    """One way of running a method. The suite adds the arms, the grid and every contrast.

    outcome : one of `trials.RANGES` or `trials.FOLLOW_UP`.
    settings : from the trial's `Units` to the method and its own settings, with few draws.
    textbook : by estimand's name, its answer from `textbook.py` when nothing is missing.
    noise : how many standard errors the method's own random numbers may move an estimate.
    unmirrored : estimands, as "name/contrast" patterns, that a mirrored outcome makes others.
    uses_control : the control is part of the model, so swapping the arms' roles changes that.
    """

    name: str
    outcome: str
    settings: Callable[[Units], dict]
    textbook: Mapping[str, Callable]
    noise: float = 1e-3
    unmirrored: tuple[str, ...] = ()
    uses_control: bool = False

    def request(self, trial, units=AS_IS, **more):
        """With each estimand under each of its contrasts, named "name/contrast"."""
        settings = {"control": "old", "better": "higher", "seed": 1} | self.settings(units) | more
        plain = resolve(trial, **settings)
        contrasts = {one.resolved_name: one.contrasts for one in plain.listed_estimands}
        settings["estimands"] = [
            one | {"name": f"{name}/{contrast}", "contrast": contrast}
            for one in settings["estimands"]
            for name in [one.get("name", one["type"])]
            for contrast in contrasts[name]
        ]
        return settings

    def run(self, trial, grid, units=AS_IS, **more):
        settings = self.request(trial, units, **more)
        return analyse(trial, **settings | {resolve(trial, **settings).grid_field: list(grid)})


def cases_of(method):
    return importlib.import_module(f"tests.methods.{method}.soundness").CASES


def every_case():
    """A method that declares none fails `test_every_estimand_of_every_method_is_in_a_case`."""
    for method in all_methods():
        try:
            yield from ((f"{method}-{case.name}", case) for case in cases_of(method))
        except ModuleNotFoundError:
            continue
