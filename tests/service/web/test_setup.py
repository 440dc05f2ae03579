"""The set-up form keeps what the user chose, and can say all that a trial needs without JSON."""

import re

import pytest
from playwright.sync_api import expect

from tests.service.web.using import (
    ALPHAS,
    VISITS,
    adam_files,
    as_files,
    binary_file,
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
    ticked,
    unfold,
)
from tiltwise.data.mapping import Events, FollowUpColumns, Mapping, Scale, SubjectsMapping

pytestmark = pytest.mark.slow

LONG_VISITS = "Visits, in time order"
QUICK = {"method": "binary", "control": "Placebo", "better": "higher", "alphas": [0]}
QUICK |= {"forest": {"trees": 5}, "bootstrap": {"replicates": 0}}


def compare(page, direction):
    field(page, "Control arm").select_option("Placebo")
    field(page, f"{direction} is better").check()


def submit(page, client):
    field(page, ALPHAS).fill("0")
    field(page, "Bootstrap replicates").fill("0")
    press(page, "Run the analysis")
    return job_shown(page, client)


def test_the_parameter_survives_a_table_of_subjects_and_brings_its_own_visits(page, client):
    files = adam_files()
    choose_text(page, adqs=files["adqs"])
    confirm(page)
    expect(ticked(page, LONG_VISITS)).to_have_text(["0", "3"])
    compare(page, "Lower")
    keep_parameter(page, "TOTAL")
    confirm(page)
    expect(ticked(page, LONG_VISITS)).to_have_text(["0", "1", "2", "3"])
    expect(group(page, "Direction of benefit")).to_contain_text("have changed since")

    field(page, "Add a table of subjects").set_input_files(as_files(adsl=files["adsl"]))
    words = page.get_by_role("region", name="What will be analysed")
    expect(words).to_contain_text("adqs.csv with adsl.csv")
    expect(words).to_contain_text("PARAMCD is TOTAL")
    expect(field(page, "Lower is better")).to_be_checked()
    field(page, "Lowest possible outcome").fill("0")
    field(page, "Highest possible outcome").fill("40")
    # The subject whom only ADSL knows has no baseline.
    page.locator(".chosen").get_by_role("button", name="Remove").click()
    expect(words).not_to_contain_text("adsl.csv")
    job = submit(page, client)
    assert job["submission"]["mapping"]["where"] == {"PARAMCD": "TOTAL"}
    assert job["analysis"]["visits"] == ["0", "1", "2", "3"]
    expect(page.get_by_role("region", name="What was analysed")).to_contain_text("PARAMCD is TOTAL")


def test_data_and_subjects_dropped_together_offer_their_visits_in_time_order(page):
    choose_text(page, **adam_files())
    expect(field(page, "Its arm")).to_have_value("TRT01P")
    keep_parameter(page, "TOTAL")
    field(page, "Visit").select_option("AVISIT")
    visits = group(page, LONG_VISITS)
    expect(visits.locator(".chip label")).to_have_text(VISITS)
    visits.get_by_role("button", name="None").click()
    visits.get_by_role("button", name="All").click()
    confirm(page)
    expect(ticked(page, "Visits")).to_have_text(VISITS)
    expect(page.locator(".arm", has_text="Placebo")).to_contain_text("21 subjects")


def test_a_corrected_duration_is_the_one_analysed(page, client):
    press(page, "Function after intensive care")
    for duration in ("90", "170"):
        field(page, "Study duration").fill(duration)
        confirm(page)
        expect(field(page, "Duration")).to_have_value(duration)
    field(page, "Duration").fill("150")
    press(page, "Use 170")
    field(page, "Study duration").fill("180")
    confirm(page)
    assert submit(page, client)["analysis"]["duration"] == 180


