"""What a report says of follow-up, whichever method analysed it."""

import subprocess
import sys
from dataclasses import replace

import pytest

from tests.support.follow_up import make_follow_up
from tests.support.helpers import resolve
from tests.support.studies import binary_trial, case
from tiltwise.api.description import narrowed, overview
from tiltwise.data.describe import describe
from tiltwise.data.mapping import FollowUpColumns
from tiltwise.data.outcomes.kinds import check_kind
from tiltwise.problems import Refusal
from tiltwise.reports.figures import figure_of, missingness
from tiltwise.reports.outcomes import follow_up, outcome_report

# Of 60 on placebo, 20 have the event on day 50, 25 reach day 100, and 15 leave on day 20 or 60.
TIMES = make_follow_up(
    drug={"time": [100] * 60, "event": [0] * 60, "planned": [100] * 60, "reason": [""] * 60},
    placebo={
        "time": [50] * 20 + [100] * 25 + [20] * 10 + [60] * 5,
        "event": [1] * 20 + [0] * 40,
        "planned": [100] * 60,
        "reason": [""] * 45 + ["moved"] * 10 + ["$x_1$"] * 5,
    },
)


def counts(last_time):
    arm = {"time": [100] * 59 + [last_time], "count": [2, 0] * 30, "planned": [100] * 60}
    return make_follow_up(placebo=arm, drug=arm)


def study_of(trial):
    """Any result with these two arms of 60 will do, since only the description is read."""
    return replace(case("no replicates"), description=describe(trial))


def cells_of(table):
    return {row.cells[0]: row.cells[1:] for section in table.sections for row in section.rows}


def test_the_first_page_says_how_much_follow_up_is_unseen():
    study = study_of(TIMES)
    assert study.own.what_is_missing(study) == (
        "Subjects whose follow-up ended early and without the event, for any reason, numbered "
        "15 (25.0%) in placebo and 0 in drug. That left 20.0% and 0.0% of the follow-up time "
        "unseen, respectively."
    )
    assert follow_up.extent(study) == ", of whom 20 had the event"


@pytest.mark.parametrize(
    ("last_time", "words"), [(99, "<0.1% and <0.1%"), (100, "followed to the planned end")]
)
def test_only_complete_follow_up_is_called_complete(last_time, words):
    study = study_of(counts(last_time))
    assert words in study.own.what_is_missing(study)
    assert follow_up.extent(study) == ", who had 120 events"


def test_the_tables_account_for_every_subject():
    study = study_of(TIMES)
    summary, reasons = map(cells_of, outcome_report(study.description).tables(study))
    assert summary["Had the event"] == ["20 (33.3%)", "0"]
    assert summary["Event-free at the planned end"] == ["25 (41.7%)", "60 (100.0%)"]
    assert summary["Ended early"] == ["15 (25.0%)", "0"]
    assert summary["Time followed"] == ["4,000", "6,000"]
    assert summary["Time unseen (share)"] == ["1,000 (20.0%)", "0 (0.0%)"]
    assert reasons["moved"] == ["10 (16.7%)", "800", "0", "0"]


def test_counts_without_reasons_have_no_table_of_them():
    (summary,) = map(cells_of, follow_up.tables(study_of(counts(40))))
    assert summary["Events"] == ["60", "60"]
    assert summary["Had at least one event"] == ["30 (50.0%)"] * 2
    assert summary["Followed to the planned end"] == ["59 (98.3%)"] * 2


def test_the_records_hold_the_tables_numbers():
    rows = follow_up.records(study_of(TIMES))
    found = {(r.about.item, r.name): r.value for r in rows if r.about.arm == "placebo"}
    assert found[None, "share_unseen"] == 0.2
    assert (found["moved", "count"], found["moved", "time_unseen"]) == (10, 800)


def test_the_figure_rises_as_subjects_leave():
    study = study_of(TIMES)
    (drawing,) = missingness.drawings(study)
    figure = figure_of(study, drawing)
    left = dict(zip(*figure.axes[0].lines[0].get_data(), strict=True))
    assert [left[day] for day in (18, 20, 58, 60)] == pytest.approx([0, 1 / 6, 1 / 6, 1 / 4])
    assert [text.get_text() for text in figure.legends[0].texts] == ["moved", "$x_1$"]
    assert drawing.in_report
    assert not next(missingness.drawings(study_of(counts(100)))).in_report


def test_the_figure_leaves_out_nobody_among_many_reasons():
    reasons = [f"reason {number % 12}" for number in range(60)]
    arm = {"time": range(1, 61), "event": [0] * 60, "planned": [100] * 60, "reason": reasons}
    study = study_of(make_follow_up(placebo=arm, drug=arm))
    figure = figure_of(study, next(missingness.drawings(study)))
    assert figure.axes[0].lines[0].get_ydata()[-1] == pytest.approx(1)
    assert figure.legends[0].texts[-1].get_text() == "6 other reasons"


def test_the_methods_section_says_how_the_file_was_read():
    columns = FollowUpColumns(
        time="AVAL", censored="CNSR", planned=183, cutoff="2024-06-30", start="STARTDT"
    )
    assert list(follow_up.read_from(columns)) == [
        "The time followed was read from the column 'AVAL', and 0 in 'CNSR' was an event.",
        "Follow-up was planned to end at the earliest of time 183 and the cut-off (2024-06-30), "
        "with the date in 'STARTDT' as day 1.",
    ]


def test_the_overview_and_an_analysis_of_some_arms():
    table = overview(describe(TIMES), None, "mapping=")
    assert cells_of(table)["placebo"] == ["60", "20", "15", "20.0%"]
    assert "'moved' 10" in table.notes[-1]
    part = narrowed(describe(TIMES), TIMES.select(["drug"], None))
    assert (part.sha256, [arm.name for arm in part.follow_up.arms]) == (TIMES.sha256, ["drug"])


def test_a_method_refuses_the_wrong_kind_of_outcome():
    with pytest.raises(Refusal, match="measured at visits, and this dataset holds times to an"):
        resolve(TIMES, method="binary", control="placebo", better="lower")
    with pytest.raises(Refusal, match="with 'follow_up' in the mapping"):
        check_kind("any", "follow_up", binary_trial().outcome)
    with pytest.raises(Refusal, match="holds counts of events"):
        check_kind("any", "time_to_event", counts(100).outcome)


@pytest.mark.parametrize("module", ["scope", "methods"])
def test_a_worker_may_import_any_part_of_the_reports_first(module):
    subprocess.run([sys.executable, "-c", f"import tiltwise.reports.{module}"], check=True)
