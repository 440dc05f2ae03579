"""Whole analyses against R, SAS and a separate implementation. Each file names its sources."""

import json

import numpy as np
import pytest
from scipy.stats import norm, t

import tiltwise
from tests.methods.responder.trials import (
    PLAIN,
    PUBLIC,
    QUICK,
    SIMULATED,
    assumed,
    from_counts,
    reference,
)
from tests.support.helpers import analyse, reference_folder, shared_file
from tests.support.scores import score_limits
from tiltwise.inference.stratified import StratifiedTables
from tiltwise.methods.responder.cohort import Cohort
from tiltwise.methods.responder.stats.allocations import least_statistic
from tiltwise.methods.responder.stats.tables import newcombe_limits

each_trial = pytest.mark.parametrize("name", [*SIMULATED, *PUBLIC])
EDGES = json.loads((reference_folder("responder") / "responder_edge_tables.json").read_text())
CONTRASTS = {"difference": "difference", "log_ratio": "ratio", "log_odds_ratio": "odds_ratio"}
BY_TABLES = {"primary_analysis": "missing_as_failure", "tipping_table": False}
UNSTRATIFIED = {"strata": None, "strata_in_models": True}
IMPUTATIONS = 400


def close(expected, tolerance=1e-8):
    return pytest.approx(expected, abs=tolerance)


def estimands_for(figures, responder):
    """By the name of a figure with an estimate and its error, the estimand that gives it."""
    known = {"proportional_log_odds_ratio": {"type": "shift"}, "win_probability": {"type": "win"}}
    for key, contrast in CONTRASTS.items():
        known[f"mh_{key}"] = responder | {"contrast": contrast}
        known[f"standardised_{key}"] = known[f"mh_{key}"] | {"analysis": "standardised"}
    return {key: known[key] for key in figures if key in known}


def linked(key, estimate):
    return np.log(estimate) if "log" in key else estimate


def check_tables(run, responder, pair_of, figures):
    """`run` takes estimands and settings, and `pair_of` finds the comparison in an estimand."""
    wanted = estimands_for(figures, responder)
    for key, one in zip(wanted, run(*wanted.values(), **BY_TABLES).estimands, strict=True):
        pair, expected = pair_of(one), figures[key]
        if expected["estimate"] is None:
            assert (one.contrast, bool(one.no_ratio)) == ("difference", True)
            continue
        assert linked(key, pair.estimate) == close(expected["estimate"]), key
        assert pair.se == close(expected["se"]), key
        if key == "win_probability":
            z = np.sign(pair.estimate - 0.5) * norm.isf(pair.p_value / 2)
            assert z == close(figures["van_elteren"]["z"])
        if not expected["se"]:
            assert (pair.lower, pair.conclusion) == (None, "inconclusive")
        elif key.startswith("mh") or key == "win_probability":
            assert pair.p_value == close(figures["van_elteren" if "win" in key else "cmh"]["p"])
    for variance in ("delta_method", "stratified_blocks") * ("standardised_difference" in figures):
        asked = responder | {"analysis": "standardised", "variance": variance}
        pair, expected = (
            pair_of(run(asked, **BY_TABLES).estimands[0]),
            figures["standardised_difference"],
        )
        assert pair.estimate == close(expected["estimate"])
        assert pair.se == close(expected[f"se_{variance}"]), variance
    for settings, block in (({}, figures), (UNSTRATIFIED, figures["unstratified"])):
        for interval in ("miettinen_nurminen", "newcombe"):
            [one] = run(responder | {"interval": interval}, **BY_TABLES, **settings).estimands
            limits = block[interval]["lower"], block[interval]["upper"]
            assert (pair_of(one).lower, pair_of(one).upper) == close(limits), interval
            if "cmh" in block and block["cmh"]["p"] is not None:  # even where Sato's variance is 0
                p_value = pair_of(one).p_value
                assert {"chi_square": norm.isf(p_value / 2) ** 2, "p": p_value} == close(
                    block["cmh"]
                )
    exact = responder | {"test": "fisher", "interval": "newcombe"}
    by_fisher, by_ranks = run(exact, {"type": "win"}, **BY_TABLES, **UNSTRATIFIED).estimands
    assert pair_of(by_fisher).p_value == close(block["fisher_p"])
    assert pair_of(by_fisher).estimate == close(block["difference"])
    if "wilcoxon_p" in block:
        pair = pair_of(by_ranks)
        assert {"estimate": pair.estimate, "se": pair.se} == close(block["win_probability"])
        assert pair.p_value == close(block["wilcoxon_p"])


