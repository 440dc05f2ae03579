"""Small invented files whose columns are easily misunderstood, each with its right answer.

The estimates come from a separate REML fit. Each is the first comparison's, at delta 0.
"""

import json
import re
from pathlib import Path
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

import tiltwise
from service.cli.analyze.shared_flags import MAPPING_FLAGS
from service.cli.main import app
from tests.support.uploads import attempt, counts, read, refused, warned
from tiltwise.data.carried import carried_warnings

pytestmark = pytest.mark.filterwarnings("ignore::tiltwise.DataWarning")

FOLDER = Path(__file__).parent.parent / "cases" / "meanings"
CASES = json.loads((FOLDER / "cases.json").read_text(encoding="utf-8"))
USUAL = {"method": "imputation", "control": "Placebo", "better": "lower", "baseline": "baseline"}
USUAL |= {"inference": "jackknife", "seed": 1}


def expecting(key):
    found = [case for case in CASES if key in case["expect"]]
    return pytest.mark.parametrize("case", found, ids=[case["file"] for case in found])


def files(case):
    return [(FOLDER / case[key]).read_bytes() for key in ("file", "subjects") if key in case]


def answered(case):
    """The case's mapping, or the proposal that its question comes with."""
    problem = attempt(*files(case), **case["mapping"]).preview.problem
    return problem.hints["mapping"] if problem else case["mapping"]


def estimate(case, mapping, **settings):
    subjects = FOLDER / case["subjects"] if "subjects" in case else None
    settings = case.get("analysis", USUAL) | settings
    result = tiltwise.analyze(
        FOLDER / case["file"], mapping=mapping, subjects=subjects, workers=1, **settings
    ).to_dict()
    zero = result["alphas"].index(0)
    return result["estimands"][0]["comparisons"][0]["estimate"][zero][zero]


@expecting("estimate")
def test_the_estimate_is_right(case):
    expected = case["expect"]
    assert estimate(case, answered(case)) == pytest.approx(
        expected["estimate"], abs=expected["tolerance"]
    )


@expecting("status")
def test_a_refusal_or_a_warning_names_the_cause(case):
    preview = attempt(*files(case), **case["mapping"]).preview
    if preview.problem:
        said = preview.problem.detail
    elif case["expect"]["status"] == 422:
        with pytest.raises(tiltwise.InputError) as refusal:
            estimate(case, case["mapping"])
        said = str(refusal.value)
    else:
        said = " ".join(warned(preview.description).values())
    for word in case["expect"]["mentions"]:
        assert word in said


@expecting("proposal")
def test_the_proposal_is_right(case):
    mapping = answered(case)
    used = attempt(*files(case), **mapping).preview.mapping.model_dump()
    assert case["expect"]["proposal"].items() <= used.items()
    if "then" in case["expect"]:
        arms = counts(read(*files(case), **mapping))
        assert {name: list(arm) for name, arm in arms.items()} == case["expect"]["then"]["arms"]


@expecting("exit")
def test_a_plan_is_checked(case):
    done = CliRunner().invoke(app, ["run", str(FOLDER / case["file"]), "--check"])
    assert done.exit_code == case["expect"]["exit"], done.output
    assert "\N{REPLACEMENT CHARACTER}" not in done.output
    assert ("\nseed: " in done.output) == bool(done.exit_code)


@pytest.mark.parametrize(
    ("name", "answer", "settings", "expected"),
    [
        ("changes-in-wide-columns.csv", {}, {}, -4.2563),
        ("change-under-another-name.csv", {}, {}, -6.2126),
        ("change-zero-at-baseline.csv", {}, {"baseline": "baseline"}, -2.9137),
        ("site-codes-as-a-slope.csv", {"categorical": ["SITEID"]}, {}, -4.786),
        ("site-codes-as-a-slope.csv", {"continuous": ["SITEID"]}, {}, -2.0423),
        ("sdtm-qs.csv", {}, {}, -3.6745),
    ],
)
def test_the_answer_to_a_question_gives_the_right_estimate(name, answer, settings, expected):
    case = next(case for case in CASES if case["file"] == name and "analysis" in case)
    mapping = answered(case) | answer
    assert set(warned(read(*files(case), **mapping))) <= {"no_subject_table", "baseline_as_visit"}
    assert estimate(case, mapping, **settings) == pytest.approx(expected, abs=0.002)


def test_changes_with_no_baseline_are_not_changed_again():
    case = {"file": "change-with-baseline-column.csv"}
    unused = warned(read(*files(case), value="CHG"))["baseline_column_unused"]
    assert '"baseline": "baseline" and "value_is": "change"' in unused
    mapping = {"value": "CHG", "value_is": "change", "baseline": False}
    with pytest.raises(tiltwise.InputError, match="changes from baseline already"):
        estimate(case, mapping, baseline="4")
    undeclared = read(*files(case), value="CHG", baseline=False)
    carried = carried_warnings(undeclared, SimpleNamespace(baseline_visit="4"))
    assert carried[-1].code == "baseline_of_changes"


@pytest.mark.slow
def test_the_methods_text_says_how_the_columns_were_understood(tmp_path):
    header, *lines = (FOLDER / "change-with-baseline-column.csv").read_text().splitlines()
    rows = [f"{line},{700 + int(line[:3]) % 3},{int(line[:3]) % 17},90" for line in lines]
    (tmp_path / "trial.csv").write_text("\n".join([f"{header},site,age,stopped", *rows, ""]))
    days = {"date": "stopped", "grace": 2, "visit_days": {4: 29, 8: 57, 12: 85}}
    mapping = {"value": "CHG", "value_is": "change", "baseline": "baseline", "events": days}
    result = tiltwise.analyze(
        tmp_path / "trial.csv",
        mapping=mapping | {"categorical": ["site"]},
        covariates=["site", "age"],
        workers=1,
        **USUAL,
    )
    text = result.export("report.html").decode()
    for words in ("as a category", "as a number", "added back", "more than 2 days after"):
        assert words in text


def test_flags_set_the_meaning_of_columns():
    parse = {flag.option: flag.parse for flag in MAPPING_FLAGS}
    assert parse["--scale"]("0,52,1") == {"lowest": 0, "highest": 52, "step": 1}
    assert parse["--scale"](",10") == {"highest": 10}
    assert parse["--events"]("ICE,WHY") == {"visit": "ICE", "reason": "WHY"}
    assert parse["--events"]("date=TRTEDT,grace=3,reason=WHY,no_event=0|9") == {
        "date": "TRTEDT",
        "grace": 3,
        "reason": "WHY",
        "no_event": ["0", "9"],
    }


def test_a_code_that_no_cell_has_gets_a_warning():
    content = (FOLDER / "page-two-codes.csv").read_bytes()
    both = read(content, missing=[88, 99])
    assert "missing_code_unused" not in warned(both)
    assert "'777'" in warned(read(content, missing=[88, 99, 777]))["missing_code_unused"]
    assert "'88, 99'" in warned(read(content, missing=["88, 99"]))["missing_code_unused"]


def test_the_answers_offered_for_two_labels_tell_them_apart():
    content = (FOLDER / "page-two-labels.csv").read_bytes()

    def offers(**mapping):
        detail = refused("unknown_code", content, **mapping).detail
        return [json.loads(text) for text in re.findall(r'"values": (\{.*?\})', detail)]

    assert offers() == [{"negative": 1, "positive": 0}, {"negative": 0, "positive": 1}]
    assert offers(values={"positive": 1}) == [{"negative": 0}]
    assert offers(values={"positive": 0}) == [{"negative": 1}]
