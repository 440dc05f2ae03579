"""More ways in which a real file hides a missing value, or seems to and does not."""

import io
import zlib

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.support.uploads import as_csv, as_dataset_ndjson, as_spss, counts, read, refused, warned

ROWS = [["id", "arm", "y1", "y2"], [1, "a", 3, 4], [2, "b", 5, None], [3, "a", 6, 8]]


def test_files_that_each_hold_several_arms_are_pooled_only_on_request():
    files = {"one.csv": as_csv(ROWS), "two.csv": "id,arm,y1,y2\n4,a,1,2\n5,c,2,3\n"}
    assert '"pool_files": true' in refused("files_pooled", files).detail
    assert [arm.n for arm in read(files, pool_files=True).arms] == [3, 1, 1]
    by_arm = {"one.csv": "id,arm,y1\n1,a,1\n", "two.csv": "id,arm,y1\n2,b,0\n"}
    assert counts(read(by_arm)) == {"a": (1, [1]), "b": (1, [1])}


@pytest.mark.parametrize(("name", "yes"), [("CRIT1FL", "Y"), ("CRIT2FN", 1), ("responder", "Yes")])
def test_a_flag_of_yes_or_blank_is_zero_only_where_the_row_was_measured(name, yes):
    rows = [[1, 4, 9, yes], [1, 8, 20, None], [2, 4, 25, None], [2, 8, None, None], [3, 4, 8, yes]]
    content = as_csv([["USUBJID", "AVISITN", "AVAL", name], *rows])
    mapping = {"value": name, "arm_names": ["all"]}
    problem = refused("blank_flag", content, **mapping)
    (arm,) = read(content, **problem.hints["mapping"]).arms
    assert (arm.observed, arm.mean) == ([3, 1], [2 / 3, 0])
    assert read(content, values={"": None}, **mapping).arms[0].observed == [2, 0]


def test_a_wide_file_of_ones_and_blanks_is_warned_of():
    rows = [[n, "a", 1, 1 if n % 2 else None] for n in range(8)]
    assert "blank_flag" in warned(read(as_csv([ROWS[0], *rows])))


def test_parquet_with_extension_types_and_an_offset_for_a_time_zone():
    labelled = {"ARROW:extension:name": "arrow.r.vctrs", "ARROW:extension:metadata": "A\n3\n"}
    fields = [
        ("id", pa.int64()),
        ("arm", pa.string()),
        pa.field("y1", pa.float64(), True, labelled),
    ]
    fields += [("y2", pa.int8()), ("notes", pa.json_()), ("seen", pa.timestamp("s", "+05:30"))]
    columns = [*zip(*ROWS[1:], strict=True), ["{}"] * 3, [1, 2, 3]]
    pq.write_table(pa.table(list(map(list, columns)), pa.schema(fields)), buffer := io.BytesIO())
    assert read(buffer.getvalue(), visits=["y1", "y2"]).sha256 == read(as_csv(ROWS)).sha256


@pytest.mark.parametrize("level", range(10))
@pytest.mark.parametrize("window", [10, 15])
def test_dataset_json_at_any_level_of_compression(level, window):
    content = zlib.compress(as_dataset_ndjson(ROWS), level, window)
    assert read(content).sha256 == read(as_csv(ROWS)).sha256


def test_text_that_begins_like_zlib_is_text():
    assert counts(read("x^1,x^2\n1,0\n0,1\n")) == {"all": (2, [2, 2])}


@pytest.mark.parametrize(("first", "visit"), [("Study ID", "Event Name"), ("id", "visit")])
def test_a_filter_on_a_field_of_the_first_row_chooses_subjects(first, visit):
    rows = [[first, visit, "Eligible", "Group", "Score"]]
    for n, eligible in enumerate(["Yes", "No", "Yes"], 1):
        rows += [[n, "Enrolment", eligible, "a", 10 + n], [n, "Month 1", None, None, 20 + n]]
    mapping = {"value": "Score", "visits": ["Enrolment", "Month 1"], "where": {"Eligible": "Yes"}}
    (arm,) = read(as_csv(rows), **mapping).arms
    assert (arm.n, arm.mean) == (2, [12, 22])


