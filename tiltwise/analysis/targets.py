"""What a method hands to the `Assembler` about each estimand."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from tiltwise.analysis.naming import called
from tiltwise.analysis.results import Scale, Tipping
from tiltwise.analysis.settings import Better
from tiltwise.analysis.shares import Share
from tiltwise.inference.arrays import Floats
from tiltwise.inference.contrasts import Contrast
from tiltwise.inference.intervals import Rule, Sample
from tiltwise.inference.small_samples import Support
from tiltwise.inference.tipping import Goal


@dataclass(frozen=True, eq=False)
class Meaning:
    """What each alpha says of the missing values, at one estimand's own visits.

    missing, observed : as in `Words`, which they replace for this estimand.
    arms : by arm, the (n_alphas,) mean of the missing values and the mean of those observed.
        Either is NaN where there are none.
    at : for an arm and any alpha, that mean and the number of events that the alpha adds.
    as_percent : they are shares, whatever `Words` says.
    """

    missing: str
    observed: str
    arms: Mapping[str, tuple[Floats, float]]
    at: Callable[[str, float], tuple[float, float]] | None = None
    as_percent: bool = False


@dataclass(frozen=True)
class Target:
    """An estimand, as the result names it. `better` is the good direction of its difference.

    label : the method's own words. The assembler fills in the user's label and contrast.
    bounds : the least and the most that it can be, if it is bounded.
    support : by arm, what the estimate rests on. With it, small arms and rare outcomes get honest
        intervals.
    meaning : by default, each arm's `implied_missing_mean`.
    decimals : to print. By default they follow from the estimates and their errors.
    supporting : it is one of a series that the user did not name, and decides nothing by itself.
    contrast_name : what a comparison is called, such as "hazard ratio". Default: its contrast.
    no_effect : the comparison of two like arms, on the linked scale. For a chance of winning, 0.5.
    no_ratio : what `why_no_ratio` gave, from a method that has therefore formed its `Direct`
        comparisons as differences. Otherwise the assembler finds it out and forms them itself.
    caveat : sentences that end the summary of each comparison.
    unit : of its differences, in place of the outcome's, such as "percentage points".
    """

    name: str
    type: str
    label: str
    margin: float
    better: Better | None
    contrast: Contrast = "difference"
    scale: Scale = "outcome"
    bounds: tuple[float, float] | None = None
    support: Mapping[str, Support] | None = None
    meaning: Meaning | None = None
    decimals: int | None = None
    supporting: bool = False
    contrast_name: str | None = None
    no_effect: float = 0.0
    no_ratio: str | None = None
    caveat: str = ""
    unit: str | None = None

    @property
    def goal(self) -> Goal:
        """For a ratio, on the log scale."""
        margin = self.margin
        if margin and self.contrast != "difference":
            margin = abs(float(np.log(margin)))
        return Goal(self.better == "higher", margin, self.no_effect)


def share_target(
    share: Share,
    label: str,
    better: Better | None,
    support: Mapping[str, Support],
    no_ratio: str | None,
) -> Target:
    """`better` is that of the outcome. Without a ratio, the difference is tested against 0."""
    return Target(
        share.resolved_name,
        share.type,
        label,
        0.0 if no_ratio else share.margin,
        share.better_rate(better),
        "difference" if no_ratio else share.contrast,
        scale="probability",
        bounds=(0.0, 1.0),
        support=support,
        no_ratio=no_ratio,
    )


def why_no_ratio(contrast: Contrast, support: Mapping[str, Support] | None) -> str | None:
    """Why the data have no such contrast, whatever a model fills in. None if they have."""
    for arm, seen in (support or {}).items():
        if contrast != "difference" and not seen.events:
            return f"no event was seen in {called(arm)}"
        if contrast == "odds_ratio" and not seen.non_events:
            return f"nobody in {called(arm)} was seen without the event"
    return None


@dataclass(frozen=True)
class Remark:
    """What a method adds to the sentences of one comparison.

    summary, abstract, plausible : sentences that follow each of those.
    proviso : a clause that ends the abstract's own sentence.
    """

    summary: str = ""
    abstract: str = ""
    plausible: str = ""
    proviso: str = ""

    def tell(self, tipping: Tipping, summary: str, abstract: str, plausible: str) -> None:
        """Give a verdict these sentences, each with its remark."""
        if abstract and self.proviso:
            abstract = f"{abstract[:-1]}; {self.proviso}."
        tipping.summary = f"{summary} {self.summary}".rstrip()
        tipping.abstract = f"{abstract} {self.abstract}".rstrip()
        if tipping.plausible and plausible:
            tipping.plausible.summary = f"{plausible} {self.plausible}".rstrip()


@dataclass(frozen=True)
class Direct:
    """A comparison that a method gives itself, as it must when its arms are not independent.

    For a ratio or an odds ratio, its samples are on the log scale.

    rows : a sample for each alpha of the control, with a value for each alpha of the arm.
    exact : the comparison at any (n,) alphas of the control and (n,) alphas of the arm, if the
        method has a formula for it. The tipping point is then solved for, and not interpolated.
    is_costly : each point of `exact` takes a fit, so it is asked for only a few dozen.
    """

    rows: Iterable[Sample]
    exact: Callable[[Floats, Floats], Sample] | None = None
    is_costly: bool = False


@dataclass(frozen=True)
class Assumed:
    """An estimand under a simple assumption: a sample of one value for each arm.

    direct : by arm, its comparison with the control, if that is not the samples' difference.
    correlation : of the comparisons, in the order of the arms, for Dunnett's test.
    as_stated : it is a named analysis, such as the MMRM, and is never widened for thin data.
    support : in place of the target's, if it rests on other subjects, as when the missing fail.
    """

    name: str
    label: str
    samples: Mapping[str, Sample]
    rule: Rule
    direct: Mapping[str, Sample] | None = None
    correlation: Floats | None = None
    as_stated: bool = False
    support: Mapping[str, Support] | None = None
