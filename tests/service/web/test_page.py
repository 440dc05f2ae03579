"""The page, used as a statistician would use it."""

import json
import re
import subprocess
import uuid

import numpy as np
import pytest
from playwright.sync_api import expect
from typer.testing import CliRunner

from service.cli.main import app
from service.examples import EXAMPLES
from tests.service.web.using import (
    choose_text,
    contour_box,
    field,
    numbers_in,
    press,
    result_shown,
    run,
)
from tests.support.stack import PATIENCE, environment, start_stack

pytestmark = pytest.mark.slow

HOSTILE = ["<img src=x onerror=alert(1)>", 'it\'s $(echo a) `b` "c" \\', "__proto__"]


def assert_reads_cell(page, result, i, j, estimand=0, comparison=0):
    pair, alphas = result["estimands"][estimand]["comparisons"][comparison], result["alphas"]
    shown = [numbers_in(text)[0] for text in page.locator(".readout .alpha").all_inner_texts()]
    assert shown == pytest.approx([alphas[i], alphas[j]], rel=1e-3)
    estimate = page.locator(".estimate").inner_text()
    half_digit = 0.5001 * 10 ** -len(estimate.partition(".")[2])
    _, lower, upper, _ = numbers_in(page.locator(".inference").inner_text())
    expected = [pair[name][i][j] for name in ("estimate", "lower", "upper")]
    assert [*numbers_in(estimate), lower, upper] == pytest.approx(expected, abs=half_digit)
    assert pair["conclusion"][i][j] in page.locator(".readout .badge").get_attribute("class")


def frame_of(page):
    """Left, top, width and height of the contour's axes, in the drawing's units."""
    frame = page.locator(".contour .axes rect")
    return [float(frame.get_attribute(name)) for name in ("x", "y", "width", "height")]


def assert_regions_match(page, result):
    """Every cell lies in the region of its conclusion, and the boundary is the service's."""
    pair, alphas = result["estimands"][0]["comparisons"][0], np.array(result["alphas"])
    left, top, width, height = frame_of(page)
    share = ((alphas - alphas[0]) / np.ptp(alphas)).clip(1e-4, 1 - 1e-4)
    cells = [[left + a * width, top + (1 - b) * height] for a in share for b in share]
    for kind in ("benefit", "harm"):
        inside = page.locator(f".contour path.{kind}").evaluate(
            "(path, cells) => cells.map(([x, y]) => path.isPointInFill(new DOMPoint(x, y)))", cells
        )
        assert inside == (np.ravel(pair["conclusion"]) == kind).tolist()
    drawn = np.reshape(numbers_in(page.locator(".contour .boundary").get_attribute("d")), (-1, 2))
    drawn = alphas[0] + np.ptp(alphas) * (drawn - [left, top + height]) / [width, -height]
    points = np.array([[p["alpha_control"], p["alpha_arm"]] for p in pair["tipping"]["boundary"]])
    distances = np.linalg.norm(drawn[:, None] - points, axis=2)
    # A path's coordinates are rounded to 0.01 of some 500 units.
    assert max(distances.min(0).max(), distances.min(1).max()) < 1e-4 * np.ptp(alphas)