def test_of_two_columns_that_could_name_the_visits_the_one_taken_is_named():
    content = "id,arm,visit,week,score\n1,a,3,0,9\n1,a,7,6,5\n2,b,3,0,8\n"
    message = warned(read(content))["visit_column_chosen"]
    assert "named by column 'visit'" in message
    assert '"visit": "week"' in message
    assert "visit_column_chosen" not in warned(read(content, visit="visit"))
    assert "visit_column_chosen" not in warned(
        read(content.replace(",3,", ",0,").replace("7", "6"))
    )


def test_a_baseline_is_kept_where_the_analysis_flag_has_other_rows_to_remove():
    header = ["USUBJID", "TRTP", "AVISITN", "AVAL", "ABLFL", "ANL01FL"]
    rows = [[1, "a", 0, 9, "Y", None], [1, "a", 4, 7, None, "Y"], [1, "a", 4, 6, None, None]]
    content = as_csv([header, *rows])
    proposal = refused("duplicate_visit", content).hints["mapping"]
    assert read(content, **proposal).arms[0].mean == [9, 7]
    message = warned(read(content, where={"ANL01FL": "Y"}))["visit_filtered_out"]
    assert '"baseline_flag": "ABLFL"' in message
    refused("contradiction", content, baseline_flag="ABLFL")


def test_rows_flagged_as_imputed_are_questioned():
    content = "id,arm,week,y,imputed\n1,a,1,5,no\n1,a,2,6,yes\n2,a,1,7,no\n2,a,2,9,no\n"
    proposal = refused("imputed_rows", content).hints["mapping"]
    assert counts(read(content, **proposal)) == {"a": (2, [2, 1])}


def test_an_arm_spelled_in_two_ways_is_warned_of():
    assert "similar_arms" in warned(read("id,arm,y1\n1,Drug A,1\n2,Drug-A,0\n"))
    assert read("id,arm,y1\n1,A+,1\n2,A-,0\n3,1.5 mg,1\n4,15 mg,0\n").warnings == []


@pytest.mark.parametrize(
    ("label", "is_code"),
    [
        *((text, True) for text in ["Withdrew consent", "No answer", "Dropped out", "LTFU"]),
        *(
            (text, True)
            for text in ["Did not attend", "Moved away", "Not evaluable", "No response"]
        ),
        *((text, False) for text in ["Not at all", "Much improved", "No change", "Lost weight"]),
    ],
)
def test_a_label_that_gives_a_reason_for_having_no_value(label, is_code):
    content = as_spss(ROWS, variable_value_labels={"y1": {5: label}})
    if is_code:
        assert label in refused("possible_missing_code", content).detail
    else:
        assert "possible_missing_code" not in warned(read(content))


@pytest.mark.parametrize(
    ("name", "seen", "missed"),
    [("QSSTAT", None, "NOT DONE"), ("attended", 1, 0), ("missed", "N", "Y")],
)
def test_a_zero_in_each_row_that_is_marked_as_missed_is_warned_of(name, seen, missed):
    rows = [[n, "a", 1, n % 4 + 1, seen] for n in range(6)]
    rows += [[n, "a", 2, *([n, seen] if n > 2 else [0, missed])] for n in range(6)]
    content = as_csv([["id", "arm", "week", "value", name], *rows])
    assert f"'{name}' marks 3 rows" in warned(read(content))["possible_placeholder"]
    assert counts(read(content, where={name: seen})) == {"a": (6, [6, 3])}


def test_a_summary_in_the_column_of_arms_is_refused():
    content = "arm,y1,y2\n" + "a,1,2\nb,3,5\n" * 3 + "Total,12,21\n"
    assert "row 8 the arm is 'Total'" in refused("invalid_subject", content).detail


@pytest.mark.parametrize("codes", [[-999.25] * 3, [1000, 1000, 2000, 3000], [90, 91, 91, 92]])
def test_far_numbers_that_repeat_are_questioned_though_they_are_no_usual_codes(codes):
    content = as_csv([["y1"], *([value] for value in [*range(5, 30), *codes])])
    proposal = refused("possible_missing_code", content, visits=["y1"]).hints["mapping"]
    assert proposal["missing"] == sorted(set(codes))
