"""One vocabulary for each analysis, which its sentences, its reports and the page all read."""

from dataclasses import dataclass

from pydantic import computed_field

_SYMBOLS = {"alpha": "\N{GREEK SMALL LETTER ALPHA}", "delta": "\N{GREEK SMALL LETTER DELTA}"}


@dataclass(frozen=True)
class Words:
    """How an analysis speaks of its missing values and its assumptions.

    missing : a noun phrase for the mean that the sensitivity parameter moves.
    observed : follows the figure that is set beside it, as in "against 12 among those observed".
    as_percent : those two are shares.
    parameter : the name of the sensitivity parameter.
    benchmark : the assumption at which that is 0, to follow "Under".
    disagreement : a sentence on why two estimands can give different conclusions.
    observed_heading : `observed` where it stands alone, as in a figure's key.
    parameter_meaning : what the parameter is, to follow "Alpha is".
    parameter_detail : more sentences on it, for the notes of tables.
    benchmark_meaning : to follow "The benchmark assumption is".
    benchmark_name : a few words that tell the benchmark from the assumptions listed beside it.
    outcome : the thing of which more or less is better.
    event : outcome 1 of a yes-or-no outcome, to follow "Share with".
    draw : what one of the analysis's draws is called.
    assumptions : for each alpha, a sentence on what it assumes of an arm. It may be left empty.
    """

    missing: str = "the mean of the missing values"
    observed: str = "among those observed"
    as_percent: bool = False
    parameter: str = "alpha"
    benchmark: str = "the benchmark assumption"
    disagreement: str = "They answer different questions, and can differ in precision."
    observed_heading: str = "Observed values"
    parameter_meaning: str = "how far an arm's missing outcomes depart from the benchmark"
    parameter_detail: str = ""
    benchmark_meaning: str = "described under Methods"
    benchmark_name: str = ""
    outcome: str = "outcome"
    event: str = "outcome 1"
    draw: str = "bootstrap replicate"
    assumptions: tuple[str, ...] = ()

    @computed_field  # type: ignore[prop-decorator]
    @property
    def symbol(self) -> str:
        """The parameter's letter."""
        return _SYMBOLS.get(self.parameter, self.parameter)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def missing_heading(self) -> str:
        """`missing` where it stands alone, as on an axis."""
        phrase = self.missing.removeprefix("the ")
        return phrase[:1].upper() + phrase[1:]
