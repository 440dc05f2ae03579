"""Answer buttons, replaced files and reruns give the data that the screen says, or say why not."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.service.web.using import (
    adam_files,
    add_filter,
    as_files,
    choose_text,
    confirm,
    counts_shown,
    field,
    group,
    job_shown,
    keep_parameter,
    press,
    ticked,
    unfold,
)

pytestmark = pytest.mark.slow

CASES = Path(__file__).parent / "cases"
VISITS = "Visits, in time order"


def choose_case(page, name):
    field(page, "Choose files").set_input_files(CASES / f"page-{name}.csv")


def observed(page):
    return [counts for _, counts in counts_shown(page).values()]


def sizes(page):
    return [n for n, _ in counts_shown(page).values()]


def long_file(weeks, parameters=("SCORE",), is_carried=False):
    rows = ["USUBJID,TRTP,PARAMCD,AVISIT,AVAL,DTYPE"]
    for i in range(12):
        for code in parameters:
            for week in weeks:
                kind = "LOCF" if is_carried and i < 2 and week == weeks[-1] else ""
                value = 10 + (7 * i + 3 * week) % 13
                rows.append(f"S{i},{('Placebo', 'Drug')[i % 2]},{code},Week {week},{value},{kind}")
    return "\n".join(rows)


def wide_file(weeks):
    rows = [",".join(["id", "arm", *(f"week{week}" for week in weeks)])]
    for i in range(12):
        values = (str(10 + (7 * i + 3 * week) % 13) for week in weeks)
        rows.append(",".join([f"S{i}", ("Placebo", "Drug")[i % 2], *values]))
    return "\n".join(rows)


def test_an_answer_keeps_the_rest_of_the_proposal(page):
    choose_case(page, "two-filters")
    press(page, "Keep only rows where: DTYPE is blank")
    assert observed(page) == [[20, 20, 15, 13]] * 2


def test_an_answer_does_not_confirm_what_was_proposed_for_another_question(page):
    choose_text(page, bds=long_file([0, 4, 8], ["ITEM", "TOTAL"], is_carried=True))
    press(page, "Keep only rows where: DTYPE is blank")
    expect(page.get_by_text("Confirm the changes")).to_be_visible()
    expect(page.locator("#analysis-step")).to_be_hidden()
    keep_parameter(page, "TOTAL")
    confirm(page)
    assert observed(page) == [[6, 6, 5]] * 2


def test_codes_are_applied_however_they_are_parted(page):
    choose_case(page, "two-codes")
    expect(field(page, "Arm")).to_be_visible()
    unfold(page, "Filters and codes")
    for typed in ("88, 99", "88 99", "88; 99", "UNK, 88, 99;"):
        field(page, "Codes").fill(typed)
        confirm(page)
        assert observed(page) == [[30, 27, 24]] * 2, typed
    field(page, "Codes").fill("88,99")  # or is it one number, with a decimal comma?
    press(page, "Confirm the columns")
    expect(group(page, "Codes for a missing value")).to_contain_text("Put a space after")


def test_labels_with_commas_between_or_within_them_are_told_apart(page):
    cells = ["yes", "no", '"lost, moved"']
    rows = [f"{i},{cells[i % 2]},{cells[i % 3]}" for i in range(6)]
    choose_text(page, trial="\n".join(["id,w1,w2", *rows]))
    field(page, "Codes").fill('"lost, moved"')
    field(page, "Labels as numbers").fill("yes = 1, no = 0")
    confirm(page)
    assert observed(page) == [[6, 4]]


def test_the_buttons_for_two_labels_give_them_different_numbers(page):
    choose_case(page, "two-labels")
    press(page, re.compile("^Labels as numbers: .*negative = 1"))
    expect(page.locator("#analysis-step")).to_be_visible()
    typed = field(page, "Labels as numbers").input_value()
    assert sorted(typed.split("; ")) == ["negative = 1", "positive = 0"]


def test_the_table_of_subjects_can_be_removed_added_and_corrected_without_loss(page):
    files = adam_files(n_unseen=0)
    choose_text(page, **files)
    keep_parameter(page, "TOTAL")
    add_filter(page, "Keep only subjects where", "SEX", "F")
    confirm(page)
    field(page, "Control arm").select_option("Placebo")
    assert sizes(page) == [10, 10]

    page.locator(".chosen").get_by_role("button", name="Remove").click()
    expect(page.locator(".arm").first).to_contain_text("20 subjects")
    field(page, "Add a table of subjects").set_input_files(as_files(adsl=files["adsl"]))
    expect(page.locator(".arm").first).to_contain_text("10 subjects")

    for n, (control, name) in enumerate([("Choose files", "adsl"), ("Replace the table", "v2")], 1):
        files["adsl"] += f"\nNEW{n},Placebo,F,50,400,"
        field(page, control).set_input_files(as_files(**{name: files["adsl"]}))
        expect(page.locator(".arm", has_text="Placebo")).to_contain_text(f"{10 + n} subjects")
        expect(field(page, "Control arm")).to_have_value("Placebo")
    press(page, "Start again")
    expect(page.locator("#columns-step")).to_be_hidden()


@pytest.mark.parametrize(
    ("make", "label"), [(long_file, VISITS), (wide_file, "Outcome columns, in time order")]
)
def test_a_later_cut_says_that_it_has_a_new_visit(page, make, label):
    choose_text(page, trial=make([0, 2, 4, 8]))
    group(page, label).get_by_label(re.compile("eek ?2")).uncheck()
    confirm(page)
    group(page, "Visits").get_by_label(re.compile("eek ?4")).uncheck()

    choose_text(page, trial=make([0, 2, 4, 8, 12]))
    expect(group(page, label)).to_contain_text(re.compile(r"left out: [Ww]eek ?12\."))
    expect(page.locator("#analysis-step")).to_be_hidden()
    press(page, "Include it")
    confirm(page)
    assert observed(page) == [[6] * 4] * 2
    # The analysis has a list of its own.
    group(page, "Visits").get_by_role("button", name="Include it").click()
    expect(ticked(page, "Visits")).to_have_text([re.compile(f"k ?{k}$") for k in (0, 8, 12)])


def test_visits_that_were_only_proposed_follow_a_later_cut(page):
    choose_text(page, trial=long_file([0, 4], is_carried=True))
    expect(page.get_by_text("only a proposal")).to_be_visible()
    confirm(page)
    choose_text(page, trial=long_file([0, 4, 8], is_carried=True))
    expect(ticked(page, "Visits")).to_have_text(["Week 0", "Week 4", "Week 8"])


def test_a_visit_keeps_its_data_when_it_is_renamed_after_another_was_unticked(page):
    choose_text(page, trial=long_file([0, 2, 4, 8]))
    group(page, VISITS).get_by_label("Week 2").uncheck()
    unfold(page, "Filters and codes")
    for typed, last in (("Week 8 = Week 9", "Week 9"), ("Week 8 = End", "End"), ("", "Week 8")):
        field(page, "Visits to rename").fill(typed)
        confirm(page)
        expect(ticked(page, "Visits")).to_have_text(["Week 0", "Week 4", last])
        assert observed(page) == [[6, 6, 6]] * 2


def test_the_arm_can_be_taken_from_the_table_of_subjects_alone(page):
    files = adam_files(n_unseen=0)
    choose_text(page, **files | {"adsl": files["adsl"].replace("S1,Drug", "S1,Placebo")})
    keep_parameter(page, "TOTAL")
    field(page, "Arm").select_option("From the table of subjects")
    confirm(page)
    expect(field(page, "Arm")).to_have_value("From the table of subjects")
    assert sorted(sizes(page)) == [19, 21]


def test_a_column_that_is_inferred_again_once_emptied_is_pointed_out(page):
    choose_text(page, trial=wide_file([0, 4]))
    field(page, "Arm").select_option("None: each file is an arm")
    press(page, "Confirm the columns")
    expect(page.locator(".field", has=field(page, "Arm"))).to_contain_text("inferred again")
    expect(page.locator("#analysis-step")).to_be_hidden()
    confirm(page)


def test_a_rerun_takes_the_duration_that_was_changed_in_step_2(page, client):
    press(page, "Function after intensive care")
    field(page, "Bootstrap replicates").fill("0")
    for duration in (90, 170):
        field(page, "Study duration").fill(str(duration))
        confirm(page)
        press(page, "Run the analysis")
        assert job_shown(page, client)["analysis"]["duration"] == duration
        press(page, "Change the settings")


def test_the_link_to_the_api_leaves_the_set_up_in_its_tab(page):
    expect(page.get_by_role("link", name="API")).to_have_attribute("target", "_blank")
