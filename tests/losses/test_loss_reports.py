"""From an upload to the report and the completed datasets, on simulated and public trials."""

import csv
import html
import io

import numpy as np
import pytest

import tiltwise
from tests.losses.trials import cell, reference
from tests.support.follow_up import make_follow_up
from tests.support.helpers import SHARED, analyse
from tiltwise.inference import pooling

pytestmark = pytest.mark.filterwarnings("ignore::tiltwise.DataWarning")


@pytest.mark.parametrize(
    ("method", "name"), [("time_to_event", "survival_sim"), ("counts", "counts_sim")]
)
def test_the_completed_datasets_pool_to_the_results_benchmark(method, name):
    _, dataset, settings = reference(method, name)
    settings = settings | {"covariates": None, "alphas": [0], "compare_strategies": []}
    settings.pop("strata", None)
    result = tiltwise.analyze(dataset, **settings, inference="imputation", imputations=4)
    rows = list(csv.DictReader(io.StringIO(result.export("completed.csv").decode())))
    outcome, found = "count" if method == "counts" else "event", []
    settings.pop("lost", None)
    for number in "1234":
        arms = {}
        for arm in dataset.arms:
            own = [row for row in rows if (row["imputation"], row["arm"]) == (number, arm)]
            arms[arm] = {field: [float(row[field]) for row in own] for field in ("time", outcome)}
            arms[arm]["planned"] = arms[arm]["time"]
        found.append(cell(analyse(make_follow_up(**arms), **settings)))
    estimates, errors = np.transpose(found)
    pooled = pooling.rubin(estimates[:, None], errors[:, None] ** 2)
    assert cell(result) == pytest.approx((pooled.estimate[0], pooled.scale[0]), abs=1e-5)
    assert sum(row["imputed"] == "1" for row in rows) == 4 * sum(arm.lost for arm in result.arms)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "name"), [("time_to_event", "actg175"), ("counts", "rhdnase")])
def test_a_public_trial_goes_through_the_service_to_its_report(method, name, stack):
    known, dataset, settings = reference(method, name)
    theirs = known["deterministic"]["cells"][1]
    with tiltwise.Client(stack.url) as client:
        result = client.analyze(dataset, **settings, alphas=theirs["alpha"])
        page = html.unescape(client.fetch(f"/v1/jobs/{result.job_id}/report.html").decode())
    wanted = theirs.get("estimate_efron", theirs["estimate"])[0], theirs["se"][0]
    assert cell(result, *theirs["alpha"]) == pytest.approx(wanted, abs=1e-6)
    for arm, counted in known["exact"]["arms"].items():
        assert f"{counted['lost']} of {counted['n']} in {arm}" in page
    assert "Events added after losses" in page
    assert "visits" not in page.partition("These are the settings")[0].rpartition("</style>")[2]


def test_the_pilots_adtte_gives_the_hazard_ratios_of_its_plain_copy():
    known, _, settings = reference("time_to_event", "cdisc_adtte")
    follow_up = {"planned": 183, "reason": "DCREASCD"}
    mapping = {"arm": "TRTP", "covariates": ["AGE", "SEX"], "follow_up": follow_up}
    dataset = tiltwise.read(SHARED / "data/cdisc_adtte_adam.csv", mapping=mapping)
    lost = [each for each in dataset.description.follow_up.reasons if each != "Completed"]
    settings = settings | {"covariates": ["AGE", "SEX"], "lost": lost}
    result = tiltwise.analyze(dataset, **settings, alphas=[0])
    theirs = known["exact"]["cox"]["efron"]["full"]
    found = {
        f"arm{pair.arm}": np.log(pair.estimate[0][0]) for pair in result.estimands[0].comparisons
    }
    assert found == pytest.approx(dict(zip(theirs["terms"][:2], theirs["coef"], strict=False)))
    assert {a.name: a.lost for a in result.arms} == {
        n: a["lost"] for n, a in known["exact"]["arms"].items()
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "name"), [("time_to_event", "survival_sim"), ("counts", "counts_sim")]
)
def test_reused_imputations_give_what_fresh_ones_do(method, name, stack):
    _, dataset, settings = reference(method, name)
    settings = settings | {"alphas": [1], "inference": "imputation", "imputations": 3}
    changed = settings | {"imputations": 5, "better": "higher", "time_unit": "weeks"}
    with tiltwise.Client(stack.url) as client:
        first = client.analyze(dataset, **settings)
        reused = client.analyze(dataset, **changed, reuse=first.job_id)
        assert reused.estimands == client.analyze(dataset, **changed).estimands
        with pytest.raises(tiltwise.InputError, match="grace"):
            client.analyze(dataset, **settings, grace=30, reuse=first.job_id)


@pytest.mark.parametrize(("test", "warns"), [("log_rank", True), ("wald", False)])
def test_a_test_that_disagrees_with_the_interval_is_pointed_out(test, warns):
    def arm(events, n=40):
        time = [*np.linspace(1, 9, events), *[10] * (n - events)]
        return {"time": time, "event": [1] * events + [0] * (n - events), "planned": [10] * n}

    result = analyse(
        make_follow_up(control=arm(11), active=arm(4)),
        method="time_to_event",
        control="control",
        better="lower",
        alphas=[0],
        estimands=[{"type": "hazard_ratio", "test": test}],
    )
    said = [one.message for one in result.warnings if one.code == "test_disagrees"]
    assert ["(p = 0.046)" in message for message in said] == [True] * warns
