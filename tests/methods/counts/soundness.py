"""The count method's cases in the suite of `tests/soundness`."""

from tests.soundness.cases import Case
from tests.soundness.textbook import means

# With equal follow-up, a negative binomial regression's ratio is that of the mean counts.
TEXTBOOK = {"rate_ratio": means(lambda arm: arm.followed.count)}


def case(inference, noise=1e-3, **more):
    settings = {"method": "counts", "inference": inference, "estimands": [{"type": "rate_ratio"}]}
    return Case(inference, "count", lambda _: settings | more, TEXTBOOK, noise)


CASES = [case("exact"), case("imputation", noise=0.5, imputations=10)]
