"""Times to an event and counts are mapped and described with no word of visits."""

import pytest
from playwright.sync_api import expect

from tests.service.web.using import choose_text, confirm, field, group, press, result_shown
from tests.support.follow_up import PUBLIC
from tests.support.helpers import shared_file

LABELS = {
    "time": "Time followed",
    "event": "Flag of the event",
    "censored": "Flag of being censored",
    "count": "Number of events",
    "planned": "Column of planned ends",
    "reason": "Why follow-up ended",
}


def adtte():
    """In each arm of 12: 4 events, 2 lost at day 50, and 6 followed to day 100."""
    rows = ["USUBJID,TRTP,PARAMCD,AVAL,CNSR,WHY"]
    for i in range(24):
        k = i // 2
        ending = "25,0," if k < 4 else "50,1,Lost" if k < 6 else "100,1,Completed"
        rows.append(f"S{i},{('Placebo', 'Drug')[i % 2]},TTE,{ending}")
    return "\n".join(rows)


def assert_row(page, label, cells):
    row = page.locator("#missing-step tr", has=page.get_by_text(label, exact=True))
    expect(row.locator("td")).to_have_text(cells)


def test_an_adtte_file_is_proposed_as_follow_up_and_its_planned_end_is_asked_for(page):
    choose_text(page, adtte=adtte())
    expect(page.get_by_role("radio", name="Events during follow-up")).to_be_checked()
    expect(field(page, "Flag of being censored")).to_have_value("CNSR")
    expect(field(page, "Fixed duration")).to_have_value("")
    expect(field(page, "Visit")).to_have_count(0)
    field(page, "Fixed duration").fill("100")
    field(page, "Why follow-up ended").select_option("WHY")
    confirm(page)
    assert_row(page, "Subjects with an event", ["4 (33.3%)"] * 2)
    assert_row(page, "Ended early: Lost", ["2 (16.7%)"] * 2)
    assert_row(page, "Planned time not seen", ["11.1%"] * 2)  # 100 days beside 800 followed
    assert "visit" not in page.locator("#missing-step").inner_text()


def test_a_file_of_counts_is_mapped_by_hand(page):
    rows = [f"{i},{'AB'[i % 2]},{i % 4},{90 if i < 2 else 180},180" for i in range(8)]
    choose_text(page, counts="\n".join(["id,arm,attacks,followed,due", *rows]))
    page.get_by_role("radio", name="Events during follow-up").check()
    field(page, "Time followed").select_option("followed")
    field(page, "Number of events").select_option("attacks")
    expect(field(page, "Flag of the event")).to_have_count(0)
    field(page, "Column of planned ends").select_option("due")
    press(page, "Confirm the columns")
    assert_row(page, "Events", ["4", "8"])
    assert_row(page, "Planned time not seen", ["12.5%"] * 2)


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_trial_goes_from_its_file_to_its_report(page, client, name):
    trial = PUBLIC[name]
    field(page, "Choose files").set_input_files(shared_file(f"data/{name}.csv"))
    page.get_by_role("radio", name="Events during follow-up").check()
    for part, value in trial.follow_up.items():
        if isinstance(value, str):
            field(page, LABELS[part]).select_option(value)
        else:
            field(page, "Fixed duration").fill(str(value))
    confirm(page)
    field(page, "Control arm").select_option(trial.control)
    field(page, "Fewer events are better" if name == "rhdnase" else "The event is bad").check()
    for reason in trial.lost:
        group(page, "Reasons that count as a loss").get_by_label(reason).check()
    press(page, "Run the analysis")
    result = result_shown(page, client)
    assert (result["method"], sum(arm["lost"] for arm in result["arms"])) == trial.expected
    with page.expect_download() as download:
        press(page, "Download the report")
    assert "Events added after losses" in download.value.path().read_text(encoding="utf-8")
