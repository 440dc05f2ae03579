"""The form keeps its choices on public trials. test_setup.py does the same on invented ones."""

import pytest
from playwright.sync_api import expect

from tests.service.web.using import (
    confirm,
    field,
    group,
    job_shown,
    keep_parameter,
    press,
    ticked,
    unfold,
)
from tests.support.helpers import shared_file

pytestmark = pytest.mark.slow


def test_adas_cog_keeps_its_parameter_and_its_visits_in_time_order(page):
    field(page, "Choose files").set_input_files(shared_file("data/formats/adadas.json"))
    press(page, "Keep only rows where: DTYPE is blank")
    keep_parameter(page, "ACTOT")
    confirm(page)
    adsl = shared_file("data/formats/adsl.sas7bdat")
    field(page, "Add a table of subjects").set_input_files(adsl)
    words = page.get_by_role("region", name="What will be analysed")
    expect(words).to_contain_text("adsl.sas7bdat")
    expect(words).to_contain_text("ANL01FL is Y; PARAMCD is ACTOT; DTYPE is blank")
    field(page, "Visit").select_option(label="AVISIT: Analysis Visit")
    weeks = ["Baseline", "Week 8", "Week 16", "Week 24"]
    expect(group(page, "Visits, in time order").locator(".chip label")).to_have_text(weeks)
    confirm(page)
    expect(ticked(page, "Visits")).to_have_text(weeks)
    # The data's README counts 86, 79, 68 and 65 values among the 86 on placebo.
    expect(page.locator(".arm", has_text="Placebo")).to_contain_text("86 subjects, 13.4%")


def test_abc_runs_with_the_duration_as_corrected(page, client):
    field(page, "Choose files").set_input_files(shared_file("data/abc.csv"))
    expect(field(page, "Arm")).to_be_visible()
    unfold(page, "Covariates, events")
    field(page, "Survival time").select_option("surv")
    for duration in ("90", "365"):
        field(page, "Study duration").fill(duration)
        confirm(page)
    field(page, "Control arm").select_option("0")
    field(page, "Higher is better").check()
    group(page, "Endpoint: the weight of each visit").get_by_label("y2").fill("1")
    field(page, "Bootstrap replicates").fill("0")
    press(page, "Run the analysis")
    assert job_shown(page, client)["analysis"]["duration"] == 365
    words = page.get_by_role("region", name="What was analysed")
    expect(words).to_contain_text("about -0.1126 to 0.1126 by 0.02252")
