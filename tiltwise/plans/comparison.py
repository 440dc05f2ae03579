"""What a plan writes about all its analyses: a stacked CSV file, a summary, and a page."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import jinja2

from tiltwise.analysis.numbers import Rounding, significant
from tiltwise.analysis.registry import method_named
from tiltwise.analysis.results import Comparison, EstimandResult
from tiltwise.plans.plan import Entry
from tiltwise.reports.records.record import COLUMNS, Value, cell
from tiltwise.reports.study import Study, cell_of, conclusion_words

_END, _MARK = "\r\n", "\N{BYTE ORDER MARK}"
_VERDICTS = {
    "holds_on_grid": "Holds at every assumption tried",
    "tips": "Tips",
    "benefit_not_shown": "No benefit to lose",
    None: "No intervals",
}
_SUMMARY_COLUMNS = (
    "trial analysis status method estimand primary arm control n share_missing contrast estimate "
    "lower upper p_value conclusion verdict tipping_distance tipping_alpha_control "
    "tipping_alpha_arm plausible_verdict warnings summary"
)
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

    @property
    def status(self) -> str:
        return "done" if self.method else "failed" if self.failure else "not run"

    @staticmethod
    def of(entry: Entry, study: Study) -> "Outcome":
        estimands = sorted(study.featured, key=lambda estimand: not estimand.primary)
        findings = [_finding(study, one, pair) for one in estimands for pair in one.comparisons]
        warnings = [each.message for each in study.warnings]
        return Outcome(entry, study.result.method, findings, warnings)


def _finding(study: Study, estimand: EstimandResult, pair: Comparison) -> Finding:
    zero, tipping = study.zero, pair.tipping
    arms = [arm for arm in study.described_arms if arm.name in (pair.arm, pair.control)]
    n = sum(arm.n for arm in arms)
    missing = sum(arm.missingness.missing_cells for arm in arms) / (n * len(study.visits))
    estimate, conclusion = (
        pair.estimate[zero][zero],
        pair.conclusion and pair.conclusion[zero][zero],
    )
    lower, upper, p_value = (cell_of(g, zero, zero) for g in (pair.lower, pair.upper, pair.p_value))
    # Without a benefit, `nearest` is where one would be gained, which is no measure of robustness.
    point = tipping.nearest if tipping.verdict == "tips" else None
    placed = point if point and not point.in_gap else None
    values: dict[str, Value] = {
        "estimand": estimand.name,
        "primary": estimand.primary,
        "arm": pair.arm,
        "control": pair.control,
        "n": n,
        "share_missing": missing,
        "contrast": estimand.contrast,
        "estimate": estimate,
        "lower": lower,
        "upper": upper,
        "p_value": p_value,
        "conclusion": conclusion or None,
        "verdict": tipping.verdict,
        "tipping_distance": placed.distance if placed else None,
        "tipping_alpha_control": placed.alpha_control if placed else None,
        "tipping_alpha_arm": placed.alpha_arm if placed else None,
        "plausible_verdict": tipping.plausible.verdict if tipping.plausible else None,
        "summary": tipping.summary,
    }
    threshold = (estimand.margin or 1) if estimand.contrast != "difference" else estimand.margin
    if estimand.contrast == "difference" and estimand.better == "higher":
        threshold = -threshold
    decimals = estimand.contrast_decimals
    rounding = study.rounding(estimand) if decimals is None else Rounding(decimals)
    words = {
        "estimand": study.label(estimand),
        "interval": rounding.apart((lower, upper), threshold).interval(estimate, lower, upper),
        "scale": f"{estimand.contrast.replace('_', ' ')}, {study.level} interval",
        "conclusion": conclusion_words(estimand, conclusion or None),
        "verdict": _VERDICTS[tipping.verdict] + (" between the alphas tried" * (point != placed)),
        "distance": significant(placed.distance, 2) if placed else "",
        "plausible": tipping.plausible.summary if tipping.plausible else "",
    }
    reach = max(map(abs, study.result.alphas)) if tipping.verdict == "holds_on_grid" else 0
    return Finding(values, words, placed.distance if placed else reach)


def write_comparison(title: str, outcomes: Sequence[Outcome], folder: Path) -> Path:
    """Only analyses that are done count, whatever else lies in the folder. Gives the page."""
    folder.mkdir(parents=True, exist_ok=True)
    _write_csv(folder / "results.csv", _stacked(outcomes, folder))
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


def _stacked(outcomes: Sequence[Outcome], folder: Path) -> Iterator[str]:
    yield ",".join(["trial", "analysis", *COLUMNS])
    for entry in (outcome.entry for outcome in outcomes if outcome.method):
        text = (folder / entry.folder / "result.csv").read_bytes().decode("utf-8-sig")
        start = f"{cell(entry.trial)},{cell(entry.name)},"
        yield from (start + line for line in text.split(_END)[1:-1])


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