def test_a_preset_takes_effect_on_a_reopened_job_and_the_seed_is_kept(page, client):
    first = finished_job(client, binary_file(), QUICK)
    go_to(page, first)
    press(page, "Change the settings")
    field(page, "Preset").select_option(label="As in the R package salbm")
    second = submit(page, client)["analysis"]
    assert (second["forest"]["min_split"], second["calibrate"]) == (2, False)
    assert second["seed"] == first["analysis"]["seed"]

    # Here the old defaults were asked for by name, so the form says that they override the preset.
    go_to(page, finished_job(client, binary_file(), first["analysis"]))
    press(page, "Change the settings")
    field(page, "Preset").select_option(label="As in the R package salbm")
    press(page, "Leave them to the preset")
    assert submit(page, client)["analysis"] == second


def test_the_job_just_run_reopens_with_the_seed_that_was_chosen_for_it(page, client):
    choose_text(page, trial=binary_file())
    compare(page, "1")
    seed = submit(page, client)["analysis"]["seed"]
    press(page, "Change the settings")
    expect(field(page, "Seed")).to_have_value(str(seed))
    expect(page.locator("#columns-step")).to_be_visible()


def test_a_mistyped_field_and_a_look_at_another_method_lose_nothing(page):
    press(page, "Symptom score")
    field(page, "Seed").fill("1,5")
    field(page, ALPHAS).fill("-3 to 3 by 1")
    for method in ("A score and death", "A score with drop-out"):
        page.get_by_role("radio", name=method).check()
    field(page, "Outcome").select_option("score")
    confirm(page)
    shown = {"Seed": "1,5", ALPHAS: "-3 to 3 by 1", "Highest possible outcome": "60"}
    for label, text in (shown | {"Control arm": "Placebo"}).items():
        expect(field(page, label)).to_have_value(text)


def test_a_question_is_put_in_the_forms_words_and_answered_by_a_button(page):
    choose_text(page, trial="id,w1,w2\n1,0,1\n2,1,9\n3,1,0\n4,9,1\n5,1,1\n")
    codes = group(page, "Codes for a missing value")
    expect(codes).to_contain_text("“9” under “Codes for a missing value”")
    assert not re.search(r'"\w+":', codes.inner_text())
    press(page, "Codes for a missing value: 9")
    expect(page.locator(".arm")).to_contain_text("20.0% of outcomes missing")


def test_a_fault_is_placed_in_its_file_and_row(page):
    files = adam_files()
    choose_text(page, adqs=files["adqs"], adsl=files["adsl"] + "\nS1,Placebo,F,50,400,")
    keep_parameter(page, "TOTAL")
    press(page, "Confirm the columns")
    faults = page.locator("#columns-step :is(.error, .alert):not(:empty)")
    expect(faults).to_contain_text(re.compile(r"(?=.*subjects)(?=.*\b43\b)"))


def test_estimands_words_and_subgroups_need_no_json(page, client):
    choose_text(page, trial=binary_file())
    unfold(page, "Covariates, events")
    group(page, "Baseline covariates").get_by_label("site").check()
    confirm(page)
    compare(page, "1")
    group(page, "Subgroups").get_by_label("site").check()
    press(page, "Add an estimand")
    row = page.locator(".estimand").last
    field(row, "Estimand").select_option(label="Chance of outcome 1 at so many visits or more")
    row.get_by_label("How many").fill("2")
    row.get_by_label("Compared as").select_option("Ratio")
    row.get_by_label("Its words in the report").fill("Negative in the last two weeks")
    unfold(row, "Visits that count")
    row.get_by_label("Tick visits from").select_option("week5")
    field(page, "Primary estimand").select_option(index=3)
    page.get_by_role("button", name="Remove this estimand").first.click()
    unfold(page, "own words")
    field(page, "Word for 1").fill("negative")
    field(page, "Label of the job").fill("Last two weeks")
    unfold(page, "More settings")
    field(page, "Trees").fill("5")
    field(page, ALPHAS).fill("-1, 1")

    result = run(page, client, 20)
    settings, estimand = result["settings"], result["settings"]["estimands"][1]
    assert (estimand["visits"], estimand["count"]) == (["week5", "week6"], 2)
    assert (settings["primary"], settings["labels"]["one"]) == ("at_least", "negative")
    expect(page.get_by_role("heading", level=1).last).to_contain_text("Last two weeks")
    expect(page.locator(".verdict")).to_contain_text("Negative in the last two weeks")
    expect(page.locator(".readout h3")).to_have_text("Risk ratio at the benchmark")
    plot, (by_site,) = page.get_by_role("figure", name="Subgroups by site"), result["subgroups"]
    for level in by_site["levels"]:
        (own,) = (each for each in level["comparisons"] if each["estimand"] == "at_least")
        row = plot.get_by_role("listitem").filter(has_text=f"{level['level']} (n = 40)")
        shown = numbers_in(row.locator(".numbers").inner_text())[0]
        assert shown == pytest.approx(own["estimate"], abs=0.05)
    (test,) = (each for each in by_site["interactions"] if each["estimand"] == "at_least")
    expect(plot).to_contain_text(f"interaction: p = {test['p_value']:.3f}")


