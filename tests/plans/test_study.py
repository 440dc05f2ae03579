"""A study's one report, its manifest, and `tiltwise verify`."""

import hashlib
import io
import json
import re
import shutil
from dataclasses import replace
from unittest import mock

import docx
import pytest
from striprtf.striprtf import rtf_to_text
from typer.testing import CliRunner

import tiltwise
from service.cli.main import app
from tests.support import studies
from tiltwise.plans.manifest import digest_of
from tiltwise.plans.members import Layout, Member
from tiltwise.plans.overview import forest_plots, summary_table
from tiltwise.plans.study_files import study_file
from tiltwise.plans.verifying import Verifier

pytestmark = pytest.mark.filterwarnings("ignore::tiltwise.DataWarning")

PLAN = """
title: A <b>trial</b>
table_prefix: "14.2."
first_table: 3
trials:
  - name: Trial
    data: data/scores.csv
    method: imputation
    control: Placebo
    better: lower
    baseline: v1
    inference: jackknife
    alphas: [-4, -2, 2, 4]
    multiplicity: holm
    analyses:
      - {name: Score, primary_analysis: mmrm}
      - {name: Score after jumping, strategy: JR}
"""


def without_figures():
    return (
        mock.patch(f"tiltwise.{module}.picture_of", studies.blank_picture)
        for module in ("reports.report", "plans.overview")
    )


