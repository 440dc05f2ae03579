import json
import re
from dataclasses import replace
from html.parser import HTMLParser

import pytest
from hypothesis import given
from hypothesis import strategies as st
from striprtf.striprtf import rtf_to_text

from api_schemas.methods import ANALYSIS
from tests.support import studies
from tiltwise.data.mapping import Mapping
from tiltwise.reports.cautions import for_readers
from tiltwise.reports.methods import methods_of
from tiltwise.reports.orders import Numbering
from tiltwise.reports.tables.every import tables_of
from tiltwise.reports.text import with_minus_signs
from tiltwise.reports.verdict import findings_of
from tiltwise.reports.writers.rtf import escaped


class Page(HTMLParser):
    def __init__(self, study):
        super().__init__()
        self.tags, self.addresses, self.pieces = set(), [], []
        self.feed(studies.printed(study).decode())
        self.text = "".join(self.pieces)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.pieces.append(data)


def tables_rtf(study, *numbering):
    return studies.printed(study, "tables.rtf", *numbering)


@pytest.mark.parametrize("name", studies.CASES)
def test_the_report_has_its_parts_in_order_and_needs_nothing_else(name):
    study = studies.case(name)
    page = Page(study)
    expected = [
        findings_of(study, study.primary)[0].headline,
        *["Figure 1."] * (len(study.result.alphas) > 1),  # the contour
        findings_of(study, study.primary)[0].abstract,
        *(table.title for table in tables_of(study)),
        *(warning.message for warning in for_readers(study, study.result.warnings)),
        "with the random seed 1",
        study.result.provenance.dataset_sha256,
    ]
    rest = page.text
    for words in expected:
        assert words in rest
        rest = rest.partition(words)[2]
    assert all(address.startswith(("#", "data:")) for address in page.addresses)
    assert not page.tags & {"script", "link"}
    settings = page.text[page.text.index('{\n  "method"') :]
    assert ANALYSIS.validate_python(json.loads(settings)) == study.result.settings


def test_the_report_says_how_a_file_was_read():
    study = studies.case("binary")
    mapping = Mapping.model_validate({"value": "AVAL", "dichotomize": {"at_most": 3}})
    described = study.description.model_copy(update={"mapping": mapping})
    text = Page(replace(study, description=described)).text
    assert '"dichotomize": {"at_most": 3' in text
    assert "column 'AVAL'. A value counted as outcome 1 if it was at most 3, and otherwise" in text


@pytest.mark.parametrize("name", ["worded", "dropout", "death"])
def test_no_internal_name_comes_before_the_settings(name):
    text = Page(studies.case(name)).text.partition("Data (SHA-256)")[0]
    text = re.sub(r"setting '[\w.]+'", "", text.rpartition("}")[2])
    assert re.findall(r"\b[a-z]+_[\w.-]+", text) == []
    assert "outcome 1" not in text


def test_names_stay_text_in_the_report():
    page = Page(studies.case("awkward"))
    assert all(f"{name} (N=60)" in page.text for name in studies.AWKWARD)
    assert "bdi" in page.tags


@pytest.mark.parametrize(
    ("chances", "settings", "headline"),
    [
        ((0.35, 0.65), {}, "is better than placebo at the benchmark, but this depends"),
        ((0.05, 0.95), {}, "is better than placebo under every assumption tried"),
        ((0.05, 0.95), {"better": "lower"}, "is worse than placebo under every assumption tried"),
        ((0.05, 0.95), {"alphas": [0]}, "under the benchmark assumption, the only one tried"),
        ((0.5, 0.45), {"alphas": [0.01]}, "not shown to be better than placebo under any"),
        ((0.5, 0.5), {"estimands": [{"type": "total", "margin": 4}]}, "is non-inferior to"),
        ((0.5, 0.5), {"bootstrap": {"replicates": 0}}, "There is no verdict"),
    ],
)
def test_the_headline_says_what_the_grid_shows(chances, settings, headline):
    study = studies.binary(studies.binary_trial(chances), **settings)
    (finding,) = findings_of(study, study.result.estimands[0])
    assert headline in finding.headline


@given(st.text(st.characters(exclude_categories=["Cc", "Cs"], max_codepoint=0xFFFF)))
def test_any_text_comes_back_from_rtf_as_it_went_in(text):
    assert rtf_to_text(r"{\rtf1\uc1 " + escaped(text) + "}") == text


def test_rtf_writes_a_character_beyond_16_bits_as_two_signed_units():
    assert escaped("\N{GRINNING FACE}") == r"\u-10179?\u-8704?"


@pytest.mark.parametrize("name", ["binary", "dropout", "death"])
def test_the_rtf_has_every_row_of_every_table(name):
    study = studies.case(name)
    text = rtf_to_text(tables_rtf(study).decode("ascii"))
    for table in tables_of(study):
        assert table.title in text
        for row in (row for section in table.sections for row in section.rows):
            assert "|".join(row.cells) in text


def test_the_rtf_has_the_methods_with_rho_and_the_numbers_asked_for():
    study = replace(studies.case("dropout"), metadata={"protocol": "{P}"})
    text = rtf_to_text(tables_rtf(study, Numbering(table_prefix="14.", first_table=7)).decode())
    tables, _, methods = text.partition("\nMethods\n")
    assert tables.lstrip().startswith("Table 14.7\n")
    assert all(
        each in methods for each in [*map(with_minus_signs, methods_of(study)), "protocol: {P}"]
    )
    assert "The function \N{GREEK SMALL LETTER RHO} rose" in tables


def test_a_minus_in_an_rtf_note_cannot_be_parted_from_its_number():
    assert rb"a grid from \u8722?4 to 4" in tables_rtf(studies.case("binary"))


def test_names_add_no_commands_to_the_rtf():
    def commands(study):
        plain = re.sub(r"\\[\\{}]", "", tables_rtf(study).decode("ascii"))
        assert plain.count("{") == plain.count("}")
        return set(re.findall(r"\\[a-z]+", plain))

    assert commands(studies.case("awkward")) == commands(studies.case("binary"))


def test_a_long_rtf_table_is_continued_under_its_title_with_each_row_once():
    trial = studies.binary_trial(n_visits=40)
    study = studies.binary(trial, markov_order=1, bootstrap={"replicates": 0})
    text = rtf_to_text(tables_rtf(study).decode("ascii"))
    assert text.count("(continued)\nAttendance and observed outcomes, by visit") == 2
    assert re.findall(r"^v(\d+)\|", text, re.MULTILINE) == [str(k) for k in range(1, 41)] * 2