def test_a_benchmark_of_means_is_not_offered_for_a_response_over_several_visits(page):
    choose_text(page, trial=binary_file(missing=0.45))
    compare(page, "1")
    option = field(page, "Benchmark").locator("option", has_text="Past records only")
    expect(option).to_have_count(1)
    press(page, "Add an estimand")
    row = page.locator(".estimand").last
    field(row, "Estimand").select_option(label="Chance of outcome 1 at so many visits or more")
    row.get_by_label("How many").fill("1")
    expect(option).to_have_count(0)
    unfold(row, "Visits that count")
    row.get_by_label("Tick visits from").select_option("week6")
    expect(option).to_have_count(1)


def test_heavy_drop_out_brings_a_proposal_of_the_combined_estimator(page, client):
    choose_text(page, trial=binary_file(missing=0.45))
    expect(page.get_by_role("radio", name="Combined")).to_be_checked()
    expect(group(page, "Estimator")).to_contain_text("over a third missing")
    compare(page, "1")
    field(page, "Memory").fill("2")
    group(page, "Other benchmarks to set beside it").get_by_label("Past records only").check()
    analysis = submit(page, client)["analysis"]
    assert (analysis["estimator"], analysis["memory"]) == ("combined", 2)
    assert analysis["compare_benchmarks"] == ["past_only"]
    (pair,) = result_shown(page, client)["estimands"][0]["estimators"]["comparisons"]
    rows = page.get_by_role("figure", name="Side by side").get_by_role("listitem")
    for name in ("sequential", "likelihood"):
        shown = rows.filter(has_text=f"The {name} estimator").locator(".numbers").inner_text()
        assert numbers_in(shown) == [pytest.approx(pair[name], abs=0.051)]

    # A job that ran with forests is not switched when it is reopened.
    go_to(page, finished_job(client, binary_file(missing=0.45), QUICK))
    press(page, "Change the settings")
    expect(page.get_by_role("radio", name="Random forests")).to_be_checked()


def test_a_job_of_the_first_release_reopens_without_its_defaults(page, client):
    def as_first_stored(route):
        job = route.fetch().json()
        route.fulfill(json=job | {"submission": job["submission"] | {"analysis": None}})

    job = finished_job(client, binary_file(), QUICK)
    page.route(f"**/v1/jobs/{job['id']}", as_first_stored)
    go_to(page, job)
    press(page, "Change the settings")
    field(page, "Preset").select_option(label="As in the R package salbm")
    group(page, "Visits").get_by_label("week1").uncheck()
    analysis = submit(page, client)["analysis"]
    assert (analysis["calibrate"], analysis["bootstrap"]["resample"]) == (False, "model")
    assert analysis["estimands"][0]["visits"] == [f"week{k}" for k in range(2, 7)]


def test_every_part_of_a_mapping_has_a_field(page):
    paths = page.evaluate(
        """async () => (await import("./assets/js/setup/mapping.js"))
          .mappingFields({ value: () => undefined }).map((field) => field.path)"""
    )
    parts = {"subjects": SubjectsMapping, "events": Events}
    parts |= {"scale": Scale, "follow_up": FollowUpColumns}
    expected = {f"{name}/{inner}" for name, model in parts.items() for inner in model.model_fields}
    assert set(paths) - {"", "kind"} == expected | Mapping.model_fields.keys() - parts.keys()
