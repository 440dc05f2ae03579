"""What the result's screen and the list of jobs say, and what they let the user do next."""

import re
import uuid
import zipfile

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.service.web.using import (
    binary_file,
    choose_text,
    contour_box,
    field,
    finished_job,
    go_to,
    job_shown,
    numbers_in,
    press,
    result_shown,
    unfold,
)
from tests.support.stack import submit

pytestmark = pytest.mark.slow

ARMS = ("Placebo", "An investigational product with a very long name taken twice daily at 81 mg")
ANALYSIS = {"method": "binary", "control": "Placebo", "better": "higher", "seed": 1}
ANALYSIS |= {"forest": {"trees": 5}, "bootstrap": {"replicates": 50}, "alphas": [-2, -1, 0, 1, 2]}


@pytest.fixture(scope="module")
def job(client):
    return finished_job(client, binary_file(missing=0.3, arms=ARMS), ANALYSIS)


def test_one_alpha_is_not_called_every_assumption_and_the_datas_warnings_are_shown(page, client):
    # The column of sites is not read, and the dataset warns of that.
    job = finished_job(client, binary_file(effect=0.5), ANALYSIS | {"alphas": [0]})
    warning = client.get(job["links"]["dataset"]).json()["warnings"][0]["message"]
    go_to(page, job)
    headline = "Benefit is shown at the benchmark; no other assumption was tried"
    expect(page.locator(".verdict h2")).to_have_text(headline)
    expect(page.locator("#view .warnings li", has_text=warning)).to_have_count(1)

    client.delete(job["links"]["dataset"])
    page.reload()
    expect(page.get_by_text("no longer stored")).to_be_visible()
    for offer in ("Change the settings", "Run with these", "Use this region"):
        assert page.get_by_role("button", name=offer).count() == 0
    expect(page.locator("#view .warnings")).to_contain_text(warning)


def test_a_region_is_dragged_or_typed_and_gets_its_own_verdict(page, client, job):
    go_to(page, job)
    box = contour_box(page)
    page.mouse.move(box["x"] + 0.25 * box["width"], box["y"] + 0.5 * box["height"])
    page.mouse.down()
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 0.125 * box["height"])
    page.mouse.up()
    press(page, "Use this region")
    expect(page.locator(".contour .plausible")).to_be_visible()
    result = result_shown(page, client)
    limits = result["settings"]["plausible"]
    # A pixel is about 0.01 of alpha.
    assert limits["control"] + limits["arm"] == pytest.approx([-1, 0, 0, 1.5], abs=0.03)
    region = result["estimands"][0]["comparisons"][0]["tipping"]["plausible"]
    assert region["verdict"] == "benefit_throughout"
    expect(page.locator(".region-verdict h2")).to_contain_text("Benefit holds throughout")
    assert job_shown(page, client)["submission"]["reused_replicates"] == 50

    unfold(page, "Set the plausible region")
    field(page, "Scale of the limits").select_option(index=1)
    for part, limit in enumerate(["0.2", "0.5", "0.4", "0.7"]):
        page.locator("#view fieldset input").nth(part).fill(limit)
    press(page, "Use this region")
    expect(page.locator("#view .summary")).to_contain_text("lowest 0.4, highest 0.7")
    assert job_shown(page, client)["analysis"]["plausible"]["scale"] == "missing_mean"


def test_gaps_stay_unpainted_the_favoured_arm_is_named_and_means_are_the_estimands_own(
    page, client
):
    analysis = ANALYSIS | {"alphas": [-6, -5.5, -5, -4.5, 0, 0.5], "better": "lower"}
    analysis |= {"estimands": [{"type": "visit", "visit": "week2"}]}
    go_to(page, finished_job(client, binary_file(missing=0.3, effect=0.1, n=160), analysis))
    result = result_shown(page, client)
    estimand = result["estimands"][0]
    assert estimand["comparisons"][0]["tipping"]["gaps"] == [[-4.5, 0]]
    expect(page.locator(".verdict h2")).to_contain_text(re.compile("favours? Placebo"))
    box = contour_box(page)
    for alpha, is_untried in ((-2.2, True), (-5.2, False)):
        place = [box["x"] + (alpha + 6) / 6.5 * box["width"], box["y"] + 0.9 * box["height"]]
        top = page.evaluate("([x, y]) => document.elementFromPoint(x, y).classList.value", place)
        assert (top == "untried") == is_untried
    own, pooled = estimand["implied"][0]["observed_mean"], result["arms"][0]["observed_mean"]
    assert abs(own - pooled) > 0.001
    expect(page.locator(".assumed.control")).to_contain_text(f"{100 * own:.1f}%")


