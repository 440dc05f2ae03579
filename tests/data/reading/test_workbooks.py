"""Cells of a workbook whose saved values mislead."""

import io

import openpyxl
import pytest
import xlsxwriter
import xlwt

from tests.support.uploads import counts, read, refused, warned

HEADER = ["id", "arm", "week1", "week2"]


def workbook(formulas, entries):
    """formulas : each subject's second week, as text and saved value. entries : from Entry!A1."""
    book = xlsxwriter.Workbook(buffer := io.BytesIO(), {"in_memory": True})
    sheet, entry = book.add_worksheet("Data"), book.add_worksheet("Entry")
    sheet.write_row(1, 1, HEADER)
    for at, (text, saved) in enumerate(formulas):
        sheet.write_row(at + 2, 1, [at + 1, "a", 3 + at])
        sheet.write_formula(at + 2, 4, text, None, saved)
    for at, row in enumerate(entries):
        entry.write_row(at, 0, row)
    book.close()
    return buffer.getvalue()


ENTRIES = [[1, 2, 3], [2, 0, 0], [3, None, None]]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("=Entry!B{}", 2),
        ("=SUM(Entry!B{0}:C{0})", 5),
        ("=Entry!$B{0}+Entry!$C{0}", 5),
        ("=ROUND(MAX(Entry!B{0}:C{0})*2,0)", 6),
        ("=VLOOKUP(B{1},Entry!A:C,2,FALSE)", 2),
        ("=INDEX(Entry!B:B,MATCH(B{1},Entry!A:A,0))", 2),
    ],
)
def test_a_zero_from_empty_cells_is_questioned_and_a_true_zero_is_kept(text, first):
    formulas = [(text.format(n, n + 2), saved) for n, saved in enumerate([first, 0, 0], 1)]
    content = workbook(formulas, ENTRIES)
    assert "In 1 cell, first E5" in refused("formula_zeros", content).detail
    assert counts(read(content, formula_zeros="missing")) == {"a": (3, [3, 2])}
    assert counts(read(content, formula_zeros="observed")) == {"a": (3, [3, 3])}
    assert counts(read(content, visits=["week1"])) == {"a": (3, [3])}


def test_formulas_that_were_never_calculated_are_not_zeros():
    content = workbook([("=D3*2", 0), ("=D4*2", 0), ("=1+1", 0)], [])
    assert "never calculated" in refused("formula_zeros", content).detail
    found = read(content, formula_zeros="missing")
    assert counts(found) == {"a": (3, [3, 0])}
    assert "3 cells" in warned(found)["uncalculated_cells"]


def test_a_formula_in_the_subjects_file_has_its_own_setting():
    listing = workbook([("=Entry!B1", 2), ("=Entry!B3", 0)], ENTRIES)
    data = "id,y1,y2\n1,4,5\n2,6,7\n"
    problem = refused("formula_zeros", data, listing, covariates=["week2"])
    assert problem.errors[0].pointer == "/mapping/subjects/formula_zeros"
    assert read(data, listing, **problem.hints["mapping"]).covariates[0].missing == 1


def test_an_error_cell_in_xls_is_missing_with_a_warning():
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for r, row in enumerate([HEADER, [1, "a", 3, 4], [2, "a", 5], [3, "a", 6]]):
        for c, value in enumerate(row):
            sheet.write(r, c, value)
    sheet.row(2).set_cell_error(3, "#DIV/0!")
    sheet.row(3).set_cell_error(3, "#N/A!")
    book.save(buffer := io.BytesIO())
    found = read(buffer.getvalue())
    assert counts(found) == {"a": (3, [3, 1])}
    assert "1 cell with an error such as #DIV/0! or #REF!, first D3" in warned(found)["error_cells"]


def merged(rows, *ranges):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in ranges:
        book.active.merge_cells(cells)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_an_outcome_merged_down_was_measured_once():
    rows = [["id", "arm", "week", "score"], [1, "a", 1, 5], [None, None, 2], [2, None, 1, 6]]
    found = read(merged(rows, "A2:A3", "B2:B4", "D2:D3"))
    assert counts(found) == {"a": (2, [2, 0])}
    assert "first D3" in warned(found)["merged_outcomes"]


def test_a_row_merged_in_every_cell_is_only_taller():
    rows = [HEADER, [1, "a", 3, 4], [], [2, "a", 5, 6]]
    assert counts(read(merged(rows, *(f"{c}2:{c}3" for c in "ABCD")))) == {"a": (2, [2, 2])}
