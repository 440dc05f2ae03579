import io
import re
import zipfile
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.support import studies
from tests.support.helpers import make_trial
from tiltwise import read
from tiltwise.api.result import Result
from tiltwise.base import Notice
from tiltwise.reports.figures import drawings_of
from tiltwise.reports.first_page import first_page_of
from tiltwise.reports.methods import methods_of
from tiltwise.reports.numbers import p_value
from tiltwise.reports.records.files import result_csv
from tiltwise.reports.tables.every import tables_of


def with_warnings(study, warnings):
    return replace(study, result=study.result.model_copy(update={"warnings": warnings}))


def test_it_follows_the_primary_estimand():
    study = studies.case("worded")
    page, tipping = first_page_of(study), study.result.estimands[1].comparisons[0].tipping
    (finding,) = page.findings
    assert page.label == "Clean at the end"
    assert (finding.abstract, finding.plausible) == (tipping.abstract, tipping.plausible.summary)
    assert finding.headline.endswith("Some assumptions tried show inferiority.")


def test_it_counts_the_subjects_and_the_missing_outcomes():
    text = " ".join(first_page_of(studies.case("binary")).analysed)
    placebo, drug = (np.isnan(arm.outcomes).mean() for arm in studies.binary_trial().arms)
    assert "120 subjects (60 in placebo and 60 in drug)" in text
    assert f"missing was {placebo:.1%} in placebo and {drug:.1%} in drug." in text
    assert "not adjusted" in text
    assert "No estimand was named as primary" in text


def test_it_counts_deaths_apart_from_missing_endpoints():
    study = studies.case("death")
    text, duration = " ".join(first_page_of(study).analysed), study.result.settings.duration
    for arm in studies.death_trials.reference("synthetic").trial.arms:
        assert f"{(arm.survival <= duration).sum()} in " in text
        assert f" of {(arm.survival > duration).sum()} in " in text
    assert "imputation models used" in text


def test_a_warning_is_on_it_unless_it_is_known_to_be_routine():
    warnings = [Notice(code=code, message=code) for code in ("replicates_redrawn", "never_seen")]
    assert first_page_of(with_warnings(studies.case("binary"), warnings)).warnings == warnings[1:]


def test_many_warnings_of_one_kind_do_not_crowd_out_another():
    study = studies.case("binary")
    many = [Notice(code="many", message=f"{k} " * 100) for k in range(9)]
    own, other = Notice(code="many", message=study.primary.label), Notice(code="one", message="!")
    first, second = first_page_of(with_warnings(study, [*many, own, other])).warnings
    assert first.message.startswith(own.message)
    assert "9 more" in first.message
    assert second == other


def test_a_filter_is_named_in_the_first_page_the_methods_and_the_files(tmp_path):
    path = tmp_path / "trial.csv"
    rows = [f"{k},{'ab'[k % 2]},{'YYN'[k % 3]},{k % 5 // 3},{k % 7 // 4}" for k in range(30)]
    path.write_text("\n".join(["id,arm,ITTFL,week1,week2", *rows]))
    described = read(path, mapping={"visits": ["week1", "week2"], "where": {"ITTFL": "Y"}})
    study = studies.case("binary")
    source = {name: getattr(described.description, name) for name in ("mapping", "source")}
    study = replace(study, description=study.description.model_copy(update=source))
    sentence = (
        "The data were filtered to the rows where ITTFL is 'Y', which left out 10 of 30 rows."
    )
    assert sentence in first_page_of(study).analysed
    rtf = studies.printed(study, "tables.rtf").decode()
    for text in (methods_of(study)[0], "".join(result_csv(study)), rtf):
        assert sentence in text


@cache
def scores():
    """Three arms, of which many are missing at the last visit, with a site and an age."""
    rng = np.random.default_rng(4)

    def arm(fall):
        values = rng.normal(20, 3, (50, 1)) + rng.normal(0, 2, (50, 3)) - [0, fall / 2, fall]
        values[:20, -1] = np.nan
        return values

    trial = make_trial(High=arm(6), Placebo=arm(0), Low=arm(-5))
    covariates = {"site": np.array(["1", "2"] * 25), "age": rng.normal(60, 5, 50)}
    trial = replace(trial, arms=tuple(replace(a, covariates=covariates) for a in trial.arms))
    settings = {
        "method": "imputation",
        "arms": ["Low", "High", "Placebo"],
        "control": "Placebo",
        "better": "lower",
        "baseline": "v1",
        "covariates": ["site", "age"],
        "inference": "bayes",
        "imputations": 20,
        "alphas": [-10, -5, 5, 10],
        "estimands": [{"type": "change"}, {"type": "responder", "on": "change", "at_most": -2}],
        "primary_analysis": "mmrm",
        "multiplicity": "holm",
        "seed": 1,
    }
    return studies.summarised(trial, **settings)[0]


