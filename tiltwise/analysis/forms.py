"""`Form`: what a setting says about its field on the page, beyond its type and description.

    visit: Label = Field(json_schema_extra=Form("At", names="visits"))

A setting without one still gets a field, under "More settings" unless it is required. For a setting
that it inherits, a model lists a `Form` by dotted name in a class variable called `forms`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, asdict, dataclass
from typing import Any, Literal

Names = Literal[
    "visits", "later_visits", "arms", "covariates", "categories", "reasons", "assumptions"
]

# Each key is a setting's dotted name, or a fact of the data. In an estimand, its own fields come
# first. All keys must meet their tests, and of a list of such conditions, any one must hold.
#   a list        the value is one of these (for a list or a dict: any of its values is).
#                 None in the list stands for a setting that was left out.
#   True, False   it is set and not empty, or it is not.
#   a number      it is at least this.
# "estimands.type" holds the types of all the estimands, and "primary.type" the primary one's.
# The facts: data.outcome, data.events, data.survival, data.baseline (a column of its own),
# data.one_visit, and the counts data.arms and data.completers (in the arm that has fewest).
_Tests = Mapping[str, Sequence[object] | bool | int]
Condition = _Tests | Sequence[_Tests]


@dataclass(frozen=True, eq=False)
class Form:
    """It appears in the setting's JSON Schema as `x-form`.

    label : the field's name on the page. Default: the setting's, with spaces.
    names : what the value names: a string one of them, a list some, and a dict's keys each.
        `later_visits` leaves out the baseline. `assumptions` are the keys of `options`, and
        whatever is ticked in a setting whose name begins with `compare_`.
    values : what a dict's values name.
    options : words for the allowed values. "Words: more words" makes buttons with small print.
        `{one}` stands for the trial's word for outcome 1.
    when : the field is shown and sent only under this condition.
    options_when : the conditions under which single options are offered.
    advanced : it is folded away, under "More settings".
    unset : what leaving it out, or null, means: "The last visit", "1000".
    hint : replaces the description, if that is worded for programs. "" shows none.
    usual : what the service takes if it is left out, where the model's default does not say:
        an option, "all" names, the types of the estimands, or the number for each name of a dict.
    parts : the names of a list's two numbers.
    ordered : the order of a list matters, so the user can change it.
    follows : a field of the dataset's mapping whose value is proposed.
    symbol : of the sensitivity parameter, on the setting that holds its values.
    proposed_when : on `method`. The page proposes the last method whose condition holds.
    """

    label: str | None = None
    _: KW_ONLY
    names: Names | None = None
    values: Names | None = None
    options: Mapping[str, str] | None = None
    when: Condition | None = None
    options_when: Mapping[str, Condition] | None = None
    advanced: bool | None = None
    unset: str | None = None
    hint: str | None = None
    usual: str | float | Sequence[str] | None = None
    parts: tuple[str, str] | None = None
    ordered: bool | None = None
    follows: str | None = None
    symbol: str | None = None
    proposed_when: Condition | None = None

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def __call__(self, schema: dict[str, Any]) -> None:
        schema["x-form"] = self.given