def test_figures_downloads_and_long_names_can_be_told_apart_on_a_phone(page, job):
    page.set_viewport_size({"width": 375, "height": 700})
    go_to(page, job)
    title = page.locator(".explore .y-title")
    expect(title).to_contain_text("81 mg")
    assert title.evaluate("e => e.scrollWidth <= e.clientWidth && e.scrollHeight <= e.clientHeight")
    expect(field(page, "Figure")).to_contain_text("Contour")
    labels = field(page, "Figure").locator("option").all_text_contents()
    assert len(set(labels)) == len(labels)
    expect(page.get_by_text("Scroll sideways").first).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    unfold(page, "Numbers of tables and figures")
    field(page, "Prefix of table numbers").fill("14.2.")
    with page.expect_download() as download:
        press(page, "Download it for Word")
    name = f"{job['submission']['dataset_name']}-{job['id'][:6]}-report.docx"
    assert download.value.suggested_filename == name
    with zipfile.ZipFile(download.value.path()) as document:
        assert b"14.2." in document.read("word/document.xml")


def test_the_cross_check_stands_beside_the_forests_estimate(page, client, job):
    go_to(page, job)
    (check,) = result_shown(page, client)["estimands"][0]["cross_check"]["comparisons"]
    rows = page.get_by_role("figure", name="Side by side").get_by_role("listitem")
    shown = rows.filter(has_text="sequential estimator").locator(".numbers").inner_text()
    assert numbers_in(shown) == [pytest.approx(check["estimate"], abs=0.005)]


def test_the_list_updates_tells_reruns_apart_filters_and_shows_a_failed_delete(page, client, job):
    page.get_by_role("link", name="Earlier jobs").click()
    rows = page.get_by_role("row").filter(has=page.locator("a[href^='#/jobs/']"))
    expect(rows.first).to_be_visible()
    label, analysis = uuid.uuid4().hex, ANALYSIS | {"interval": {"level": 0.9}}
    submit(client, dataset_id=job["dataset_id"], analysis=analysis, label=label, reuse=job["id"])
    row = rows.filter(has_text=label)
    expect(row).to_contain_text("succeeded")
    expect(row).to_contain_text("Confidence level, %: 90")

    field(page, "Label").fill(label)
    expect(rows).to_have_count(1)
    refusal = {"status": 409, "json": {"detail": "Not now."}}
    page.route("**/v1/jobs/*", lambda route: route.fulfill(**refusal))
    page.once("dialog", lambda dialog: dialog.accept())
    row.get_by_role("button", name="Delete").click()
    expect(page.get_by_role("alert").filter(has_text="not deleted. Not now.")).to_be_in_viewport()
    field(page, "Status").select_option("failed")
    expect(rows).to_have_count(0)


def test_a_job_cannot_be_extended_to_fewer_replicates(page, job):
    go_to(page, job)
    total = field(page, "Bootstrap replicates in all")
    for typed in ("20", "50", ""):
        total.fill(typed)
        press(page, "Run with these")
        expect(total).to_have_accessible_description(re.compile("more than the 50"))
    assert page.url.endswith(job["id"])


def test_a_region_keeps_the_estimand_that_was_on_the_screen(page, job):
    go_to(page, job)
    chooser = page.get_by_role("combobox", name="Estimand")
    (label,) = chooser.select_option(index=1)
    unfold(page, "Set the plausible region")
    for part, limit in enumerate(["-1", "1", "-1", "1"]):
        page.locator("#view fieldset input").nth(part).fill(limit)
    press(page, "Use this region")
    expect(page.locator(".region-verdict")).to_be_visible()
    expect(chooser).to_have_value(label)


