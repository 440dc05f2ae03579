import io
from dataclasses import replace

import docx
import pytest

from api_schemas.methods import RESULT
from tests.storage.stored_release import RELEASES, answers_in
from tests.support import studies
from tiltwise.data.datasets import DatasetDescription
from tiltwise.reports import figures, outline
from tiltwise.reports.methods import methods_of, references_of
from tiltwise.reports.records import result_csv
from tiltwise.reports.report import report_html
from tiltwise.reports.rtf import tables_rtf
from tiltwise.reports.study import Study
from tiltwise.reports.tables import tables_of
from tiltwise.reports.word import report_docx


@pytest.fixture(autouse=True)
def with_one_small_figure(monkeypatch):
    def contour(study):
        return [each for each in figures.drawings_of(study) if each.name == "contour"][:1]

    monkeypatch.setattr(outline, "drawings_of", contour)
    monkeypatch.setattr(figures, "_DOTS_PER_INCH", 30)


def opened(study):
    return docx.Document(io.BytesIO(report_docx(replace(study))))


def texts_of(document):
    return [paragraph.text for paragraph in document.paragraphs]


def test_it_has_the_verdict_the_contour_every_cell_the_methods_and_the_references():
    study = studies.case("worded")
    document, tipping = opened(study), study.primary.comparisons[0].tipping
    texts = texts_of(document)
    expected = [tipping.abstract, *methods_of(study), *references_of(study), "protocol: P-17"]
    assert [each for each in texts if each in expected] == expected
    assert len(document.inline_shapes) == 1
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
    assert summary in text
    assert "An earlier version computed this result" in text
    assert b"An earlier version computed this result" in report_html(study)
    assert b"An earlier version computed this result" in tables_rtf(study)
    assert summary in "".join(result_csv(study))


def test_a_minus_sign_cannot_be_left_behind_at_the_end_of_a_line():
    paragraphs = docx.Document(io.BytesIO(report_docx(studies.case("dropout")))).paragraphs
    verdict = next(each for each in paragraphs if each.text.startswith("Under the benchmark"))
    assert verdict.text == studies.case("dropout").primary.comparisons[0].tipping.summary
    assert verdict._p.xml.count("<w:noBreakHyphen/>") == verdict.text.count(" -") > 0