def test_pointing_at_the_contour_reads_that_cell_of_the_result(page, client):
    press(page, "Weekly abstinence")
    expect(page.locator(".arm").first).to_contain_text("250 subjects, 23.5% of outcomes missing")
    result = run(page, client, 60)
    tipping = result["estimands"][0]["comparisons"][0]["tipping"]
    assert tipping["verdict"] == "tips"
    assert 1 < tipping["nearest"]["distance"] < 2.5
    expect(page.locator(".verdict p")).to_have_text(tipping["summary"])
    assert_reads_cell(page, result, 10, 10)
    assert_regions_match(page, result)

    box = contour_box(page)
    page.mouse.move(box["x"] + 0.9 * box["width"], box["y"] + 0.85 * box["height"])
    assert_reads_cell(page, result, 18, 3)
    missing = 100 * result["arms"][0]["implied_missing_mean"][18]
    expect(page.locator(".assumed.control")).to_contain_text(f"{missing:.1f}%")
    page.mouse.move(0, 0)
    assert_reads_cell(page, result, 10, 10)

    page.locator(".contour").focus()
    for key in ("ArrowRight", "ArrowRight", "ArrowDown"):
        page.keyboard.press(key)
    assert_reads_cell(page, result, 12, 9)
    page.get_by_role("combobox", name="Estimand").select_option(index=1)
    assert_reads_cell(page, result, 12, 9, estimand=1)

    expect(page.get_by_role("region", name="Tipping points")).to_contain_text("no longer shown")
    field(page, "Figure").select_option(index=1)
    expect(page.locator(".figure:not(.own) img")).not_to_have_js_property("naturalWidth", 0)
    with page.expect_download() as download:
        press(page, "Download the report")
    assert "Weekly abstinence (simulated)" in download.value.path().read_text(encoding="utf-8")


def test_an_example_runs_by_keyboard_alone_where_lower_is_better(page, client):
    def tab_to(locator):
        expect(locator).to_be_visible()
        while not locator.evaluate("element => element === document.activeElement"):
            page.keyboard.press("Tab")

    tab_to(page.get_by_role("button", name="Symptom score"))
    page.keyboard.press("Enter")
    tab_to(page.get_by_role("textbox", name="margin").first)
    page.keyboard.type("0.25")
    tab_to(field(page, "Bootstrap replicates"))
    page.keyboard.type("60\n")
    result = result_shown(page, client)
    assert (result["settings"]["better"], result["estimands"][0]["margin"]) == ("lower", 0.25)
    expect(page.locator(".verdict h2")).to_contain_text("Non-inferiority")
    expect(page.locator(".inference")).to_contain_text("against the margin")
    assert_regions_match(page, result)
    tab_to(page.locator(".contour"))
    page.keyboard.press("ArrowUp")
    assert_reads_cell(page, result, 10, 11)


def three_arms():
    """The binary example's first weeks, in arms whose names are markup and shell."""
    rows = [line.split(",") for line in EXAMPLES["binary"].path.read_text().splitlines()[:181]]
    for number, row in enumerate(rows[1:]):
        row[1] = '"' + HOSTILE[number % 3].replace('"', '""') + '"'
    return "\n".join(",".join(row[:7]) for row in rows)


def test_a_dropped_file_is_set_up_with_errors_beside_their_fields(page, client, tmp_path):
    file = tmp_path / "my trial's; data.csv"
    file.write_text(three_arms())
    dropped = page.evaluate_handle(
        "([name, text]) => { const d = new DataTransfer(); d.items.add(new File([text], name));"
        " return d; }",
        [file.name, three_arms()],
    )
    page.locator(".drop").dispatch_event("drop", {"dataTransfer": dropped})
    expect(page.locator(".arm h3")).to_have_text(HOSTILE)

    press(page, "Run the analysis")
    control = field(page, "Control arm")
    expect(control).to_have_accessible_description(re.compile("name the control"))
    expect(control).to_be_focused()
    control.select_option(index=2)
    field(page, "0 is better").check()
    for label, wrong, cause, right in [
        ("Bootstrap replicates", "1,000", "is not a number", "0"),
        ("Values of \N{GREEK SMALL LETTER ALPHA}", "1 to -1 by 1", "not be below", "-1 to 1 by 1"),
        ("Further settings", '{"forrest": 1}', "forrest: There is no", '{"forest": {"trees": 9}}'),
    ]:
        if not field(page, label).is_visible():
            page.locator("#analysis-step").get_by_text("More, as JSON").click()
        field(page, label).fill(wrong)
        press(page, "Run the analysis")
        expect(field(page, label)).to_have_accessible_description(re.compile(cause))
        field(page, label).fill(right)
    field(page, "Tick all up to").select_option("week4")
    field(page, "Seed").fill("5")
    page.locator("#analysis-step").get_by_text("The same request with curl").click()
    expect(field(page, "curl commands")).to_contain_text('"seed":5')
    commands = field(page, "curl commands").text_content()

    result = run(page, client, 0)
    settings = result["settings"]
    assert (settings["control"], settings["better"]) == (HOSTILE[1], "lower")
    assert (settings["alphas"], len(settings["visits"])) == ([-1, 0, 1], 4)
    expect(page.locator(".verdict h2")).to_contain_text("no verdict")
    env = environment() | {"no_proxy": "127.0.0.1"}
    subprocess.run(["sh", "-ec", commands], cwd=tmp_path, env=env, check=True, timeout=PATIENCE)
    assert json.loads((tmp_path / "result.json").read_text()) == result

    field(page, "Bootstrap replicates in all").fill("50")
    press(page, "Run with these")
    expect(page.locator(".readout .badge")).to_be_visible()
    field(page, "Comparison").select_option(index=1)
    assert_reads_cell(page, result_shown(page, client), 1, 1, comparison=1)
    expect(page.get_by_role("region", name="Tipping points")).to_contain_text(HOSTILE[0])
    assert page.locator("main img[src=x]").count() == 0


