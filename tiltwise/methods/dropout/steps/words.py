"""The dropout method's estimands and findings, in the trial's own words."""

import re

from tiltwise.analysis.labels import Labels
from tiltwise.analysis.naming import called
from tiltwise.analysis.numbers import rounding_for
from tiltwise.analysis.sentences import Wording
from tiltwise.data.trial import Trial

_BASELINE = re.compile(r"base|screen|^bl$|^pre|(^|[^\d.])0+$", re.IGNORECASE)


def _first(trial: Trial, words: Labels) -> str:
    """The method treats the first visit as a baseline, but only its name can show that it is."""
    visit = trial.visits[0]
    return "baseline" if _BASELINE.search(visit) else f"the first {_which(visit, words)}"


def _which(visit: str, words: Labels) -> str:
    return f"visit ({words.at(visit) if words.visit else visit})"


def label_of(trial: Trial, words: Labels, *, is_change: bool) -> str:
    last = f"the last {_which(trial.visits[-1], words)}"
    if is_change:
        what = f" in {words.outcome}" if words.outcome else ""
        return f"Mean change{what} from {_first(trial, words)} to {last}"
    return " ".join(filter(None, ["Mean", words.outcome, "at", last]))


def wording_of(trial: Trial, words: Labels) -> Wording:
    means = [float(arm.outcomes[:, 0].mean()) for arm in trial.arms]
    rounded = rounding_for(means)
    starts = [f"{rounded(m)} in {called(a.name)}" for a, m in zip(trial.arms, means, strict=True)]
    return Wording(
        missing="the non-completers' mean at the last visit",
        observed="in completers",
        disagreement=f"The mean at {_first(trial, words)} was {' and '.join(starts)}. The mean at "
        "the last visit carries that chance difference, while the change subtracts it; their "
        "precision differs too.",
    )
