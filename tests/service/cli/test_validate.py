import re
from datetime import UTC, datetime

import pytest
from typer.testing import CliRunner

from service import known_answers
from service.cli.main import app
from tests.support.stack import free_port
from tiltwise.analysis.registry import all_methods


def validate(url):
    return CliRunner().invoke(app, ["validate", "--url", url])


@pytest.mark.slow
def test_every_method_meets_its_known_answers_and_the_record_is_dated(stack):
    year = datetime.now(UTC).year
    run = validate(stack.url)
    assert run.exit_code == 0, run.output
    first_words = {name.partition("_")[0].title() for name in all_methods()}
    assert set(re.findall(r"^PASS  (\w+)", run.stdout, re.M)) == first_words
    assert re.search(rf"^Date: +({year}|{year + 1})-\d\d-\d\d ", run.stdout, re.M)
    assert re.search(r"^Workers: Tiltwise \d.*numba \d", run.stdout, re.M)


def test_a_wrong_or_absent_number_or_a_refused_job_fails_the_record(stack, monkeypatch):
    right = {
        "name": "Right",
        "source": "By hand.",
        "dataset": {"arms": [{"name": "a", "outcomes": [[0], [1], [None]]}]},
        "analysis": {"method": "binary", "alphas": [0], "bootstrap": {"replicates": 0}},
        "checks": [
            {"pointer": "/estimands/0/arms/0/estimate", "expected": [0.5], "tolerance": 1e-9}
        ],
    }
    changes = [
        {"expected": [0.51]},
        {"expected": [0.5, 0.5]},
        {"pointer": "/estimands/0/arms/0/se"},
    ]
    cases = [right, right | {"analysis": {"method": "binary", "markov_order": 3}}]
    cases += [right | {"checks": [right["checks"][0] | change]} for change in changes]
    monkeypatch.setattr(known_answers, "bundled_cases", lambda: cases)
    run = validate(stack.url)
    assert run.exit_code == 1
    assert "is [0.5], not [0.51]" in run.stdout
    assert "Result: FAIL. 1 of 5 cases" in run.stdout


def test_no_service_gives_no_record():
    run = validate(f"http://127.0.0.1:{free_port()}")
    assert (run.exit_code, run.stdout) == (2, "")


def test_a_mistyped_limit_is_named_before_a_service_starts(monkeypatch):
    monkeypatch.setenv("TILTWISE_MAX_VISITS", "x")
    run = CliRunner().invoke(app, ["validate"])
    assert run.exit_code == 2
    assert "Nothing was validated. TILTWISE_MAX_VISITS: " in run.stderr
