import io
import re
import zipfile
from dataclasses import replace

import docx
import pytest

from api_schemas.methods import RESULT
from tests.storage.stored_release import RELEASES, answers_in
from tests.support import studies
from tiltwise.data.datasets import DatasetDescription
from tiltwise.reports.figures import drawings_of
from tiltwise.reports.methods import methods_of, references_of
from tiltwise.reports.records.files import result_csv
from tiltwise.reports.study import Study
from tiltwise.reports.tables.every import tables_of
from tiltwise.reports.text import with_minus_signs


def report_docx(study):
    return studies.printed(study, "report.docx")


def opened(study):
    return docx.Document(io.BytesIO(report_docx(replace(study))))


def texts_of(document):
    return [paragraph.text for paragraph in document.paragraphs]


def test_it_has_the_verdict_the_figures_every_cell_the_methods_and_the_references():
    study = studies.case("worded")
    document, tipping = opened(study), study.primary.comparisons[0].tipping
    texts = texts_of(document)
    expected = [tipping.abstract, *methods_of(study), *references_of(study), "protocol: P-17"]
    expected = list(map(with_minus_signs, expected))
    assert [each for each in texts if each in expected] == expected
    assert len(document.inline_shapes) == sum(each.in_report for each in drawings_of(study))
    for written, table in zip(document.tables, tables_of(study), strict=True):
        lines = [[cell.text for cell in row.cells] for row in written.rows]
        assert all(row.cells in lines for part in table.sections for row in part.rows)


def test_names_stay_text_and_cannot_reverse_what_follows():
    study = replace(studies.case("awkward"), job_label="a\u202eb", metadata={"<w:p>": "\x00&"})
    texts = texts_of(opened(study))
    assert texts[0] == studies.AWKWARD[0]
    assert {"Label: ab", "<w:p>: \ufffd&"} <= set(texts)


def test_the_same_result_gives_the_same_bytes():
    study = studies.case("one arm")
    assert report_docx(replace(study)) == report_docx(replace(study))


@pytest.mark.parametrize(
    "stored", answers_in(RELEASES / "0.1.0.zip"), ids=lambda one: one["result"]["method"]
)
def test_a_result_of_the_first_release_exports_and_says_what_was_since_corrected(stored):
    result = RESULT.validate_python(stored["result"])
    study = Study(result, DatasetDescription.model_validate(stored["dataset"]))
    summary = result.estimands[0].comparisons[0].tipping.summary
    text = " ".join(texts_of(docx.Document(io.BytesIO(report_docx(study)))))
    assert with_minus_signs(summary) in text
    assert "An earlier version computed this result" in text
    assert b"An earlier version computed this result" in studies.printed(study)
    assert b"An earlier version computed this result" in studies.printed(study, "tables.rtf")
    assert summary in "".join(result_csv(study))


def test_a_negative_number_keeps_its_sign_in_text_taken_from_the_file():
    study = studies.binary(studies.binary_trial((0.8, 0.2)))
    xml = zipfile.ZipFile(io.BytesIO(report_docx(study))).read("word/document.xml").decode()
    pair, zero = study.primary.comparisons[0], study.zero
    numbers = [grid[zero][zero] for grid in (pair.estimate, pair.lower, pair.upper)]
    assert max(numbers) < 0
    words = "difference {:.2f}, 95% interval {:.2f} to {:.2f}".format(*numbers)
    assert words.replace("-", "\N{MINUS SIGN}") in re.sub("<[^>]*>", "", xml)
    assert "noBreakHyphen" not in xml