@pytest.mark.slow
@each_trial
def test_analyses_that_impute_nothing_are_those_of_r(name):
    known = reference(name)
    for rule, figures in known.figures["complete"].items():
        assumption = "observed" if rule == "observed" else "missing_as_failure"

        def run(*estimands, rule=rule, **more):
            strategy = "composite" if "composite" in rule else "MAR"
            return known.run(*estimands, strategy=strategy, **more)

        for arm, block in figures["comparisons"].items():

            def pair_of(one, arm=arm, assumption=assumption):
                return next(p for p in assumed(one, assumption).comparisons if p.arm == arm)

            check_tables(run, known.responder, pair_of, block)
        both = known.responder, known.responder | {"analysis": "standardised"}
        crude, standardised = (
            assumed(one, assumption) for one in run(*both, **BY_TABLES).estimands
        )
        for arm in crude.arms:
            share = figures["responders"][arm.name] / figures["subjects"][arm.name]
            assert arm.estimate == close(share)
        assert {a.name: a.estimate for a in standardised.arms} == close(
            figures["standardised_rates"]
        )
        assert {a.name: a.se for a in standardised.arms} == close(figures["standardised_rate_se"])


def run_counts(counts, *estimands, **more):
    listed = [one | {"name": f"e{place}"} for place, one in enumerate(estimands)]
    settings = PLAIN | QUICK | {"strata": ["site"], "allow_for_thin_data": False}
    return analyse(from_counts(**counts), **settings | {"estimands": listed} | more)


@pytest.mark.parametrize("figures", EDGES["tables"].values(), ids=EDGES["tables"])
def test_tables_with_empty_cells_and_strata_are_those_of_r(figures):
    def run(*estimands, **more):
        return run_counts(figures["counts"], *estimands, **more)

    check_tables(run, {"type": "responder"}, lambda one: assumed(one).comparisons[0], figures)


def test_the_figures_that_sas_printed_are_met():
    sas = json.loads(shared_file("reference/mmrm/sas_published.json").read_text())["camis"]
    asked = {
        "mh_odds_ratio": {"contrast": "odds_ratio"},
        "mh_ratio": {"contrast": "ratio"},
        "stratified_newcombe": {"interval": "newcombe"},
        **{name: {"interval": name} for name in ("wald", "miettinen_nurminen", "newcombe")},
    }
    for key, settings in asked.items():
        block = sas["stratified" if key in sas["stratified"] else "unstratified"]
        [one] = run_counts(block["counts"], {"type": "responder"} | settings).estimands
        pair = one.leading(0, 0)
        assert [pair.estimate, pair.lower, pair.upper] == close(block[key], 1e-4), key
        if "cmh_p" in block:
            assert pair.p_value == close(block["cmh_p"], 1e-4)
            assert norm.isf(pair.p_value / 2) ** 2 == close(block["cmh_chi_square"], 1e-4)
    mapping = {"subject": "usubjid", "arm": "trtp", "visits": ["aval"], "covariates": ["bl_cov"]}
    trial = tiltwise.read(shared_file("data/trial01.csv"), mapping).trial
    robust = {"type": "responder", "analysis": "standardised"}
    estimands = [robust, robust | {"variance": "delta_method", "name": "as_sas"}]
    more = {"control": "0", "covariates": ["bl_cov"], "estimands": estimands}
    result = analyse(trial, **PLAIN | QUICK | more)
    pair, as_sas = (assumed(one, "observed").comparisons[0] for one in result.estimands)
    assert as_sas.se == close(sas["standardised"]["se_delta_method"], 1e-6)
    assert pair.estimate == close(sas["standardised"]["estimate"], 1e-6)
    assert pair.se == close(sas["standardised"]["se_ye_from_beeca_not_sas"])


def _strategy(block):
    if block["events"] == "composite":
        return {"strategy": block["strategy"], "strategies": {"rescue": "composite"}}
    return {"strategy": block["strategy"], "without_events": True}


