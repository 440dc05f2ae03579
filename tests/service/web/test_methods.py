"""Each method's own settings have fields, and its result is shown in its own terms."""

import re

import pytest
from playwright.sync_api import expect

from tests.service.web.using import (
    ALPHAS,
    DELTAS,
    adam_files,
    choose_text,
    confirm,
    field,
    finished_job,
    go_to,
    group,
    job_shown,
    keep_parameter,
    numbers_in,
    press,
    result_shown,
    run,
    unfold,
)
from tiltwise.analysis.registry import all_methods

pytestmark = pytest.mark.slow


def test_events_strategies_and_responders_need_no_json(page, client):
    choose_text(page, **adam_files(n=60, n_unseen=0))
    keep_parameter(page, "TOTAL")
    unfold(page, "Covariates, events")
    field(page, "Reason for an event").select_option("DCSREAS")
    confirm(page)
    expect(page.get_by_role("radio", name="MMRM")).to_be_checked()
    field(page, "Control arm").select_option("Placebo")
    field(page, "Lower is better").check()
    words = page.get_by_role("region", name="What will be analysed")
    expect(words).to_contain_text(re.compile(r"Inference\s*not chosen yet"))
    field(page, "Baseline visit").select_option("0")
    field(page, "Strategy").select_option("One for each reason")
    field(group(page, "Strategy for each reason"), "Adverse event").select_option(
        "Jump to reference"
    )
    group(page, "Other strategies to set beside it").get_by_label("Copy reference").check()
    field(page, "How \N{GREEK SMALL LETTER DELTA} is added").select_option(index=3)
    page.get_by_role("textbox", name="These numbers").fill("1, 3")
    field(page, DELTAS).fill("-2, 2")
    press(page, "Add an estimand")
    row = page.locator(".estimand").last
    field(row, "Estimand").select_option("Share of responders")
    field(row, "Judged on").select_option("Its change in %")
    field(row, "At most").fill("-10")
    page.get_by_role("radio", name="Jackknife").check()

    # A reason without a strategy is asked about, and never given one.
    press(page, "Run the analysis")
    expect(group(page, "Strategy for each reason")).to_contain_text(
        re.compile("no strategy.*“Jump")
    )
    field(group(page, "Strategy for each reason"), "Moved away").select_option("Missing at random")
    expect(words).to_contain_text(
        "Jump to reference for Adverse event. Missing at random for Moved"
    )
    press(page, "Run the analysis")
    expect(group(page, "Inference").locator(".error")).to_contain_text("“Approximate Bayesian”")
    page.get_by_role("radio", name=re.compile("^Bayesian")).check()
    field(page, "Imputations").fill("20")
    press(page, "Run the analysis")

    result = result_shown(page, client)
    settings = result["settings"]
    assert settings["strategies"] == {"Adverse event": "JR", "Moved away": "MAR"}
    assert (settings["delta"], settings["estimands"][1]["at_most"]) == ([1, 3], -10)
    expect(page.locator(".explore .x-title")).to_contain_text("\N{GREEK SMALL LETTER DELTA} in")
    rows = page.get_by_role("figure", name="Side by side").get_by_role("listitem")
    assumptions = result["estimands"][0]["assumptions"]
    assert {"mmrm", "CR"} <= {each["name"] for each in assumptions}
    for each in assumptions:
        shown = numbers_in(
            rows.filter(has_text=each["label"]).last.locator(".numbers").inner_text()
        )
        expected = [each["comparisons"][0][key] for key in ("estimate", "lower", "upper")]
        assert max(abs(a - b) for a, b in zip(shown, expected, strict=True)) <= 0.05

    field(page, "Imputations in all").fill("30")
    press(page, "Run with these")
    expect(page.locator("#view .summary")).to_contain_text(re.compile(r"Imputations\s*30"))
    assert job_shown(page, client)["submission"]["reused_replicates"] == 20


def test_a_strategy_that_had_no_effect_does_not_return_with_its_job(page, client):
    example = all_methods()["imputation"].example
    analysis = example.analysis | {"strategy": "MAR", "alphas": [0], "compare_strategies": []}
    text = (all_methods()["imputation"].folder / "example.csv").read_text()
    go_to(page, finished_job(client, text, analysis, example.mapping))
    press(page, "Change the settings")
    expect(field(group(page, "Strategy for each reason"), "Adverse event")).to_have_value(
        "Jump to reference"
    )


def test_chained_equations_have_deltas_of_their_own(page, client):
    press(page, "Function after intensive care")
    field(page, ALPHAS).fill("-0.1, 0.1")
    page.get_by_role("radio", name="Chained equations").check()
    expect(field(page, DELTAS)).to_have_value("")
    field(page, DELTAS).fill("-1, 1")
    page.get_by_role("radio", name="Tilting").check()
    expect(field(page, ALPHAS)).to_have_value("-0.1, 0.1")
    page.get_by_role("radio", name="Chained equations").check()
    result = run(page, client, 0)
    assert (result["parameter"], result["alphas"]) == ("delta", [-1, 0, 1])
    shown = page.get_by_role("region", name="Result").inner_text()
    assert "\N{GREEK SMALL LETTER ALPHA}" not in shown


def test_the_tipping_table_is_drawn_for_responders_only(page, client):
    press(page, "A skin disease graded")
    field(page, "Imputations").fill("20")
    press(page, "Run the analysis")
    result = result_shown(page, client)
    figure = page.locator(".figure.own")
    figure.scroll_into_view_if_needed()
    image = figure.get_by_role("img", name="responders among the missing")
    expect(image).to_have_js_property("complete", True)
    assert image.evaluate("image => image.naturalWidth") > 0
    expect(figure).to_contain_text(
        result["estimands"][0]["comparisons"][0]["counts_table"]["summary"]
    )
    field(page.get_by_role("region", name="Result"), "Estimand").select_option(index=1)
    expect(figure).to_have_count(0)
