"""A file as people save it gives the clean file's digest, or a message that names the doubt."""

import pytest

from tests.support.uploads import (
    as_csv,
    as_spss,
    as_stata,
    as_xlsx,
    as_xport,
    attempt,
    counts,
    read,
    refused,
    warned,
)

CLEAN = "id,arm,w1,w2,w10\n1,Placébo,1,,0\n2,Drug,0,1,1\n3,Drug,,,\n10,Placébo,1,1,\n"
SCORES = "id,arm,y0,y1\n1,a,1250.5,-3.25\n2,b,0.125,\n"
HEADER, *BODY = CLEAN.splitlines(keepends=True)
ROWS = [[cell or None for cell in line.split(",")] for line in CLEAN.splitlines()]


def outcomes_as(missing="", one="1", zero="0"):
    spelling = {None: missing, "1": one, "0": zero}
    return as_csv([ROWS[0], *([*row[:2], *map(spelling.get, row[2:])] for row in ROWS[1:])])


def write_table(mark):
    body = ([f'"{n}"', *(cell or "NA" for cell in row)] for n, row in enumerate(ROWS[1:], start=1))
    return "".join(mark.join(row) + "\n" for row in [[f'"{name}"' for name in ROWS[0]], *body])


SAVED = {
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in ";\t|"},
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n")},
    **{f"missing {m}": outcomes_as(m) for m in ("NA", "NaN", ".", "#N/A", ".A", "._", " ", "NULL")},
    "floats": outcomes_as("", "1.0", "0.0").replace("\n2,", "\n2.0,"),
    "exponents": CLEAN.replace("\n10,", "\n1.0E+01,").replace("\n1,", "\n1.0E+00,"),
    "full-width digits": CLEAN.replace("\n1,", "\n\uff11,").replace(",0", ",\uff10"),
    "truth": outcomes_as("", "TRUE", "False"),
    "yes and no": outcomes_as("", "yes", "No"),
    "flags": outcomes_as("", "Y", "N"),
    "no last line end": CLEAN.rstrip(),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": "Trial 7, final\n\nExported:,today,,,\n,,,,\n" + CLEAN,
    "empty rows": HEADER + "\n,,,,\n".join(BODY) + "\n\n",
    "notes": "# a remark\n" + CLEAN + "\nSource: the database\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "header twice": HEADER + BODY[0] + HEADER + "".join(BODY[1:]),
    "spaces and quotes": "".join(
        ' "' + '" , "'.join(line.split(",")) + '" \n' for line in CLEAN.split()
    ),
    "letter case": CLEAN.replace("id,arm,w1", "ID,Arm,W1").replace("3,Drug", "3,DRUG\xa0"),
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1),
    "rows shuffled": HEADER + "".join(reversed(BODY)),
    "columns shuffled": as_csv([row[::-1] for row in ROWS]),
    "row numbers": as_csv([[number or "", *row] for number, row in enumerate(ROWS)]),
    **{
        f"row numbers named {name}": as_csv([[n or name, *row] for n, row in enumerate(ROWS)])
        for name in ("X", "Obs")
    },
    **{f"write.table {mark!r}": write_table(mark) for mark in " \t,"},
    "last empty cells left off": "".join(line.rstrip(",") + "\n" for line in CLEAN.split()),
    "sheet with margins": as_xlsx([[], [None, "Trial 7"], [], *([None, *row] for row in ROWS)]),
    "sheet of notes first": as_xlsx(notes=[["Read me"]], data=ROWS),
}


@pytest.mark.parametrize("form", SAVED)
def test_the_digest_is_the_clean_files(form):
    found = read(SAVED[form])
    assert [(arm.n, arm.observed) for arm in found.arms] == [(2, [2, 1, 1]), (2, [1, 1, 1])]
    assert (found.sha256, found.outcome) == (read(CLEAN).sha256, "binary")


