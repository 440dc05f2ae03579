"""What a plan writes about all its analyses: a stacked CSV file, a summary, and a page."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import jinja2

from tiltwise.analysis.numbers import significant
from tiltwise.analysis.registry import method_named
from tiltwise.analysis.results import Comparison, EstimandResult
from tiltwise.plans.plan import Entry
from tiltwise.reports.cautions import for_readers
from tiltwise.reports.numbers import p_statement
from tiltwise.reports.records.files import rows_of
from tiltwise.reports.records.record import COLUMNS, Value, cell, line_of
from tiltwise.reports.study import Study, conclusion_words
from tiltwise.reports.verdict import dissent_of

_END, _MARK = "\r\n", "\N{BYTE ORDER MARK}"
_VERDICTS = {
    "holds_on_grid": "Holds over the whole grid",
    "tips": "Tips",
    "benefit_not_shown": "No benefit to lose at the benchmark",
    None: "No intervals",
}
_SUMMARY_COLUMNS = (
    "trial analysis status method estimand primary arm control n share_missing contrast estimate "
    "lower upper p_value conclusion verdict tipping_distance tipping_alpha_control "
    "tipping_alpha_arm plausible_verdict warnings summary primary_analysis adjusted_p_value"
)
_OF_THE_LEADING = "estimate", "lower", "upper", "p_value", "adjusted_p_value", "conclusion"
_PAGES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


@dataclass(frozen=True)
class Finding:
    """One comparison of one estimand: `numbers` for summary.csv, and `words` for the page."""

    numbers: dict[str, Value]
    words: dict[str, str]
    length: float  # of its bar: to the tipping point or, if benefit holds, the largest alpha tried


@dataclass(frozen=True)
class Outcome:
    """How an analysis ended. With neither a method nor a failure, it has not been run."""

    entry: Entry
    method: str | None = None
    findings: list[Finding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failure: str | None = None
    study: Study | None = None

    @property
    def status(self) -> str:
        return "done" if self.method else "failed" if self.failure else "not run"

    @staticmethod
    def of(entry: Entry, study: Study) -> "Outcome":
        estimands = sorted(study.featured, key=lambda estimand: not estimand.primary)
        findings = [_finding(study, one, pair) for one in estimands for pair in study.pairs(one)]
        warnings = [each.message for each in for_readers(study, study.warnings)]
        return Outcome(entry, study.result.method, findings, warnings, study=study)


def _finding(study: Study, estimand: EstimandResult, pair: Comparison) -> Finding:
    tipping, arms = pair.tipping, (pair.arm, pair.control)
    label, leading = study.side_by_side(estimand, pair.arm)[0]
    # Without a benefit, `nearest` is where one would be gained, which is no measure of robustness.
    point = tipping.nearest if tipping.verdict == "tips" else None
    placed = point if point and not point.in_gap else None
    values: dict[str, Value] = {
        "estimand": estimand.name,
        "primary": estimand.primary,
        "arm": pair.arm,
        "control": pair.control,
        "n": sum(study.sizes[arm] for arm in arms),
        "share_missing": study.description.share_unseen(arms),
        "contrast": estimand.contrast,
        **leading.model_dump(include={*_OF_THE_LEADING}),
        "primary_analysis": estimand.primary_analysis,
        "verdict": tipping.verdict,
        "tipping_distance": placed.distance if placed else None,
        "tipping_alpha_control": placed.alpha_control if placed else None,
        "tipping_alpha_arm": placed.alpha_arm if placed else None,
        "plausible_verdict": tipping.plausible.verdict if tipping.plausible else None,
        "summary": tipping.summary,
    }
    adjusted = leading.adjusted_p_value
    words = {
        "estimand": study.label(estimand),
        "analysis": label,
        "interval": study.compared(estimand, leading.estimate, leading.lower, leading.upper),
        "scale": f"{study.comparison_word(estimand).lower()}, {study.level} interval",
        "conclusion": conclusion_words(estimand, leading.conclusion),
        "adjusted": "" if adjusted is None else f"adjusted {p_statement(adjusted)}",
        "verdict": _VERDICTS[tipping.verdict] + (" between the alphas tried" * (point != placed)),
        "missing": study.own.what_is_missing(study),
        "dissent": dissent_of(study, estimand, pair),
        "distance": significant(placed.distance, 2) if placed else "",
        "plausible": tipping.plausible.summary if tipping.plausible else "",
    }
    reach = max(map(abs, study.result.alphas)) if tipping.verdict == "holds_on_grid" else 0
    return Finding(values, words, placed.distance if placed else reach)


def write_comparison(title: str, outcomes: Sequence[Outcome], folder: Path) -> Path:
    """Only analyses that are done count, whatever else lies in the folder. Gives the page."""
    folder.mkdir(parents=True, exist_ok=True)
    _write_csv(folder / "results.csv", _stacked(outcomes))
    _write_csv(folder / "summary.csv", _summary(outcomes))
    groups: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        if outcome.method:
            groups.setdefault(method_named(outcome.method).title, []).append(outcome)
    page = _PAGES.get_template("comparison.html").render(
        title=title, groups=groups, others=[each for each in outcomes if not each.method]
    )
    (folder / "index.html").write_text(page, encoding="utf-8")
    return folder / "index.html"


def _stacked(outcomes: Sequence[Outcome]) -> Iterator[str]:
    yield ",".join(["trial", "analysis", *COLUMNS])
    for each in outcomes:
        start = ",".join(map(cell, (each.entry.trial, each.entry.name, each.method)))
        yield from (
            f"{start},{line_of(row)}" for row in (rows_of(each.study) if each.study else ())
        )


def _summary(outcomes: Sequence[Outcome]) -> Iterator[str]:
    columns = _SUMMARY_COLUMNS.split()
    yield ",".join(columns)
    for outcome in outcomes:
        shared: dict[str, Value] = {
            "trial": outcome.entry.trial,
            "analysis": outcome.entry.name,
            "status": outcome.status,
            "method": outcome.method,
            "warnings": len(outcome.warnings) if outcome.method else None,
            "summary": outcome.failure and " ".join(outcome.failure.split()),
        }
        for values in [each.numbers for each in outcome.findings] or [{}]:
            yield ",".join(cell((shared | values).get(name)) for name in columns)


def _write_csv(path: Path, lines: Iterator[str]) -> None:
    text = "".join(line + _END for line in lines)
    path.write_bytes((text if text.isascii() else _MARK + text).encode())  # the mark is for Excel