def test_a_rerun_is_told_apart_from_the_job_most_like_it_and_rows_stack_on_a_phone(page, client):
    quick = ANALYSIS | {"bootstrap": {"replicates": 0}, "alphas": [0]}
    first = finished_job(client, binary_file(), quick)
    unlike = {"control": "Drug", "better": "lower", "alphas": [0, 1], "visits": ["week1", "week2"]}
    jobs = [
        submit(client, dataset_id=first["dataset_id"], analysis=quick | change)
        for change in (unlike, {"forest": {"trees": 6}})
    ]
    page.set_viewport_size({"width": 375, "height": 700})
    page.get_by_role("link", name="Earlier jobs").click()
    row = page.locator(f'tr[data-key="{jobs[1]["id"]}"]')
    expect(row.locator('[data-heading="What sets it apart"] p')).to_have_text(
        ["Trees: 6", "Seed: 1"]
    )
    box = row.get_by_role("button", name="Delete").bounding_box()
    assert box["x"] + box["width"] < 375


def test_the_primary_analysis_leads_with_its_adjusted_p_value(page, client):
    rng = np.random.default_rng(3)
    rows = ["id,arm,w0,w1"]
    for i in range(60):
        before = rng.normal(20, 3)
        after = "" if i < 6 else f"{before + (0, 2, -3)[i % 3] + rng.normal(0, 2):.1f}"
        rows.append(f"{i},{('Placebo', 'Low', 'High')[i % 3]},{before:.1f},{after}")
    choose_text(page, trial="\n".join(rows))
    page.get_by_role("radio", name="MMRM").check()
    field(page, "Control arm").select_option("Placebo")
    field(page, "Higher is better").check()
    field(page, "Baseline visit").select_option("w0")
    page.get_by_role("radio", name="Jackknife").check()
    field(page, "Primary analysis").select_option("MMRM")
    field(page, "Adjust for several comparisons").select_option("Holm")
    press(page, "Run the analysis")
    estimand = result_shown(page, client)["estimands"][0]
    (mmrm,) = (each for each in estimand["assumptions"] if each["name"] == "mmrm")
    low, high = sorted(mmrm["comparisons"], key=lambda each: each["arm"], reverse=True)
    card = page.get_by_role("region", name="Primary analysis", exact=True)
    field(page, "Comparison").select_option("Low against Placebo")
    estimate, _, lower, upper, _, adjusted = numbers_in(card.locator("p").inner_text())
    expected = [low[name] for name in ("estimate", "lower", "upper")]
    assert [estimate, lower, upper] == pytest.approx(expected, abs=0.051)
    assert adjusted == pytest.approx(low["adjusted_p_value"], abs=0.00051)
    field(page, "Comparison").select_option("High against Placebo")
    assert high["conclusion"] == "harm"
    expect(card).to_contain_text("favours Placebo")
    assert "harm" not in page.get_by_role("region", name="Result").inner_text().lower()

    page.locator(".contour").press("ArrowUp")
    (implied,) = (each for each in estimand["implied"] if each["name"] == "High")
    at_zero = implied["missing_mean"][len(implied["missing_mean"]) // 2]
    expect(page.locator(".assumed.treated")).to_contain_text(f"{at_zero:.1f} at the benchmark")


def test_a_methods_own_figures_are_shown_with_its_result(page, client):
    press(page, "Time to progression")
    press(page, "Run the analysis")
    result_shown(page, client)
    figures = client.get(f"/v1/jobs/{job_shown(page, client)['id']}/exports").json()["figures"]
    first = next(each for each in figures if each["own"] and each["in_report"])
    page.locator(".figure.own").first.scroll_into_view_if_needed()
    image = page.get_by_role("region", name="Result").get_by_role("img", name=first["title"])
    expect(image).not_to_have_js_property("naturalWidth", 0)
