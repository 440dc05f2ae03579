from dataclasses import replace

import numpy as np

from tests.support import studies
from tiltwise import read
from tiltwise.base import Notice
from tiltwise.reports.first_page import first_page_of
from tiltwise.reports.methods import methods_of
from tiltwise.reports.records import result_csv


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
