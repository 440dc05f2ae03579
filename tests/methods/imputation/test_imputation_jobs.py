"""Public trials from upload to a report with control-based imputation and tipping points."""

import html
import json
import re

import pytest

from tests.methods.imputation.trials import PLAIN, inline, reference, small_trial
from tests.support.helpers import shared_file
from tests.support.stack import result_of, run_job, submit

ADAM = {
    "subject": "USUBJID",
    "arm": "TRTP",
    "visit": "AVISITN",
    "value": "AVAL",
    "subjects": {"arm": "TRT01P", "where": {"ITTFL": "Y"}},
    "events": {"reason": "DCDECOD"},
}
MEASURED = {"ANL01FL": "Y", "DTYPE": None}
UNRELATED = ["Study terminated by sponsor", "Protocol violation", "Lost to follow-up"]
RELATED = [
    "Adverse event",
    "Lack of efficacy",
    "Death",
    "Withdrawal by subject",
    "Physician decision",
]
ANSWER = (
    "jump to reference",
    "Mixed model (MMRM) of all observed values",
    "Tipping points",
    "The primary estimand, in the terms of ICH E9(R1)",
    "by assumption",  # the forest plot
    "Regions show the conclusion",  # the two-way plot
)


def upload(client, mapping, **names):
    paths = {field: shared_file(f"data/{name}") for field, name in names.items()}
    files = {field: (path.name, path.read_bytes()) for field, path in paths.items()}
    response = client.post("/v1/datasets", files=files, data={"mapping": json.dumps(mapping)})
    assert response.status_code == 201, response.text
    return response.json()["id"]


def answered(client, dataset_id, **settings):
    """The result and the report's words, which must hold each part of the answer."""
    analysis = {"method": "imputation", "better": "lower", "seed": 1} | settings
    job = submit(client, dataset_id=dataset_id, analysis=analysis)
    result, report = result_of(client, job), client.get(f"/v1/jobs/{job['id']}/report.html").text
    words = " ".join(html.unescape(re.sub(r"<[^>]*>", "", report)).split())
    assert [part for part in ANSWER if part not in words] == []
    return result, words


def test_the_antidepressant_trials_benefit_survives_jumping_but_tips(client):
    mapping = {"visit": "week", "value": "hamd17", "covariates": ["sex"]}
    settings = reference("antidepressant").settings | {"alphas": None, "inference": "jackknife"}
    result, words = answered(
        client,
        upload(client, mapping, file="antidepressant.csv"),
        **settings,
        strategy="JR",
        compare_strategies=["CR", "CIR"],
    )
    [pair] = result["estimands"][0]["comparisons"]
    assert (len(pair["estimate"]), pair["tipping"]["verdict"]) == (21, "tips")
    assert pair["p_value"][10][10] == pytest.approx(0.014, abs=5e-4)
    assert (
        "(conditional means with the jackknife), DRUG is better than PLACEBO (difference -2.14"
        in words
    )
    assert re.search("Intercurrent events ?Not stated", words)


def test_adas_cog_takes_each_events_strategy_from_its_reason_in_adsl(client):
    mapping = ADAM | {"where": {"PARAMCD": "ACTOT"} | MEASURED}
    result, words = answered(
        client,
        upload(client, mapping, file="formats/adadas.json", subjects="formats/adsl.sas7bdat"),
        control="Placebo",
        baseline="0",
        inference="bayes",
        imputations=100,
        strategies=dict.fromkeys(RELATED, "JR") | dict.fromkeys(UNRELATED, "MAR"),
    )
    for arm in result["arms"]:  # whoever lacks week 24 has an event
        found = arm["diagnostics"]
        assert sum(group["count"] for group in found["events"]) == found["imputed"][-1]
    assert [arm["diagnostics"]["imputed"][-1] for arm in result["arms"]] == [21, 43, 35]
    assert words.count("is not shown to be better than Placebo") >= 2
    assert "Treatment policy" not in words
    assert "Outcomes are missing after 3 deaths." in words
    assert "missing at random after 'Study terminated by sponsor', 'Protocol violation' or" in words


@pytest.mark.slow
def test_cibic_has_no_baseline_and_keeps_subjects_who_were_never_assessed(client):
    mapping = ADAM | {"where": {"PARAMCD": "CIBICVAL"} | MEASURED}
    result, words = answered(
        client,
        upload(client, mapping, file="formats/adcibc.xpt", subjects="formats/adsl.sas7bdat"),
        control="Placebo",
        baseline=None,
        inference="approximate_bayes",
        imputations=40,
        strategy="JR",
        alphas=[-1, 1],
        estimands=[{"type": "mean"}, {"type": "responder", "on": "value", "at_most": 3}],
    )
    assert sorted(arm["n"] for arm in result["arms"]) == [84, 84, 86]
    assert result["mmrm"]["values"] == 537
    failures = result["estimands"][1]["assumptions"][-1]["arms"]
    assert [one["estimate"] for one in failures] == pytest.approx([9 / 86, 4 / 84, 10 / 84])
    assert "Share with a score of at most 3 at visit 24" in words
    assert "not adjusted for a baseline or for covariates" in words


@pytest.mark.parametrize("inference", ["bayes", "approximate_bayes"])
def test_reuse_with_more_imputations_equals_a_fresh_job(client, inference):
    def body(imputations):
        settings = {"inference": inference, "imputations": imputations, "strategy": "JR"}
        return {"dataset": inline(small_trial()), "analysis": PLAIN | settings}

    reused = submit(client, reuse=run_job(client, **body(10))["id"], **body(45))
    assert result_of(client, reused) == result_of(client, submit(client, **body(45)))