@pytest.mark.parametrize(
    "content",
    [
        "id;arm;y0;y1\n1;a;1250,5;-3,25\n2;b;0,125;\n",
        "id;arm;y0;y1\n1;a;1.250,5;\u22123,25\n2;b;,125;\n",
        'id,arm,y0,y1\n1,a,"1 250,5","-3,25"\n2,b,"0,125",\n',
        'id,arm,y0,y1\n1,a,"1,250.5",-325e-2\n2,b,+.125,\n',
    ],
)
def test_decimal_and_thousands_marks_are_understood(content):
    assert read(content).sha256 == read(SCORES).sha256


@pytest.mark.parametrize(
    ("content", "as_point", "as_comma"),
    [('id,arm,y1\n1,a,"1,250"\n', 1250, 1.25), ("id;arm;y1\n1;a;1.250\n2;b;900\n", 1.25, 1250)],
)
def test_a_mark_before_three_digits_is_a_question(content, as_point, as_comma):
    assert "row 2" in refused("ambiguous_number", content).detail
    assert read(content, decimal=".").arms[0].mean == [as_point]
    assert read(content, decimal=",").arms[0].mean == [as_comma]


def test_an_unknown_code_is_refused_with_its_column_row_count_and_remedy():
    content = "Title\n" + outcomes_as("UNK")
    detail = refused("unknown_code", content.replace("3,Drug,UNK", "3,Drug,")).detail
    assert "'UNK' in 2 cells of column 'w2', first in row 3" in detail
    assert '"missing": ["UNK"]' in detail
    assert read(content, missing=["unk"]).sha256 == read(CLEAN).sha256


@pytest.mark.parametrize("text", ["Jane Q. Example", "Jane Doe", "1961-04-12", "(54.7)"])
def test_a_problem_quotes_no_free_text(text):
    problem = refused("unknown_code", SCORES.replace("0.125", text))
    assert text not in problem.model_dump_json()


@pytest.mark.parametrize("text", ["inf", "-", "none", "N", "yes", "1_0", "0x1", "#DIV/0!", "1,5"])
def test_what_is_neither_number_nor_blank_is_not_guessed(text):
    refused("unknown_code", SCORES.replace("0.125", f'"{text}"'))


def test_labels_need_values_since_either_could_be_the_one():
    content = outcomes_as("", "Negative", "positive")
    assert '"values"' in refused("unknown_code", content).detail
    assert read(content, values={"negative": 1, "positive": 0}).sha256 == read(CLEAN).sha256
    refused("contradiction", content, values={"": 0})
    refused("unknown_code", outcomes_as("", "yes", "0"), values={"0": 1})


@pytest.mark.parametrize("code", [2, 3, 9, -1, 99])
def test_a_stray_number_among_zeros_and_ones_is_a_question(code):
    content = outcomes_as(str(code))
    assert f'"missing": [{code}]' in refused("possible_missing_code", content).detail
    refused("possible_missing_code", content, missing=["UNK"], dichotomize={"above": 0})
    assert read(content, missing=[code]).sha256 == read(CLEAN).sha256
    for answer in ({"missing": []}, {"values": {str(code): code}}):
        assert counts(read(content, **answer))["Drug"] == (2, [2, 2, 2])


@pytest.mark.parametrize(("code", "scale"), [(-99, 1), (999, 5), (99, 1)])
def test_a_customary_code_far_from_the_scores_is_a_question(code, scale):
    rows = [["id", "arm", "y1"], *([n, "a", scale * (10 + n)] for n in range(20))]
    refused("possible_missing_code", as_csv([*rows, [20, "a", code]]))
    assert read(as_csv([*rows, [20, "a", 98], [21, "a", 95.5]])).arms[0].observed == [22]


def test_dichotomizing_leaves_missing_values_missing():
    arms = read(SCORES, dichotomize={"at_least": 0, "below": 1}).arms
    assert [arm.mean for arm in arms] == [[0, 0], [1, None]]


def test_a_numeric_missing_code_spares_survival_times_and_covariates():
    content = "id,arm,days,dose,y1\n1,a,2,2,2\n2,a,9,UNK,1\n3,a,9,4,0\n"
    arm = attempt(content, missing=[2, "UNK"], survival="days", covariates=["dose"]).trial.arms[0]
    assert (arm.survival[0], arm.covariates["dose"][0]) == (2, 2)
    refused("unknown_code", content, missing=[2], survival="days", covariates=["dose"])