def prose_of(study):
    """The Word report's text, tables included, without the provenance."""
    xml = zipfile.ZipFile(io.BytesIO(studies.printed(study, "report.docx"))).read(
        "word/document.xml"
    )
    return re.sub("<[^>]*>", "", xml.decode().replace("</w:p>", "\n")).rpartition("Provenance")[0]


def test_it_gives_the_share_missing_at_the_visit_that_decides():
    assert first_page_of(scores()).missing == (
        "At v3, the share of outcomes missing was 40.0% in Low, 40.0% in High and 40.0% in "
        "Placebo. Over all arms and visits it was 13.3%."
    )


def test_it_names_each_assumption_that_reaches_another_conclusion():
    trial = studies.binary_trial((0.7, 0.7), missing=0)
    trial.arms[1].outcomes[:40, 1:] = np.nan  # so the drug does badly if missing counts as 0
    study = studies.binary(trial)
    own = study.primary.comparisons[0].conclusion[study.zero][study.zero]
    differs = {a.label: a.comparisons[0].conclusion != own for a in study.primary.assumptions}
    sentence = first_page_of(study).disagreements[0]
    assert f"{sum(differs.values())} of the {len(differs)} other" in sentence
    assert {label: f"'{label}'" in sentence for label in differs} == differs
    assert sentence in prose_of(study).partition("Figure 1")[0]
    assert sentence in repr(Result(study, None, []))
    assert first_page_of(studies.binary(studies.binary_trial(missing=0))).disagreements == []


def test_reports_and_the_prompt_lead_with_the_primary_analysis_and_its_adjusted_p_value():
    study = scores()
    low = next(p for p in study.primary.leading_assumption.comparisons if p.arm == "Low")
    first, row = tables_of(study)[0], tables_of(study)[0].sections[0].rows[0].cells
    assert first.title.startswith("The primary analysis: Mixed model")
    assert dict(zip((c.heading for c in first.columns), row, strict=True))["Adjusted p-value"] == (
        p_value(low.adjusted_p_value)
    )
    assert float(row[3].split()[0]) == pytest.approx(low.estimate, abs=0.005)
    assert "by the primary analysis" in first_page_of(study).findings[0].headline
    assert first.title in repr(Result(study, None, []))
    assert "unadjusted for multiplicity" not in " ".join(first.notes)
    assert "no adjustment for multiplicity" not in " ".join(methods_of(study))


def test_reports_follow_the_order_of_arms_and_the_result_keeps_the_datasets():
    study = scores()
    assert [arm.name for arm in study.result.arms] == ["High", "Placebo", "Low"]
    assert [each.headline.split()[0] for each in first_page_of(study).findings] == ["Low", "High"]
    assert [row.cells[0] for row in tables_of(study)[0].sections[0].rows] == [
        *("Low", "High", "Placebo")
    ]
    assert [each.arm for each in drawings_of(study) if each.name == "contour"][:2] == [
        "Low",
        "High",
    ]


def test_more_responders_are_better_although_a_lower_score_is():
    study = scores()
    of_responders = [t for t in tables_of(study) if t.name == "assumptions"][1]
    assert "higher is better" in of_responders.notes[0]
    assert "lower is better" not in of_responders.notes[0]
    label = study.result.estimands[1].label
    assert f"For '{label}', a higher estimate therefore favours" in " ".join(methods_of(study))


def test_it_says_which_arm_is_favoured_and_never_speaks_of_harm():
    text = prose_of(scores())
    assert "Favours Placebo" in text
    assert not re.search(r"\bharm\b", text, re.IGNORECASE)


def test_it_says_whether_each_covariate_was_a_number_or_a_category():
    sentence = "age entered as a number, and site as a category."
    assert sentence in " ".join(first_page_of(scores()).analysed)
    assert sentence.encode() in studies.printed(scores(), "tables.rtf")


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Some are not counted. If so, send the table as 'subjects'.", "Some are not counted."),
        ('Column \'b\' was not read. To read it, set "baseline": "b".', "Column 'b' was not read."),
        ("It repeats. It hides values: leave it out of 'visits'.", "It repeats. It hides values."),
        ("It is biased. Compare it with 'past_only'. Be wary.", "It is biased. Be wary."),
        ("Too few. Use at least 200.", "Too few. Use at least 200."),
        ("It is odd. Column 'arm' has a blank.", "It is odd. Column 'arm' has a blank."),
    ],
)
def test_a_report_gives_what_a_warning_found_and_not_which_setting_to_change(message, shown):
    study = with_warnings(studies.case("binary"), [Notice(code="any", message=message)])
    assert prose_of(study).count(f"\n{shown}\n") == 2  # on the first page, and under Warnings
    assert study.warnings[0].message == message


def test_a_warning_about_another_estimand_or_that_always_fires_is_not_on_it():
    study = studies.case("binary")
    own, other = (f"'{each.label}' is in doubt." for each in study.result.estimands)
    warnings = [Notice(code="doubt", message=each) for each in (own, other)]
    warnings.append(Notice(code="no_subject_table", message="Some may not be counted."))
    assert first_page_of(with_warnings(study, warnings)).warnings == warnings[:1]
