"""Public trials, from upload to a report that leads with non-responder imputation."""

import html
import json
import re

import pytest

from tests.methods.responder import known_answers
from tests.methods.responder.trials import CIBIC, TOENAIL
from tests.support.helpers import shared_file
from tests.support.stack import result_of, submit


def answered(client, mapping, files, **settings):
    paths = {field: shared_file(f"data/{name}") for field, name in files.items()}
    sent = {field: (path.name, path.read_bytes()) for field, path in paths.items()}
    response = client.post("/v1/datasets", files=sent, data={"mapping": json.dumps(mapping)})
    assert response.status_code == 201, response.text
    analysis = {"method": "responder", "better": "lower", "seed": 1, "imputations": 100}
    analysis |= {"primary_analysis": "missing_as_failure"} | settings
    job = submit(client, dataset_id=response.json()["id"], analysis=analysis)
    result, report = result_of(client, job), client.get(f"/v1/jobs/{job['id']}/report.html").text
    words = " ".join(html.unescape(re.sub(r"<[^>]*>", " ", report)).split())
    assert words.index("'Non-responder imputation'") < words.index("missing at random")
    figures = client.get(f"/v1/jobs/{job['id']}/exports").json()["figures"]
    maps = [one["arm"] for one in figures if one["name"] == "tipping-table" and one["own"]]
    for pair in result["estimands"][0]["comparisons"]:
        assert pair["counts_table"]["summary"] in words
        assert pair["arm"] in maps
    rates = {
        arm["name"]: arm["estimate"] for arm in result["estimands"][0]["assumptions"][0]["arms"]
    }
    return rates, words


@pytest.mark.slow
def test_cibic_counts_the_randomized_who_were_never_assessed_as_failures(client):
    rates, words = answered(
        client,
        CIBIC,
        {"file": "formats/adcibc.xpt", "subjects": "formats/adsl.sas7bdat"},
        control="Placebo",
        baseline=None,
        strata=["SITEGR1"],
        estimands=[{"type": "responder", "at_most": 3}],
    )
    expected = {"Placebo": 9 / 86, "Xanomeline Low Dose": 10 / 84, "Xanomeline High Dose": 4 / 84}
    assert rates == pytest.approx(expected)
    assert "The tables were stratified by SITEGR1." in words


@pytest.mark.slow
def test_a_toenail_responds_by_having_no_onycholysis(client):
    settings = {"control": "itraconazole", "baseline": "0", "strata": ["0"]}
    rates, words = answered(client, TOENAIL, {"file": "toenail.csv"}, **settings)
    assert rates == pytest.approx({"itraconazole": 119 / 146, "terbinafine": 125 / 148})
    assert "The tables were stratified by the baseline." in words


def test_the_known_answers_are_what_their_script_writes():
    assert json.loads(known_answers.PATH.read_text()) == known_answers.cases()
