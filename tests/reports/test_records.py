import csv
import io
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support import studies
from tests.support.helpers import ROOT
from tiltwise.analysis.results import ReplicateSeries
from tiltwise.problems import OverLimit
from tiltwise.reports import making
from tiltwise.reports.catalogue import exports_of
from tiltwise.reports.orders import Order
from tiltwise.reports.records.files import replicates_csv, result_csv
from tiltwise.reports.records.record import cell


def read(lines):
    return list(csv.DictReader(io.StringIO("".join(lines).removeprefix("\ufeff"))))


@pytest.mark.parametrize("name", studies.CASES)
def test_each_row_is_one_statistic_with_a_key_of_its_own(name):
    rows = [row for row in read(result_csv(studies.case(name))) if row["topic"] != "warning"]
    assert len({tuple(row.values())[:-2] for row in rows}) == len(rows)
    assert all(bool(row["value"]) != bool(row["text"]) for row in rows)
    assert np.isfinite([float(row["value"]) for row in rows if row["value"]]).all()


@pytest.mark.parametrize("name", ["binary", "dropout", "death"])
def test_the_grids_come_back_to_the_last_digit(name):
    result = studies.case(name).result
    rows = read(result_csv(studies.case(name)))
    for estimand in result.estimands:
        (pair,) = estimand.comparisons
        for statistic in ("estimate", "lower", "p_value"):
            wanted = ("comparison", estimand.name, "tilt", statistic)
            found = {
                (float(row["alpha_control"]), float(row["alpha_arm"])): float(row["value"])
                for row in rows
                if (row["topic"], row["estimand"], row["assumption"], row["statistic"]) == wanted
            }
            grid = [[found[control, arm] for arm in result.alphas] for control in result.alphas]
            assert grid == getattr(pair, statistic)


def test_the_manual_lists_every_topic():
    source = "".join(path.read_text() for path in ROOT.glob("tiltwise/**/*.py"))
    topics = set(re.findall(r'(?:About\(|topic=|pattern_row\()"(\w+)"', source))
    listed = (ROOT / "docs/reports.md").read_text().partition("| For | Topics |")[2]
    assert len(topics) > 30
    assert topics - set(re.findall(r"`(\w+)`", listed.partition("\n## ")[0])) == set()


def test_the_smoothing_bias_comes_back_by_arm_and_alpha():
    study = studies.case("binary")
    arm, wanted = study.result.arms[1], ("smoothing_bias", "visit", study.result.arms[1].name)
    rows = read(result_csv(study))
    found = [r["value"] for r in rows if (r["statistic"], r["estimand"], r["arm"]) == wanted]
    assert list(map(float, found)) == arm.diagnostics.smoothing_bias["visit"]


def test_no_text_starts_a_formula_and_other_scripts_are_marked_as_utf8():
    lines = list(result_csv(studies.case("awkward")))
    assert lines[0].startswith("\ufeffmethod,")
    assert next(result_csv(studies.case("binary"))).startswith("method,")
    rows = read(lines)
    texts = {row[name] for row in rows for name in ("estimand", "arm", "control", "visit", "text")}
    assert {"'" + studies.AWKWARD[2], "'@total/../x", studies.AWKWARD[0]} <= texts
    assert not any(text.startswith(tuple("=+-@")) for text in texts)


@given(st.text('=+-@ ;,"a1\uff1d\u200b', min_size=1))
def test_a_cell_holds_its_text_and_never_a_formula(text):
    for delimiter in ",;":
        ((read_back,),) = csv.reader([cell(text)], delimiter=delimiter)
        assert read_back.removeprefix("'") == text
        assert not read_back.lstrip(" \u200b").startswith(tuple("=+-@\uff1d"))


def test_a_grid_of_replicates_keeps_each_arms_alpha():
    values = np.array([[[1.0, 2.0], [3.0, np.nan]]])
    series = [ReplicateSeries("theta", "estimate", "drug", "placebo", values)]
    assert "".join(replicates_csv([0.0, 0.5], series, range(1, 2))).splitlines() == [
        "estimand,statistic,arm,control,replicate,alpha_control,alpha_arm,value",
        "theta,estimate,drug,placebo,1,0.0,0.0,1.0",
        "theta,estimate,drug,placebo,1,0.0,0.5,2.0",
        "theta,estimate,drug,placebo,1,0.5,0.0,3.0",
        "theta,estimate,drug,placebo,1,0.5,0.5,",
    ]


def test_without_replicates_the_file_has_its_header_alone():
    settings = studies.BINARY | {"bootstrap": {"replicates": 0}}
    output = io.BytesIO()
    making.make(
        Order(kind="replicates.csv"),
        *studies.summarised(studies.binary_trial(), **settings),
        output,
    )
    assert len(output.getvalue().splitlines()) == 1


def test_too_many_replicates_are_refused_with_a_range_that_fits(monkeypatch):
    monkeypatch.setattr(making, "_MOST_REPLICATE_ROWS", 400)
    study, series = studies.summarised(studies.binary_trial(), **studies.BINARY)
    with pytest.raises(OverLimit, match="first=1&last=11,"):
        making.make(Order(kind="replicates.csv"), study, series, io.BytesIO())
    output = io.BytesIO()
    making.make(Order(kind="replicates.csv", last=11), study, series, output)
    assert len(output.getvalue().splitlines()) == 1 + 11 * 2 * 2 * 9


def test_names_that_differ_only_in_script_get_file_names_that_differ():
    trial = studies.renamed(studies.binary_trial((0.3, 0.5, 0.7)), ["placebo", "甲", "乙"])
    names = [each.filename for each in exports_of(studies.binary(trial)).figures]
    assert len(set(names)) == len(names)
    assert all(name.isascii() and "/" not in name for name in names)
