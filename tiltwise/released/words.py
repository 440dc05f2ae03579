"""`Terms`, the words of a method's report in releases 0.1.0 and 0.2.0. `Words` has its place."""

from dataclasses import dataclass

from tiltwise.analysis.words import Words

_USUAL = Words()


@dataclass(frozen=True)
class Terms:
    missing: str = _USUAL.missing_heading
    observed: str = _USUAL.observed_heading
    as_percent: bool = False
    parameter: str = _USUAL.symbol
    parameter_name: str = _USUAL.parameter
    parameter_meaning: str = _USUAL.parameter_meaning
    benchmark: str = _USUAL.benchmark_meaning
    outcome: str = _USUAL.outcome
    comparison: str = "Difference"
    event: str = _USUAL.event
    benchmark_name: str = ""
    parameter_detail: str = ""

    @staticmethod
    def of(words: Words) -> "Terms":
        same = {name: getattr(words, name) for name in _SAME}
        return Terms(
            missing=words.missing_heading,
            observed=words.observed_heading,
            parameter=words.symbol,
            parameter_name=words.parameter,
            benchmark=words.benchmark_meaning,
            **same,
        )

    def as_words(self) -> Words:
        same = {name: getattr(self, name) for name in _SAME}
        return Words(
            missing=f"the {self.missing[:1].lower()}{self.missing[1:]}",
            observed_heading=self.observed,
            parameter=self.parameter_name,
            benchmark_meaning=self.benchmark,
            **same,
        )


_SAME = (
    "as_percent",
    "parameter_meaning",
    "parameter_detail",
    "benchmark_name",
    "outcome",
    "event",
)
