"""Cells of a workbook whose saved values mislead."""

import io
import re
import zipfile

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


def test_formulas_and_merged_cells_in_xls():
    book = xlwt.Workbook()
    sheet, entry = book.add_sheet("Data"), book.add_sheet("Entry")
    for c, name in enumerate(HEADER):
        sheet.write(0, c, name)
    sheet.write_merge(1, 3, 1, 1, "a")
    entry.write(0, 0, 0)
    for r, text in enumerate(["Entry!A1", "Entry!A2", "SUM(F4:G4)"], 1):
        for c, value in ((0, r), (2, 5 + r), (3, xlwt.Formula(text))):
            sheet.write(r, c, value)
    book.save(buffer := io.BytesIO())
    # xlwt saves each formula's value as empty text, where a spreadsheet would save 0.
    content = buffer.getvalue().replace(b"\x03\0\0\0\0\0\xff\xff", bytes(8))
    assert "In 2 cells, first D3" in refused("formula_zeros", content).detail
    assert counts(read(content, formula_zeros="missing")) == {"a": (3, [3, 1])}


def test_formulas_and_merged_cells_in_an_open_document():
    def cell(value, more=""):
        kind = "string" if isinstance(value, str) else "float"
        typed = f'office:value-type="{kind}"' + f' office:value="{value}"' * (kind == "float")
        return f"<table:table-cell {typed} {more}><text:p>{value}</text:p></table:table-cell>"

    rows = [
        map(cell, HEADER),
        [cell(1), cell("a", 'table:number-rows-spanned="2"'), cell(3), cell(4)],
        [cell(2), "<table:covered-table-cell/>", cell(5), cell(0, 'table:formula="of:=[.F3]"')],
    ]
    body = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    assert "first D3" in refused("formula_zeros", buffer.getvalue()).detail
    assert counts(read(buffer.getvalue(), formula_zeros="missing")) == {"a": (2, [2, 1])}


def test_a_formula_that_is_written_once_and_filled_down():
    formulas = [(f"=Entry!B{n}", saved) for n, saved in enumerate([2, 0, 0], 1)]
    shared = {b"<f>Entry!B1</f>": b'<f t="shared" ref="E3:E5" si="0">Entry!B1</f>'}
    shared |= {b"<f>Entry!B%d</f>" % n: b'<f t="shared" si="0"/>' for n in (2, 3)}
    written = zipfile.ZipFile(io.BytesIO(workbook(formulas, ENTRIES)))
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in written.namelist():
            archive.writestr(
                name, re.sub(rb"<f>.*?</f>", lambda m: shared[m[0]], written.read(name))
            )
    assert "In 1 cell, first E5" in refused("formula_zeros", buffer.getvalue()).detail