def command(*arguments):
    first, second = without_figures()
    with first, second:
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def file_of(name, members, **layout):
    first, second = without_figures()
    with first, second:
        return study_file(name, "A study", members, Layout(**layout))


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A plan beside its data, and the folder that it wrote."""
    folder = tmp_path_factory.mktemp("project")
    (folder / "data").mkdir()
    means = {"Placebo": [20, 19, 18], "Low": [20, 19, 17.5], "High": [20, 17, 13]}
    trial = tiltwise.simulate(means=means, sd=3, dropout=0.3, n=40, seed=5)
    trial.save(folder / "data/scores.csv")
    (folder / "plan.yaml").write_text(PLAN)
    done = command("run", folder / "plan.yaml", "--out", folder / "out", "--figures", "none")
    assert done.exit_code == 0, done.output
    return folder


@pytest.fixture
def copy(project, tmp_path):
    return shutil.copytree(project, tmp_path / "elsewhere")


def edit_manifest(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    for record in manifest["analyses"]:
        change(record)
    (folder / "manifest.json").write_text(json.dumps(manifest))


def verify(folder, *options):
    return command("verify", folder, "--workers", 1, *options)


def test_tables_are_numbered_throughout_and_alike_in_every_format(project):
    out = project / "out"
    word = [each.text for each in docx.Document(out / "report.docx").paragraphs]
    in_word = re.findall(r"^Table 14\.2\.(\d+)\. (.*)", "\n".join(word), re.MULTILINE)
    in_html = re.findall(r"<b>Table 14\.2\.(\d+)\.</b>", (out / "report.html").read_text())
    rtf = rtf_to_text((out / "tables.rtf").read_text())
    assert [number for number, _ in in_word] == in_html == [str(3 + k) for k in range(len(in_html))]
    assert re.findall(r"^Table 14\.2\.(\d+)\n(.*)", rtf, re.MULTILINE) == in_word
    assert word[0] == "A <b>trial</b>"
    assert in_word[0][1].startswith("Each endpoint's primary analysis")
    assert [title for _, title in in_word if title.endswith("Missing outcomes")] == [
        "Score and Score after jumping. Missing outcomes"
    ]


def test_each_entry_of_the_contents_leads_to_its_heading(project):
    page = (project / "out/report.html").read_text()
    links = re.findall(r'<a href="#([^"]+)">([^<]+)</a>', page)
    assert links == re.findall(r'<h[23] id="([^"]+)"[^>]*>([^<]+)</h', page)
    assert len(dict(links)) == len(links) > 10
    assert [words for _, words in links].count("Provenance") == 1
    xml = docx.Document(project / "out/report.docx").element.xml
    assert re.findall(r"PAGEREF (\w+)", xml) == re.findall(r'bookmarkStart[^>]*name="(\w+)"', xml)


def test_the_summary_leads_with_the_primary_analysis_and_its_adjusted_p_value(project):
    result = json.loads((project / "out/trial/score/result.json").read_text())
    (mmrm,) = (each for each in result["estimands"][0]["assumptions"] if each["name"] == "mmrm")
    table = docx.Document(project / "out/report.docx").tables[0]
    rows = [[cell.text for cell in row.cells] for row in table.rows]
    for pair in mmrm["comparisons"]:
        heading = next(k for k, row in enumerate(rows) if f": {pair['arm']} against" in row[0])
        label, figures, _, adjusted, conclusion, _ = rows[heading + 1]
        assert label.startswith("Primary analysis: Mixed model")
        assert float(figures.split()[0]) == pytest.approx(pair["estimate"], abs=0.005)
        expected = max(0.001, pair["adjusted_p_value"])
        assert float(adjusted.lstrip("<")) == pytest.approx(expected, abs=0.0005)
        assert conclusion.lower() == pair["conclusion"]
    lines = (project / "out/summary.csv").read_text().splitlines()
    assert repr(mmrm["comparisons"][0]["estimate"]) in lines[1] + lines[2]
    assert ",mmrm," in lines[1]


@pytest.mark.parametrize(
    ("chances", "holds"),
    [((0.05, 0.95), "Yes"), ((0.35, 0.65), "In part"), ((0.5, 0.5), "In part")],
)
def test_the_summary_says_whether_the_conclusion_holds(chances, holds):
    study = studies.binary(studies.binary_trial(chances))
    (part,) = summary_table({"A": study}).sections
    first, *others, tipping = (row.cells for row in part.rows)
    found = {each for row in study.primary.comparisons[0].conclusion for each in row}
    assert (tipping[-1], len(found) == 1) == (holds, holds == "Yes")
    assert (first[-1], part.rows[0].strong) == ("", True)
    assert len(others) == len(study.primary.assumptions)
    assert all((cells[-1] == "Yes") == (cells[-2] == first[-2]) for cells in others)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["report.html", "report.docx", "tables.rtf", "manifest.json"])
def test_any_analyses_make_a_study_and_the_same_ones_give_the_same_bytes(name):
    cases = ("awkward", "worded", "one arm", "no replicates", "one alpha and visit", "gap")
    members = [Member(f"{case} <i>", studies.case(case)) for case in cases]
    members += [Member("Lost", failure="Subject 1015 has two rows."), Member("Later")]
    content = file_of(name, members, form="short")
    assert content == file_of(name, members, form="short")
    if name == "report.html":
        assert b"<i>" not in content
        assert b"failed. Subject 1015 has two rows." in content
    if name == "manifest.json":
        assert [each["status"] for each in json.loads(content)["analyses"]][-3:] == [
            *("done", "failed", "not run")
        ]
        assert b"1015 has" not in content


def test_the_short_form_keeps_the_findings_and_methods_and_drops_the_grids():
    members = [Member("A", studies.case("binary"))]
    short, full = (
        "\n".join(
            p.text
            for p in docx.Document(
                io.BytesIO(file_of("report.docx", members, form=form))
            ).paragraphs
        )
        for form in ("short", "full")
    )
    assert all(words in short for words in ("Tipping points", "random seed 1", "Missing outcomes"))
    assert ("two-way tipping table" in short, "two-way tipping table" in full) == (False, True)


def test_the_forest_plot_has_every_row_and_is_split_over_pages():
    done = {f"Endpoint {k}": studies.case("binary") for k in range(7)}
    first, second = forest_plots(done)
    svg = second.picture("svg").saved("svg", titled=False).decode()
    pair = studies.case("binary").side_by_side(studies.case("binary").primary, "drug")[1][1]
    assert "Endpoint 6" in svg
    assert f"{pair.estimate:.2f} ({pair.lower:.2f}, {pair.upper:.2f})" in svg
    assert first.title.endswith("(part 1 of 2)")


def test_the_manifest_records_the_plan_the_files_and_the_seed_and_no_subject(project):
    text = (project / "out/manifest.json").read_text()
    manifest = json.loads(text)
    (file,), settings = manifest["analyses"][0]["files"], manifest["analyses"][0]["settings"]
    assert file["name"] == "scores.csv"
    assert file["sha256"] == hashlib.sha256((project / "data/scores.csv").read_bytes()).hexdigest()
    assert manifest["plan"]["sha256"] == hashlib.sha256(PLAN.encode()).hexdigest()
    assert manifest["plan"]["content"]["trials"][0]["analyses"][1]["strategy"] == "JR"
    assert settings == json.loads((project / "out/trial/score/analysis.json").read_text())
    subjects = tiltwise.read(project / "data/scores.csv").to_frame()["subject"]
    assert not any(f'"{subject}"' in text for subject in subjects)


def test_a_digest_follows_the_numbers_and_not_the_prose():
    result = studies.case("binary").result
    changed = result.model_copy(deep=True)
    changed.estimands[0].comparisons[0].tipping.summary = "Other words."
    assert digest_of(changed) == digest_of(result)
    changed.estimands[0].arms[0].estimate[0] += 1e-12
    assert digest_of(changed) != digest_of(result)


def test_a_copy_in_another_folder_is_verified_from_its_own_files(copy):
    done = verify(copy / "out")
    assert done.exit_code == 0, done.output
    assert f"The input {copy / 'data/scores.csv'} is unchanged." in done.stdout
    assert done.stdout.count("agree to the last digit") == 2


def test_one_changed_value_fails_and_is_measured(copy):
    data = copy / "data/scores.csv"
    lines = data.read_text().splitlines()
    column = lines[0].split(",").index("value")
    cells = lines[1].split(",")
    cells[column] = str(float(cells[column]) + 1)
    data.write_text("\n".join([lines[0], ",".join(cells), *lines[2:], ""]))
    done = verify(copy / "out")
    assert done.exit_code == 1
    assert "scores.csv has changed" in done.stdout
    assert "The records that were read are not those that were analysed." in done.stdout
    gap, old, new = re.search(r"is (\S+): '.*?' was (\S+) and is (\S+)\. ", done.stdout).groups()
    assert float(gap) == pytest.approx(abs(float(new) - float(old)), rel=0.01)
    assert "another" not in done.stdout


def test_an_edited_plan_an_edited_report_and_a_lost_file_are_each_named(copy):
    (copy / "plan.yaml").write_text(PLAN.replace("holm", "dunnett"))
    (copy / "out/tables.rtf").unlink()
    (copy / "out/trial/score/report.html").write_text("Edited")
    told = [check for check in Verifier(copy / "out").checks() if check.subject.startswith("The ")]
    plan, edited, rest = told
    assert "plan.yaml has changed" in plan.message
    assert (edited.agrees, edited.message.split()[0]) == (False, "trial/score/report.html")
    assert rest.message.endswith("Not there: 'tables.rtf'.")


def test_the_summary_gives_a_methods_caveat_on_a_conclusion_that_holds():
    study = studies.binary(studies.binary_trial((0.05, 0.95)))
    with mock.patch.object(type(study.own), "caveat", return_value="But beware."):
        table = summary_table({"A": study})
    assert table.sections[0].rows[-1].cells[-1] == "See the note"
    assert "A, drug against placebo. But beware." in table.notes


def test_a_changed_result_fails_though_the_inputs_agree(copy):
    file = copy / "out/trial/score/result.json"
    file.write_text(file.read_text().replace('"n":40', '"n":41', 1))
    done = verify(copy / "out")
    assert done.exit_code == 1
    assert "trial/score/result.json has been changed" in done.stdout


@pytest.mark.parametrize(
    ("field", "factor", "status", "words"),
    [
        ("processor", 1 + 1e-9, 0, "another processor"),
        ("version", 1 + 1e-9, 0, "another version of Tiltwise"),
        ("version", 1.01, 1, "another version of Tiltwise"),
        (None, 1 + 1e-9, 1, "main numbers differ"),
    ],
)
def test_only_another_machine_or_version_excuses_the_last_digits(
    copy, field, factor, status, words
):
    def change(record):
        name = next(iter(record["main_numbers"]))
        record["main_numbers"][name] *= factor
        record["provenance"] |= {field: "other"} if field else {}

    edit_manifest(copy / "out", change)
    done = verify(copy / "out")
    assert (done.exit_code, words in done.stdout) == (status, True)
    assert "has changed" not in done.stdout


def test_a_manifest_alone_is_enough_once_its_inputs_are_found(project, tmp_path):
    settings = {"method": "imputation", "baseline": "v1", "inference": "jackknife", "alphas": [0]}
    result = tiltwise.analyze(project / "data/scores.csv", arms=["Low"], workers=1, **settings)
    (tmp_path / "manifest.json").write_bytes(file_of("manifest.json", [Member("A", result.study)]))
    lost = verify(tmp_path)
    assert (lost.exit_code, "scores.csv was not found" in lost.stdout) == (1, True)
    assert verify(tmp_path, "--data", project).exit_code == 0
    edit_manifest(tmp_path, lambda record: record.update(result_sha256="0"))
    assert verify(tmp_path, "--data", project).exit_code == 1


def test_what_cannot_be_run_again_is_not_verified(tmp_path):
    assert "manifest.json: No such file" in verify(tmp_path).stderr
    (tmp_path / "manifest.json").write_text("{")
    assert "damaged" in verify(tmp_path).stderr
    members = [Member("Inline", replace(studies.case("binary"))), Member("Lost", failure="No.")]
    (tmp_path / "manifest.json").write_bytes(file_of("manifest.json", members))
    done = verify(tmp_path)
    assert (done.exit_code, done.stdout.count("DIFFERS")) == (1, 2)
