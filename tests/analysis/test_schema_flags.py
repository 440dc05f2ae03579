"""A method that declares no flags gets one for each of its settings."""

from typing import Literal

import pytest
from pydantic import Field

from service.cli.analyze.flags import with_flags
from tiltwise.analysis.schema_flags import default_estimands, flags_of
from tiltwise.analysis.settings import Alphas, BaseAnalysis, Bootstrap, Estimand
from tiltwise.base import Label


class Timed(Estimand):
    type: Literal["rmst", "survival"]
    time: float | None = None


class Settings(BaseAnalysis):
    method: Literal["timed"]
    baseline: Label | None = Field(description="A visit.")
    ties: Literal["efron", "breslow"] = "efron"
    imputations: int = 5
    grace: float | None = None
    anchored: bool = False
    lost: list[Label] | None = None
    deltas: Alphas | None = None
    strategies: dict[Label, Literal["MAR", "JR"]] | None = None
    inner: Bootstrap = Bootstrap()
    estimands: list[Timed] | None = None


FLAGS = {flag.parameter: flag for flag in flags_of(Settings)}


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("baseline", "none", None),
        ("baseline", "0", "0"),
        ("ties", "breslow", "breslow"),
        ("imputations", "7", 7),
        ("grace", 1.5, 1.5),
        ("anchored", False, False),
        ("lost", "Moved, Withdrew", ["Moved", "Withdrew"]),
        ("lost", "", []),
        ("deltas", "0:2:1", {"from": 0, "to": 2, "step": 1}),
        ("strategies", ["Adverse event=JR"], {"Adverse event": "JR"}),
        (
            "estimand",
            ["rmst,time=365", "rmst,time=90"],
            [{"type": "rmst", "time": 365}, {"type": "rmst", "name": "rmst_2", "time": 90}],
        ),
    ],
)
def test_what_is_typed_becomes_the_settings_value(name, typed, value):
    assert with_flags({}, [FLAGS[name]], {name: typed}) == {FLAGS[name].field: value}


def test_shared_settings_and_objects_get_no_flag():
    assert not {"method", "control", "inner"} & set(FLAGS)


def test_the_help_says_what_is_required_offered_and_usual():
    assert FLAGS["baseline"].help == "Required. A visit. Or none."
    assert FLAGS["baseline"].when_missing
    assert FLAGS["ties"].help == "One of efron, breslow. Default: efron."
    assert default_estimands(Settings) == [{"type": "rmst"}]
