"""Public trials from upload to verdict, through Redis and real workers."""

import json

import pytest

from tests.methods.dropout.trials import reference
from tests.support.helpers import shared_file
from tests.support.stack import result_of, run_job, submit

ADAS = {
    "layout": "long",
    "subject": "USUBJID",
    "arm": "TRTP",
    "visit": "AVISITN",
    "value": "AVAL",
    "where": {"PARAMCD": "ACTOT", "ANL01FL": "Y", "DTYPE": None},
}
HAMD = {"layout": "long", "subject": "subject", "arm": "arm", "visit": "week", "value": "hamd17"}


def upload(client, name, mapping=None):
    path = shared_file(f"data/{name}")
    form = {"mapping": json.dumps(mapping)} if mapping else {}
    response = client.post(
        "/v1/datasets", files={"file": (path.name, path.read_bytes())}, data=form
    )
    assert response.status_code == 201, response.text
    return response.json()["id"]


def analysis(control, upper, **changes):
    return {
        "method": "dropout",
        "control": control,
        "better": "lower",
        "rho": {"type": "linear", "lower": 0, "upper": upper},
        "alphas": [-10, 10],
        "bootstrap": {"replicates": 20},
        "seed": 1,
    } | changes


def completers(result):
    return {
        arm["name"]: (arm["n"], arm["diagnostics"]["completers"], round(arm["observed_mean"], 3))
        for arm in result["arms"]
    }


def test_the_antidepressant_trial_shows_a_benefit_that_tips(client):
    dataset_id = upload(client, "antidepressant.csv", HAMD)
    settings = analysis("PLACEBO", 52, alphas=[-20, 20], bootstrap={"replicates": 60})
    result = result_of(client, submit(client, dataset_id=dataset_id, analysis=settings))
    assert completers(result) == {"DRUG": (84, 64, 10.469), "PLACEBO": (88, 65, 12.0)}
    assert [bool(arm["diagnostics"]["gaps"]) for arm in result["arms"]] == [True, False]
    change = result["estimands"][1]["comparisons"][0]
    assert change["tipping"]["verdict"] == "tips"
    assert "non-completers" in change["tipping"]["summary"]
    assert result["arms"][0]["diagnostics"]["influential_subjects"][0]["subject"].isdigit()


@pytest.mark.slow
def test_the_pain_trial_is_imputed_and_agrees_with_samon(client):
    known = reference("vas")
    settings = analysis("control", 102, rho=known.rho(), alphas=[-5, 5], gap_terms=[2, 3, 4, 5, 6])
    settings |= {"bootstrap": {"replicates": 8}, "jackknife": "none"}
    result = result_of(
        client, submit(client, dataset_id=upload(client, "vas.csv"), analysis=settings)
    )
    assert result["gaps_imputed"]
    for curve in result["estimands"][0]["arms"]:
        tuned = known.numbers["gaps"]["arms"][curve["name"]]["tuned"]
        allowed = 4 * max(tuned["between_sd"]) * (1 / tuned["M"] + 1 / 5) ** 0.5
        assert curve["estimate"] == pytest.approx(tuned["est"], abs=allowed)
    assert result["estimands"][0]["comparisons"][0]["tipping"]["verdict"] == "tips"


def test_neither_dose_of_xanomeline_shows_a_benefit(client):
    dataset_id = upload(client, "formats/adadas.json", ADAS)
    result = result_of(
        client, submit(client, dataset_id=dataset_id, analysis=analysis("Placebo", 70))
    )
    assert completers(result) == {
        "Placebo": (86, 65, 25.725),
        "Xanomeline Low Dose": (84, 49, 25.604),
        "Xanomeline High Dose": (84, 41, 21.77),
    }
    verdicts = [each["tipping"]["verdict"] for each in result["estimands"][1]["comparisons"]]
    assert verdicts == ["benefit_not_shown"] * 2


ROWS = [[y, y + 3 * (y % 4), None if y % 5 == 0 else 2 * y % 17] for y in range(24)]


def inline(rows):
    arms = [{"name": "a", "outcomes": rows}, {"name": "b", "outcomes": ROWS[::-1]}]
    return {"visits": ["w0", "w1", "w2"], "arms": arms}


def test_reuse_with_another_interval_and_more_replicates_equals_a_fresh_job(client):
    first = run_job(client, dataset=inline(ROWS), analysis=analysis("a", 40))
    changes = {"interval": {"type": "equal_tailed_if"}, "bootstrap": {"replicates": 30}}
    body = {"dataset": inline(ROWS), "analysis": analysis("b", 40, **changes)}
    reused = result_of(client, submit(client, reuse=first["id"], **body))
    assert reused == result_of(client, submit(client, **body))


def test_a_missing_baseline_gets_a_422_that_names_it(client):
    body = {"dataset": inline([*ROWS, [None, 1, 2]]), "analysis": analysis("a", 40)}
    response = client.post("/v1/jobs", json=body)
    assert response.status_code == 422
    assert response.json()["errors"][0]["code"] == "missing_baseline"
