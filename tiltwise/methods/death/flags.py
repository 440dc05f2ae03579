"""The death method's options on the command line."""

from typing import Literal

from tiltwise.analysis.flags import Flag, grid, low_high, numbers, pairs
from tiltwise.analysis.schema_flags import flags_of
from tiltwise.methods.death.settings import DeathAnalysis


def _endpoint(text: str) -> dict[str, float]:
    form = "VISIT=WEIGHT,VISIT=WEIGHT, naming each visit once"
    return {visit: numbers(weight, form)[0] for visit, weight in pairs(text, form).items()}


FLAGS = (
    Flag(
        "duration",
        "X",
        "Required. A time up to it is a death.",
        kind=float,
        when_missing="Give the study's length, in the units of the survival times, such as "
        "--duration 365. A time up to it is a death.",
    ),
    Flag(
        "endpoint",
        "VISIT=X",
        "Required. The visits' weights, as y0=-1,y2=1.",
        _endpoint,
        when_missing="Give the visits that rank the survivors, such as --endpoint day180=1, "
        "or --endpoint day0=-1,day180=1 for a change.",
    ),
    Flag("baseline", "VISIT", "The baseline visit, if there is one."),
    Flag("bounds", "LOW,HIGH", "The bounds of the outcome.", low_high),
    Flag(
        "imputation_model",
        None,
        "Default: tilt.",
        kind=Literal["tilt", "chained_equations"],
        displaces="alphas",
    ),
    Flag("deltas", "A,B", "For chained equations, in place of --alphas.", grid),
    *flags_of(DeathAnalysis, "lost_alive"),
)
ESTIMANDS = ({"type": "theta"}, {"type": "survivor_difference"})