def test_a_2_among_zeros_and_ones_is_a_question_and_an_edit_must_be_confirmed(page):
    choose_text(page, sham="w1,w2\n0,1\n1,2\n1,0\n", drug="w1,w2\n1,1\n2,2\n0,1\n1,1\n")
    codes = page.get_by_role("group", name="Codes for a missing value")
    expect(codes).to_have_accessible_description(re.compile("may be a code"))
    expect(page.locator("#analysis-step")).to_be_hidden()
    field(page, "Codes").fill("2")
    press(page, "Confirm the columns")
    expect(page.locator(".arm").last).to_contain_text("4 subjects, 25.0% of outcomes missing")
    expect(field(page, "Control arm").locator("option")).to_have_text(["Choose…", "sham", "drug"])

    press(page, "Change the order")
    press(page, "Move w2 earlier")
    expect(page.locator("#analysis-step")).to_be_hidden()
    press(page, "Confirm the columns")
    expect(page.locator(".ends").first.locator("span")).to_have_text(["w2", "w1"])


def test_carried_forward_rows_are_filtered_and_subjects_without_rows_counted(page, tmp_path):
    rows = ["1,A,1,5,", "1,A,2,5,LOCF", "2,B,1,7,", "2,B,2,6,"]
    choose_text(page, bds="\n".join(["USUBJID,TRTP,AVISITN,AVAL,DTYPE", *rows]))
    subjects = tmp_path / "adsl.csv"
    subjects.write_text("USUBJID,TRT01P\n1,A\n2,B\n3,B\n")
    field(page, "Add a table of subjects").set_input_files(subjects)
    expect(field(page, "Its arm")).to_have_value("TRT01P")
    filters = page.get_by_role("group", name="Keep only rows where")
    expect(filters).to_have_accessible_description(re.compile("LOCF"))
    press(page, "Confirm the columns")
    expect(page.locator("#columns-step")).to_contain_text("Left out: 1 row by DTYPE")
    expect(page.locator(".arm").first).to_contain_text("1 subject, 50.0% of outcomes missing")
    expect(page.locator(".arm").last).to_contain_text("2 subjects, 50.0% of outcomes missing")


def test_an_unreadable_file_is_explained(page):
    choose_text(page, empty="")
    expect(page.locator("#data-step .alert")).to_contain_text("empty")