def test_declared_missing_values_of_spss_and_stata_are_missing_and_arms_take_their_labels():
    rows = [["id", "arm", "w1"], [1, 1, 1], [2, 2, 9], [3, 2, 0]]
    labels = {"arm": {1: "placebo", 2: "drug"}}
    spss = as_spss(rows, variable_value_labels=labels, missing_ranges={"w1": [9]})
    assert counts(read(spss)) == {"placebo": (1, [1]), "drug": (2, [1])}
    assert list(
        counts(
            read(
                as_stata(rows, variable_value_labels=labels),
                where={"arm": [1, "drug"]},
                missing=[9],
            )
        )
    ) == ["placebo", "drug"]


def test_a_number_labelled_as_not_done_is_a_question():
    rows = [["id", "arm", "w1"], [1, "a", 4], [2, "a", 5], [3, "a", 3]]
    content = as_spss(rows, variable_value_labels={"w1": {5: "Not done"}})
    refused("possible_missing_code", content)
    assert read(content, missing=["not done"]).arms[0].mean == [3.5]


@pytest.mark.parametrize("special", [b"A", b"Z", b"_"])
def test_special_missing_values_in_a_transport_file_are_missing(special):
    content = as_xport([["id", "arm", "w1"], [1, "a", None], [2, "a", 0]])
    start = content.rindex(b"." + bytes(7))
    arm = read(content[:start] + special + content[start + 1 :]).arms[0]
    assert (arm.observed, arm.mean) == ([1], [0])


def test_two_sheets_of_data_are_a_question():
    content = as_xlsx(interim=ROWS[:3], final=ROWS)
    assert refused("ambiguous_sheet", content).hints == {"sheets": ["interim", "final"]}
    assert (
        read(content, sheet="Final").sha256 == read(content, sheet=2).sha256 == read(CLEAN).sha256
    )


def test_another_code_page_is_warned_of_and_can_be_named():
    content = CLEAN.replace("Placébo", "Плацебо").encode("cp1251")
    assert "encoding_assumed" in warned(read(content))
    assert read(content, encoding="cp1251").arms[0].name == "Плацебо"
    refused("wrong_encoding", content, encoding="no such thing")


@pytest.mark.parametrize("code", [0, 3])
def test_a_number_that_a_binary_recoding_leaves_out_is_a_question(code):
    content, values = outcomes_as(str(code), "2", "1"), {"1": 0, "2": 1}
    assert "5 cells in all" in refused("possible_missing_code", content, values=values).detail
    assert read(content, values=values, missing=[code]).sha256 == read(CLEAN).sha256


def test_giving_a_number_to_a_mark_for_missing_is_warned_of():
    assert "row 4" in warned(read(outcomes_as("NA"), values={"NA": 0}))["missing_given_value"]


def test_error_cells_and_uncalculated_formulas_are_missing_with_a_warning():
    rows = [ROWS[0], [1, "Placébo", 1, "#DIV/0!", 0], ROWS[2], [3, "Drug", "#N/A", "#REF!", "=A1"]]
    content = as_xlsx(**{"R&D": [*rows, ROWS[4]], "clean": ROWS})
    found = read(content, sheet="R&D")
    assert found.sha256 == read(CLEAN).sha256
    assert (
        "2 cells with an error such as #DIV/0! or #REF!, first D2" in warned(found)["error_cells"]
    )
    assert (
        "1 cell with a formula that was never calculated, first E4"
        in warned(found)["uncalculated_cells"]
    )
    assert list(warned(read(content, sheet="clean"))) == ["possible_absent_visit"]  # w3 to w9


def test_text_that_may_be_cut_within_its_last_cell_is_warned_of():
    assert "last_row_unended" in warned(read(CLEAN[:-1]))
    assert "last_row_unended" not in warned(read(CLEAN))


def test_a_gap_between_spaces_does_not_move_a_value_to_an_earlier_visit():
    assert "Row 2" in refused("ragged_row", "id arm w1 w2\n1 a  0\n2 b  1\n3 b 1 1\n").detail
