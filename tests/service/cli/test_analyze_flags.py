import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer import BadParameter
from typer.main import get_command
from typer.testing import CliRunner

from api_schemas.jobs import JobCreate
from service.cli.analyze.flags import Flags, json_object, parse_formats
from service.cli.analyze.folder import Folder
from service.cli.analyze.shared_flags import JOB_FLAGS, MAPPING_FLAGS, NUMBERING_FLAGS, SHARED_FLAGS
from service.cli.main import app
from service.client import ClientError
from tests.support.helpers import ROOT
from tiltwise.analysis.registry import all_methods
from tiltwise.data.mapping import Mapping
from tiltwise.reports.orders import Numbering

DEATH = ("endpoint", "bounds", "deltas")


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ({"alphas": "-1,0.5"}, {"alphas": [-1, 0.5]}),
        ({"alphas": "-2:2:0.5"}, {"alphas": {"from": -2, "to": 2, "step": 0.5}}),
        ({"markov_order": "3"}, {"markov_order": 3}),
        ({"markov_order": "full"}, {"markov_order": "full"}),
        ({"rho": "0,52"}, {"rho": {"type": "linear", "lower": 0, "upper": 52}}),
        (
            {"rho": "1,9,4,7"},
            {"rho": {"type": "beta_cdf", "lower": 1, "upper": 9, "shape": [4, 7]}},
        ),
        ({"endpoint": "day 0=-1, a=b=1"}, {"endpoint": {"day 0": -1, "a=b": 1}}),
        ({"bounds": "0,100", "seed": 0}, {"bounds": [0, 100], "seed": 0}),
        ({"deltas": "-1:1:1"}, {"deltas": {"from": -1, "to": 1, "step": 1}}),
        ({"covariates": "age, site"}, {"covariates": ["age", "site"]}),
        ({"labels": ["one=a=b, c", "visit=week"]}, {"labels": {"one": "a=b, c", "visit": "week"}}),
        ({"reason_weights": ["Moved, away=0"]}, {"reason_weights": {"Moved, away": 0}}),
        (
            {"plausible_arm": "-1,2", "plausible_gap": 1},
            {"plausible": {"arm": [-1, 2], "max_gap": 1}},
        ),
        (
            {"primary": "visit", "contrast": ["ratio"], "estimand_label": ["total=Weeks"]},
            {
                "primary": "visit",
                "estimands": [
                    {"type": "total", "label": "Weeks"},
                    {"type": "visit", "contrast": "ratio"},
                ],
            },
        ),
        ({"replicates": 0}, {"bootstrap": {"replicates": 0}}),
        (
            {"margins": ["0.5"]},
            {"estimands": [{"type": "total", "margin": 0.5}, {"type": "visit"}]},
        ),
        (
            {"margins": ["visit=0.1"]},
            {"estimands": [{"type": "total"}, {"type": "visit", "margin": 0.1}]},
        ),
    ],
)
def test_a_flag_sets_its_field_and_no_other(flags, expected):
    method = "dropout" if "rho" in flags else "death" if {*flags} & {*DEATH} else "binary"
    assert Flags(method=method, **flags).over() == {"method": method} | expected


def test_flags_override_json_and_keep_its_other_settings():
    given = {"method": "binary", "seed": 1, "bootstrap": {"replicates": 9, "trees": 5}}
    assert Flags(seed=2, replicates=7).over(given) == given | {
        "seed": 2,
        "bootstrap": {"replicates": 7, "trees": 5},
    }
    assert given["bootstrap"]["replicates"] == 9


@pytest.mark.parametrize(
    ("flags", "blamed"),
    [
        ({"method": None}, "--method"),
        ({"alphas": "1:2"}, "--alphas"),
        ({"alphas": "1,nan"}, "--alphas"),
        ({"markov_order": "2.5"}, "--markov-order"),
        ({"method": "dropout", "rho": "0,1,2"}, "--rho"),
        ({"method": "death", "endpoint": "y2"}, "--endpoint"),
        ({"method": "death", "endpoint": "y2=1,y2=2"}, "--endpoint"),
        ({"rho": "0,52"}, "--rho"),
        ({"duration": 365}, "--duration"),
        ({"method": "death", "markov_order": "2"}, "--markov-order"),
        ({"labels": ["negative"]}, "--labels"),
        ({"reason_weights": ["Moved=far"]}, "--reason-weights"),
        ({"level": 95}, "--level"),
        ({"margins": ["-1"]}, "--margin"),
        ({"margins": ["0,5"]}, "--margin"),
        ({"margins": ["mean=1"]}, "--margin"),
        ({"margins": ["1", "total=2"]}, "--margin"),
    ],
)
def test_a_flag_that_cannot_be_read_is_named(flags, blamed):
    with pytest.raises(BadParameter) as refusal:
        Flags(**{"method": "binary"} | flags).over()
    assert refusal.value.param_hint == blamed