def test_one_arm_has_curves_and_no_contour(page, client):
    choose_text(page, only="id,w1,w2\n1,0,1\n2,1,\n3,1,0\n4,,1\n5,1,1\n")
    result = run(page, client, 0)
    page.get_by_role("slider").press("End")
    estimate = result["estimands"][0]["arms"][0]["estimate"][-1]
    expect(page.locator(".readout")).to_contain_text(f"{estimate:.2f}")
    assert page.locator(".contour").count() == 0


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_earlier_job_reopens_with_settings_that_repeat_it(page, client, name):
    example, title = EXAMPLES[name], uuid.uuid4().hex
    form = {"mapping": json.dumps(example.mapping), "name": title}
    dataset = client.post("/v1/datasets", files={"file": example.path.read_bytes()}, data=form)
    analysis = example.analysis | {"bootstrap": {"replicates": 0}, "interval": {"level": 0.975}}
    if name == "binary":
        weighted = {"type": "total", "visits": ["week2", "week4"], "weights": [1, 2], "margin": 1}
        estimands = [weighted, {"type": "visit", "visit": "week3"}]
        analysis |= {"estimands": estimands, "markov_order": 1, "forest": {"trees": 10}}
    client.post("/v1/jobs", json={"dataset_id": dataset.json()["id"], "analysis": analysis})

    page.get_by_role("link", name="Earlier jobs").click()
    page.get_by_role("link", name=title).click()
    first, address = result_shown(page, client), page.url
    press(page, "Change the settings")
    press(page, "Run the analysis")
    assert result_shown(page, client) == first
    assert page.url != address


def test_a_running_job_shows_progress_and_can_be_cancelled_and_deleted(page, client):
    press(page, "Function after intensive care")
    field(page, "Bootstrap replicates").fill("20000")
    press(page, "Run the analysis")
    expect(page.locator(".running")).to_contain_text("of 20,000 bootstrap replicates")
    job_id = page.url.rpartition("/")[2]
    press(page, "Cancel the job")
    expect(page.get_by_text("This job was cancelled.")).to_be_visible()

    page.get_by_role("link", name="Earlier jobs").click()
    row = page.get_by_role("row").filter(has=page.locator(f'a[href$="{job_id}"]'))
    expect(row).to_contain_text("cancelled")
    page.once("dialog", lambda dialog: dialog.accept())
    row.get_by_role("button", name="Delete").click()
    expect(row).to_have_count(0)
    assert client.get(f"/v1/jobs/{job_id}").status_code == 404


def test_a_key_is_checked_and_its_trial_is_forgotten_with_it(open_page, tmp_path):
    key, other = "a-secret-of-some-length", "another-long-secret"
    with start_stack(tmp_path, api_keys=f"ann:{key},bob:{other}", workers=1) as stack:
        page = open_page(stack.url)

        def give(offered):
            field(page, "Key").fill(offered)
            press(page, "Use this key")

        for offered, reason in (("wrong", "needs a key"), (key, "did not accept")):
            expect(page.get_by_role("dialog")).to_contain_text(reason)
            give(offered)
        press(page, "Function after intensive care")
        field(page, "Bootstrap replicates").fill("0")
        press(page, "Run the analysis")
        with page.expect_download() as download:
            press(page, "result.json")
        assert json.loads(download.value.path().read_text())["method"] == "death"
        page.locator("#view").get_by_text("The same request with curl").click()
        expect(page.locator("#view pre").first).to_contain_text("Bearer $TILTWISE_API_KEY")
        assert key not in page.content()

        page.get_by_role("link", name="Set up").click()
        press(page, "API key")
        give("wrong")
        expect(page.get_by_role("dialog")).to_contain_text("did not accept")
        assert "Usual care" in page.content()
        give(other)
        expect(page.locator("#columns-step")).to_be_hidden()
        assert "Usual care" not in page.content()
        choose_text(page, private="id,w1,w2\n1,0,1\n2,1,\n")
        expect(page.locator("#analysis-step")).to_be_visible()
        press(page, "API key")
        give("")
        expect(page.locator("#analysis-step")).to_be_hidden()
        assert "private.csv" not in page.content()

        arguments = ["analyze", "--example", "death", "--url", stack.url, "--seed", "-1"]
        arguments += ["--out", str(tmp_path / "out")]
        assert "--api-key" in CliRunner().invoke(app, arguments).stderr
        assert (
            "--seed: " in CliRunner().invoke(app, arguments, env={"TILTWISE_API_KEY": key}).stderr
        )
        page.close()