@pytest.mark.slow
@each_trial
def test_imputed_analyses_are_within_monte_carlo_error_of_a_separate_implementation(name):
    known, allowed = reference(name), 4 * np.sqrt(1 + 4000 / IMPUTATIONS)
    for block in known.figures["imputation"]:
        in_control, *_, in_arm = (block["alphas"][arm] for arm in known.spec["arms"])
        alphas = sorted({*range(min(in_control, in_arm), max(in_control, in_arm) + 1), 0})
        k, j = alphas.index(in_control), alphas.index(in_arm)
        settings = _strategy(block) | {"alphas": alphas, "imputations": IMPUTATIONS}
        settings |= {"tipping_table": False}
        wanted = estimands_for(next(iter(block["comparisons"].values())), known.responder)
        found = dict(zip(wanted, known.run(*wanted.values(), **settings).estimands, strict=True))
        tested = {"cmh": "mh_difference", "van_elteren": "win_probability"}
        tested = {test: key for test, key in tested.items() if key in wanted}
        rooted = known.run(
            *map(wanted.get, tested.values()), pooled_test="wilson_hilferty", **settings
        )
        for arm in found["mh_difference"].arms:
            # A rate's Monte Carlo error is not given. It is below that of a difference.
            error = max(
                one["mh_difference"]["estimate_mc_error"] for one in block["comparisons"].values()
            )
            own = arm.estimate[k if arm.name == known.spec["control"] else j]
            assert own == close(block["rates"][arm.name], allowed * error)
        for place, pair in enumerate(found["mh_difference"].comparisons):
            figures, ours = block["comparisons"][pair.arm], {}
            for key, one in found.items():
                own = one.comparisons[place]
                ours[key] = {"estimate": linked(key, own.estimate[k][j]), "se": own.se[k][j]}
            for (test, key), other in zip(tested.items(), rooted.estimands, strict=True):
                own = found[key].comparisons[place]
                sign = np.sign(own.estimate[k][j] - found[key].null_value)
                ours[test] = {
                    "t_signed": sign * t.isf(own.p_value[k][j] / 2, own.df[k][j]),
                    "t_wilson_hilferty": t.isf(
                        other.comparisons[place].p_value[k][j], own.df[k][j]
                    ),
                }
            assert ours.keys() == figures.keys()
            for key, own in ours.items():
                for field, value in own.items():
                    error = figures[key][f"{field}_mc_error"]
                    assert value == close(figures[key][field], allowed * error), (key, field)


@each_trial
def test_the_tipping_table_is_that_of_r_and_of_a_separate_implementation(name):
    known = reference(name)
    figures, arm = known.figures["tipping"], known.spec["arms"][-1]
    settings = {"primary_analysis": "missing_as_failure"}
    settings |= {"strategy": "composite"} if name == "graded" else {}
    result = known.run(known.responder, known.responder | {"analysis": "standardised"}, **settings)
    tests = ("fisher", "pearson", "yates")
    plain = known.run(
        *(known.responder | {"test": one} for one in tests), **settings, **UNSTRATIFIED
    )
    pairs = [
        next(pair for pair in one.comparisons if pair.arm == arm)
        for one in (*result.estimands, *plain.estimands)
    ]
    table, adjusted, *unstratified = (pair.counts_table for pair in pairs)
    assert [table.control[-1], table.arm[-1]] == list(figures["missing"].values())
    assert np.size(table.estimate) == figures["cells_in_table"]
    statistics = np.sign(table.estimate) * norm.isf(np.array(table.p_value) / 2)
    assert (statistics > 1.959964).sum() == figures["cells_with_cmh_z_above_1_959964"]
    assert np.sum(table.holds) == figures["cells_with_floor_above_1_959964"]

    cohort = Cohort(result.settings, result.settings.select(known.trial))
    own, place = cohort.subjects, cohort.compared[arm]
    responding = cohort.responding(result.settings.estimands[0]).astype(float)
    none, every = (own.tables(responding, place, *np.full(2, share)) for share in (0.0, 1.0))
    missing = every.x0 - none.x0, every.x1 - none.x1
    floors = least_statistic(none, missing, np.array(table.control), np.array(table.arm))
    for cell in figures["cells"]:
        k, j, expected = cell["control"], cell["arm"], cell["stratified"]
        for key, found in (
            ("mh_difference", table),
            ("standardised_difference_two_arms", adjusted),
        ):
            assert {"estimate": found.estimate[k][j], "se": found.se[k][j]} == close(expected[key])
        assert statistics[k, j] == close(expected["cmh_z"])
        floor = np.nan if expected["z_floor"] is None else expected["z_floor"]
        np.testing.assert_allclose(floors[k, j], floor, atol=1e-8)
        assert not floors[k, j] > (expected.get("z_least") or np.inf) + 1e-8
        for test, found in zip(tests, unstratified, strict=True):
            assert found.p_value[k][j] == close(cell["unstratified"][f"{test}_p"]), test
            assert found.estimate[k][j] == close(cell["unstratified"]["difference"])
        one_table = StratifiedTables(
            *(np.array([float(each)]) for each in _totals(own, responding, place, k, j))
        )
        for key, limits in (
            ("miettinen_nurminen", score_limits(one_table, "difference", norm.isf(0.025))),
            ("newcombe", newcombe_limits(one_table, norm.isf(0.025))),
        ):
            assert limits == close(
                tuple(cell["unstratified"][key][end] for end in ("lower", "upper"))
            )
    rates = pairs[0].rates_table
    for cell in figures["rates"]:
        k, j = (rates.rates.index(cell[side]) for side in ("control", "arm"))
        for field in ("estimate", "se", "chance_of_benefit"):
            assert getattr(rates, field)[k][j] == close(cell[field]), field


def _totals(subjects, responding, arm, k, j):
    responders, sizes = subjects.known_counts.sum(axis=1) @ responding, subjects.sizes.sum(axis=1)
    return responders[0] + k, sizes[0], responders[arm] + j, sizes[arm]