def test_every_flag_sets_a_field_that_exists_and_is_in_the_manual():
    groups = [(MAPPING_FLAGS, Mapping), (JOB_FLAGS, JobCreate), (NUMBERING_FLAGS, Numbering)]
    groups += [((*SHARED_FLAGS, *m.flags), m.settings) for m in all_methods().values()]
    for flags, model in groups:
        assert {flag.field.split(".")[0] for flag in flags} <= model.model_fields.keys()
    options = {each.opts[0] for each in get_command(app).commands["analyze"].params}
    manual = set(re.findall(r"--[a-z-]+", (ROOT / "docs/cli.md").read_text()))
    assert options - manual == {"files", "--data-files"}  # given there as FILE and --no-data-files


def test_the_help_keeps_what_is_in_square_brackets():
    printed = CliRunner().invoke(app, ["analyze", "--help"], env={"COLUMNS": "250"}).output
    assert "[lower, upper]" in printed
    assert "\\[" not in printed


def test_a_switch_that_turns_something_off_has_no_double_negative():
    printed = CliRunner().invoke(app, ["analyze", "--help"], env={"COLUMNS": "250"}).output
    assert "--no-trait" in printed
    assert "--no-no-" not in printed


def test_chained_equations_drop_the_bundled_examples_alphas():
    example = all_methods()["death"].example.analysis
    flags = Flags(imputation_model="chained_equations")
    assert example.keys() - flags.sparing(example).keys() == {"alphas"}
    assert Flags(seed=2).sparing(example) == example


def test_visits_may_be_runs_and_may_hold_the_marks():
    visits = ["w1", "w2", "w3", "Day 1, am", "1..2"]
    chosen = Flags(visits="w1..w3, Day 1, am,1..2").selection([], visits)
    assert chosen == {"visits": visits}
    assert Flags(visits="w3..w1").selection([], visits) == {"visits": ["w3..w1"]}


@given(st.lists(st.text("ab.= ", min_size=1).map(str.strip).filter(bool), min_size=1, unique=True))
def test_names_typed_with_commas_are_read_back(names):
    assert Flags(arms=",".join(names)).selection(names, []) == {"arms": names}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_is_read_from_a_file_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "a.json").write_text('{"control": "Placébo"}\r\n', encoding=encoding)
    assert json_object(str(tmp_path / "a.json"), "--analysis") == {"control": "Placébo"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{seed: 1}", "not JSON"),
        ('{"seed": 1, "seed": 2}', "twice"),
        ("[1]", "object"),
        ("no-such-file.json", "No such file"),
    ],
)
def test_bad_json_is_refused_with_its_cause(text, cause):
    with pytest.raises(BadParameter, match=cause):
        json_object(text, "--analysis")


def test_only_known_figure_formats_are_taken():
    assert parse_formats("PNG, svg,png") == ["png", "svg"]
    with pytest.raises(BadParameter):
        parse_formats("jpg")


def test_a_second_run_replaces_the_first_runs_files_and_no_others(tmp_path):
    Folder(tmp_path).write("figures/old.svg", b"1")
    (tmp_path / "figures/mine.svg").write_text("mine")
    second = Folder(tmp_path)
    assert (tmp_path / "figures/old.svg").exists()  # until the second has something to write
    second.write("figures/new.svg", b"2")
    assert {path.name for path in (tmp_path / "figures").iterdir()} == {"mine.svg", "new.svg"}


def test_the_default_folder_is_never_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for content in (b"1", b"2"):
        Folder(None).write("result.json", content)
    assert (tmp_path / "tiltwise-report/result.json").read_bytes() == b"1"
    assert (tmp_path / "tiltwise-report-2/result.json").read_bytes() == b"2"


@pytest.mark.parametrize("name", ["../a", "figures/../../a", "figures/..", ".profile"])
def test_nothing_is_written_outside_the_folder(tmp_path, name):
    with pytest.raises(ClientError):
        Folder(tmp_path / "out").write(name, b"")
