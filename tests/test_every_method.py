"""What every method in the registry must offer, so that no list kept by hand can forget one."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import tiltwise
from service.cli.analyze.flags import Flags
from service.cli.analyze.shared_flags import SHARED_FLAGS
from service.cli.main import app
from tests.support.helpers import ROOT
from tiltwise.analysis.examples import simulated_csv
from tiltwise.analysis.registry import all_methods
from tiltwise.api.arguments import analysis_of
from tiltwise.limits import Limits

pytestmark = [
    pytest.mark.parametrize("method", all_methods().values(), ids=all_methods()),
    pytest.mark.filterwarnings("ignore::tiltwise.DataWarning"),
]


def quick(method):
    """The example's analysis, with few alphas and few draws."""
    trial = tiltwise.example(method.name).trial
    whole = analysis_of(method.example.analysis).resolve(trial, Limits())
    settings = method.example.analysis | {"alphas": [whole.grid[0], whole.grid[-1]]}
    if whole.draws_pointer == "/analysis/bootstrap/replicates" and whole.bootstrap.replicates:
        settings["replicates"] = 12
    return settings


@pytest.mark.slow
def test_the_library_and_the_service_give_the_same_result_and_report(method, stack):
    trial, settings = tiltwise.example(method.name), quick(method)
    here = tiltwise.analyze(trial, **settings)
    with tiltwise.Client(stack.url) as client:
        there = client.analyze(trial, **settings)
        assert here.to_dict() == json.loads(client.fetch(f"/v1/jobs/{there.job_id}/result"))
        assert here.export("result.csv") == client.fetch(f"/v1/jobs/{there.job_id}/result.csv")
        assert here.tables() == client.tables(client.job(there.job_id))
    assert here.export("replicates.csv") == there.export("replicates.csv")
    assert {"contour", "curves"} <= set(here.figures)
    assert here.estimands[0].comparisons[0].tipping.summary in repr(here)


def test_its_example_is_called_simulated_and_is_what_its_script_writes(method):
    assert "simulated" in method.example.title
    assert method.example.path.read_text() == simulated_csv(method.name)


def test_it_has_known_answers_a_form_and_a_page_of_the_manual(method, client):
    cases = json.loads((method.folder / "known_answers.json").read_text())
    assert {case["analysis"]["method"] for case in cases} == {method.name}
    assert all(case["checks"] and case["source"] for case in cases)
    assert "export default" in client.get(f"/assets/methods/{method.name}/form.js").text
    assert (ROOT / f"docs/{method.name}.md").exists()


def test_its_flags_set_its_own_fields_and_are_in_the_help_and_the_manual(method):
    shown = CliRunner().invoke(app, ["analyze", "--help"], env={"COLUMNS": "200"}).stdout
    manual = (ROOT / "docs/cli.md").read_text()
    own_page = (ROOT / f"docs/{method.name}.md").read_text()
    if method.settings.outcome_kind != "visits":
        own_page += (ROOT / "docs/losses.md").read_text()
    flags = [*SHARED_FLAGS, *method.flags]
    for flag in flags:
        assert flag.field.split(".")[0] in method.settings.model_fields
        assert f"{flag.option} " in shown
        assert f"`{flag.option}" in manual or f"`{flag.field}`" in own_page
    required = {name for name, field in method.settings.model_fields.items() if field.is_required()}
    assert required - {"method"} <= {flag.field for flag in flags if flag.when_missing}


def test_a_margin_goes_to_the_estimand_that_comes_first_by_default(method):
    trial = tiltwise.example(method.name).trial
    margin = 1.05 if method.settings.outcome_kind != "visits" else 0.05  # theirs are ratios
    plain, with_margin = (
        analysis_of(flags.over(method.example.analysis)).resolve(trial, Limits()).estimands[0]
        for flags in (Flags(), Flags(margins=[str(margin)]))
    )
    assert with_margin == plain.model_copy(update={"margin": margin})


def test_a_trial_drawn_from_its_model_is_like_the_one_fitted_and_can_be_analysed(method):
    real, settings = tiltwise.example(method.name), method.example.analysis
    drawn = tiltwise.simulate(real, n=3000, **settings)
    assert (drawn.arms, drawn.visits) == (real.arms, real.visits)
    for new, old in zip(drawn.trial.arms, real.trial.arms, strict=True):
        assert new.n == 3000
        if new.follow_up:
            rates = [arm.followed.events.sum() / arm.followed.time.sum() for arm in (new, old)]
            np.testing.assert_allclose(*rates, rtol=0.1)
            early = [(arm.followed.unseen > 0).mean() for arm in (new, old)]
            np.testing.assert_allclose(*early, atol=0.06)
            continue
        seen = [(~np.isnan(arm.outcomes)).mean(axis=0) for arm in (new, old)]
        np.testing.assert_allclose(*seen, atol=0.06)
        means, spread = (
            [np.nanmean(a.outcomes, axis=0) for a in (new, old)],
            np.nanstd(old.outcomes),
        )
        np.testing.assert_allclose(*means, atol=0.2 * spread)
        assert np.nanstd(new.outcomes) == pytest.approx(spread, rel=0.1)
    analysis_of(settings).resolve(drawn.trial, Limits())
