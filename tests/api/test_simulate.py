"""Simulated trials, against the truth that was stated or fitted."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression
from typer.testing import CliRunner

import tiltwise
from service.cli.main import app
from tiltwise.analysis.simulation import attendance

pytestmark = pytest.mark.filterwarnings("ignore::tiltwise.DataWarning")

N = 10_000
SHARE_ERROR = 4 * 0.5 / N**0.5  # four standard errors
RATES = {"A": 0.3, "B": [0.1, 0.4, 0.6, 1]}


def outcomes(**stated):
    return [arm.outcomes for arm in tiltwise.simulate(seed=1, **{"n": N} | stated).trial.arms]


def test_rates_and_drop_out_are_as_stated_and_the_seed_fixes_the_unseen_values():
    complete = outcomes(rates=RATES)
    partial = outcomes(rates=RATES, dropout={"A": 0.2, "B": 0.5}, informative=-1)
    for whole, part, rate, lost in zip(complete, partial, RATES.values(), (0.2, 0.5), strict=True):
        missing = np.isnan(part)
        np.testing.assert_allclose(whole.mean(axis=0), rate, atol=SHARE_ERROR)
        assert missing[:, -1].mean() == pytest.approx(lost, abs=SHARE_ERROR)
        assert not missing[:, 0].any()
        assert (missing[:, 1:] >= missing[:, :-1]).all()
        np.testing.assert_array_equal(part[~missing], whole[~missing])


def test_scores_have_the_stated_moments_and_go_missing_by_the_stated_odds_ratio():
    stated = {"means": {"A": [30, 25, 20]}, "sd": 4, "correlation": 0.7}
    [whole], [part] = outcomes(**stated), outcomes(**stated, missed=0.3, informative=0.8)
    np.testing.assert_allclose(whole.mean(axis=0), [30, 25, 20], atol=4 * 4 / N**0.5)
    np.testing.assert_allclose(np.cov(whole.T), 16 * (0.7 + 0.3 * np.eye(3)), atol=0.9)
    missing, scores = np.isnan(part[:, 1:]).ravel(), (whole[:, 1:] - [25, 20]).reshape(-1, 1) / 4
    assert missing.mean() == pytest.approx(0.3, abs=SHARE_ERROR)
    assert LogisticRegression().fit(scores, missing).coef_.item() == pytest.approx(0.8, abs=0.08)


def test_deaths_are_as_stated_and_the_dead_attend_nothing():
    stated = {"means": {"A": 50, "B": 55}, "sd": 9, "visits": 3, "duration": 180}
    dying, immortal = tiltwise.simulate(**stated, deaths={"A": 0.3, "B": 0}, n=N, seed=1).trial.arms
    assert (dying.survival <= 180).mean() == pytest.approx(0.3, abs=SHARE_ERROR)
    np.testing.assert_array_equal(np.isnan(dying.outcomes), dying.survival[:, None] <= [0, 90, 180])
    assert (immortal.survival > 180).all()


def test_an_analysis_recovers_the_stated_difference_when_drop_out_is_at_random():
    trial = tiltwise.simulate(rates={"A": 0.3, "B": 0.45}, visits=4, dropout=0.4, n=N, seed=2)
    settings = {"control": "A", "better": "higher", "alphas": [0], "replicates": 0}
    total = tiltwise.analyze(trial, method="binary", **settings).estimands[0]
    assert total.comparisons[0].estimate[0][0] == pytest.approx(4 * 0.15, abs=0.09)


@given(st.integers(1, 5), st.integers(1, 4), st.floats(0, 0.9), st.integers(0, 99))
def test_any_small_trial_has_its_size_and_repeats_with_its_seed(n, visits, dropout, seed):
    stated = {"rates": {"A": 0.5, "B": 1}, "visits": visits + 1, "dropout": dropout, "seed": seed}
    first, second = (tiltwise.simulate(n={"A": n, "B": 2}, **stated) for _ in range(2))
    assert [arm.outcomes.shape for arm in first.trial.arms] == [(n, visits + 1), (2, visits + 1)]
    assert first.description.sha256 == second.description.sha256


def test_attendance_is_learnt_from_the_past():
    rng = np.random.default_rng(1)
    real, new = rng.normal(size=(2, N, 4))
    leaves = rng.random(N) < np.where(real[:, 0] > 0, 0.5, 0.1)
    real[leaves, 1:] = real[rng.random(N) < 0.2, 2] = np.nan
    seen = attendance(real, new, rng)
    np.testing.assert_allclose(seen.mean(axis=0), [1, 0.7, 0.56, 0.7], atol=1.5 * SHARE_ERROR)
    assert seen[new[:, 0] < 0, 1].mean() - seen[new[:, 0] > 0, 1].mean() > 0.25


def test_a_result_and_its_data_give_the_same_model():
    trial = tiltwise.simulate(rates=RATES, dropout=0.3, n=50, seed=1)
    settings = {"method": "binary", "control": "A", "better": "higher", "seed": 5}
    result = tiltwise.analyze(trial, **settings, replicates=0)
    drawn = tiltwise.simulate(result, seed=5), tiltwise.simulate(trial, method="binary", seed=5)
    assert drawn[0].description.sha256 == drawn[1].description.sha256 != trial.description.sha256
    assert [arm.n for arm in drawn[0].trial.arms] == [50, 50]
    with pytest.raises(tiltwise.InputError, match="dropout: "):
        tiltwise.simulate(result, dropout=0.5)


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"n": None}, "n"),
        ({"n": 10**9}, "n"),
        ({"n": {"A": 5}}, "n.B"),
        ({"rates": None}, "rates"),
        ({"rates": {"A": 30}}, "rates.A"),
        ({"rates": {"A": 0.5}}, "visits"),
        ({"visits": 3}, "rates"),
        ({"sd": 1}, "sd"),
        ({"dropout": 20}, "dropout"),
        ({"dropuot": 0.2}, "dropuot"),
        ({"informative": 1}, "informative"),
        ({"deaths": 0.1}, "duration"),
    ],
)
def test_a_refusal_names_the_field(change, field):
    with pytest.raises(tiltwise.InputError) as refusal:
        tiltwise.simulate(**{"rates": RATES, "n": 5} | change)
    assert refusal.value.fields == [field]


def test_the_command_writes_the_same_trials_as_files(tmp_path, monkeypatch):
    def command(text):
        return CliRunner().invoke(app, ["simulate", *text.split()], catch_exceptions=False)

    monkeypatch.chdir(tmp_path)
    stated = "--rates A=0.3 --rates B=0.1,0.4,0.6,1 --n 30 --dropout 0.2 --seed 6"
    assert command(f"{stated} --trials 2 --out a.csv").exit_code == 0
    second = tiltwise.simulate(rates=RATES, n=30, dropout=0.2, seed=7)
    assert tiltwise.read("a-2.csv").description.sha256 == second.description.sha256
    assert command("a-1.csv --method binary --n A=7 --n B=90 --out b.csv").exit_code == 0
    assert [arm.n for arm in tiltwise.read("b.csv").trial.arms] == [7, 90]
    for refused in ("--out a-1.csv", "--dropout 0.5 --out c.csv"):
        assert command(f"a-1.csv --method binary {refused}").exit_code == 2
    assert "n: Give the number of subjects" in command("--rates A=0.5,0.5 --out c.csv").stderr
