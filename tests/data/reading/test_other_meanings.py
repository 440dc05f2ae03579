"""Orders of levels, flags of events, changes and times, as other trials name and code them."""

import numpy as np
import pandas as pd
import pytest

import tiltwise
from storage.formats import pack_trial, unpack_trial
from tests.support.uploads import as_csv, as_spss, as_stata, attempt, read, refused, warned

pytestmark = pytest.mark.filterwarnings("ignore::tiltwise.DataWarning")

N, WEEKS = 80, [2, 6, 10, 14]
VISITS = [f"wk{week}" for week in WEEKS]
WIDE = {"visits": VISITS, "baseline": "baseline"}
STOPS = np.array([6, 10, 99, 99, 99])[np.arange(N) % 5]  # the first week off treatment
EXPECTED = [f"wk{week}" if week < 99 else "" for week in STOPS]
GRADES = ["Mild", "Moderate", "Grave"]


def scores(mean=50, sd=10, step=-3, correlation=0.75, seed=4):
    rng = np.random.default_rng(seed)
    shared, own = rng.normal(size=(N, 1)), rng.normal(size=(N, 5))
    noise = correlation**0.5 * shared + (1 - correlation) ** 0.5 * own
    frame = pd.DataFrame(mean + sd * noise + step * np.arange(5), columns=["baseline", *VISITS])
    return frame.round(2).assign(id=range(N), arm=["Vehicle", "Cream"] * (N // 2))


def as_changes(frame):
    return frame.assign(**{visit: (frame[visit] - frame.baseline).round(2) for visit in VISITS})


def by_visit(name, before, after, at_baseline=None):
    """A long file, whose flag changes when treatment stops."""
    frame = scores().rename(columns={"baseline": "wk0"}).melt(["id", "arm"], var_name="visit")
    week = frame.visit.str[2:].astype(int)
    flag = np.where(week >= STOPS[frame.id], after, before)
    flag = flag if at_baseline is None else np.where(week == 0, at_baseline, flag)
    return frame.assign(**{name: flag}).to_csv(index=False)


def events_of(content, field="event_visits", **mapping):
    reading = attempt(content, **mapping)
    assert reading.preview.problem is None, reading.preview.problem
    pairs = (zip(map(int, a.subjects), getattr(a, field), strict=True) for a in reading.trial.arms)
    return [str(value) for _, value in sorted(pair for arm in pairs for pair in arm)]


@pytest.mark.parametrize("write", [as_stata, as_spss])
def test_labelled_codes_give_the_order_of_a_covariates_levels(write):
    rows = [
        ["id", "arm", "y1", "y2", "grade"],
        *([n, n % 2, n, n * n, 3 - n % 3] for n in range(9)),
    ]
    content = write(rows, variable_value_labels={"grade": dict(enumerate([*GRADES, "Other"], 1))})
    reading = attempt(content, covariates=["grade"])
    assert reading.preview.description.covariates[0].levels == GRADES
    assert unpack_trial(pack_trial(reading.trial)).levels == {"grade": GRADES}


def test_a_declared_order_lays_out_the_results_and_changes_no_comparison():
    rng, grade = np.random.default_rng(1), np.arange(N) // 2 % 3
    frame = scores()[["id", "arm"]].assign(days=rng.integers(60, 101, N), n=rng.poisson(1 + grade))
    mapping = {"follow_up": {"time": "days", "count": "n", "planned": 100}}
    settings = {"method": "counts", "control": "Vehicle", "better": "lower", "alphas": [0]}
    settings |= {"covariates": ["grade"], "subgroups": ["grade"], "seed": 1, "workers": 1}
    ordered = pd.Categorical.from_codes(grade, GRADES, ordered=True)
    declared, plain = (
        tiltwise.analyze(frame.assign(grade=column), mapping=mapping, **settings)
        for column in (ordered, ordered.astype(str))
    )
    assert [one.level for one in declared.subgroups[0].levels] == GRADES
    ours, theirs = ({t.name: t.coefficient for t in one.regression} for one in (declared, plain))
    assert list(ours) == ["Cream", "grade=Moderate", "grade=Grave"]
    assert ours["grade=Grave"] == pytest.approx(-theirs["grade=Mild"])
    assert declared.estimands == plain.estimands
    assert declared.provenance.dataset_sha256 == plain.provenance.dataset_sha256


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [("ice", "N", "Y"), ("stop", 0, 1), ("why", "", "Rescue"), ("ontrt", "Y", "N")],
)
def test_flags_in_a_column_for_each_visit(name, before, after):
    flags = {f"{name}{week}": np.where(week >= STOPS, after, before) for week in WEEKS}
    content = scores().assign(**flags, cause="Toxicity").to_csv(index=False)
    events = {"flags": dict(reversed([*zip(VISITS, flags, strict=True)]))}
    assert events_of(content, events=events, **WIDE) == EXPECTED
    assert set(events_of(content, "event_reasons", events=events, **WIDE)) == {"", str(after)}
    events |= {"reason": "cause", "no_event": [before]}
    assert set(events_of(content, "event_reasons", events=events, **WIDE)) == {"", "Toxicity"}


def test_flags_that_cannot_be_read_are_asked_about():
    flags = {f"ice{week}": np.where(week >= STOPS, "Ja", "Nein") for week in WEEKS}
    content = pd.DataFrame(flags).join(scores()).to_csv(index=False)
    assert refused("required", content).hints["mapping"]["visits"] == VISITS
    events = {"flags": dict(zip(VISITS, flags, strict=True))}
    problem = refused("label_of_completers", content, events=events, **WIDE)
    assert events_of(content, **problem.hints["mapping"]) == EXPECTED
    refused("unknown_name", content, events={"flags": {"wk3": "ice2"}}, **WIDE)
    refused("unknown_column", content, events={"flags": {"wk2": "ice3"}}, **WIDE)
    refused("contradiction", content, events=events | {"visit": "ice2"}, **WIDE)


@pytest.mark.parametrize("visit", [None, "visit"])
@pytest.mark.parametrize(("off", "at_baseline"), [("N", "Y"), ("N", "N"), ("", "")])
def test_a_flag_of_being_on_treatment_ends_at_the_event(visit, off, at_baseline):
    content = by_visit("ONTRTFL", "Y", off, at_baseline)
    assert events_of(content, events={"reason": "ONTRTFL", "visit": visit}) == EXPECTED


@pytest.mark.parametrize("labels", [("Nein", "Ja"), (2, 1), ("On drug", "Stopped")])
def test_an_unknown_flag_at_each_visit_is_a_question_whose_answer_is_right(labels):
    content = by_visit("ice", *labels)
    problem = refused("label_of_completers", content, events={"reason": "ice"})
    assert events_of(content, **problem.hints["mapping"]) == EXPECTED


def test_a_last_dose_just_before_the_last_visit_is_not_silently_an_event():
    frame = scores().assign(dose=np.minimum(7 * STOPS - 3, 98))
    content = frame.assign(why=np.where(STOPS < 99, "AE", "Finished")).to_csv(index=False)
    assert "completers_have_events" in warned(read(content, events={"date": "dose"}, **WIDE))
    assert warned(read(content, events={"date": "dose", "grace": 1}, **WIDE)) == {}
    problem = refused(
        "label_of_completers", content, events={"date": "dose", "reason": "why"}, **WIDE
    )
    assert events_of(content, **problem.hints["mapping"]) == EXPECTED


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "scale", [(0, 1, 0.05, 0.9), (-0.5, 1, 0.1, 0.6), (3, 8, -1, 0.8), (8, 2, 5, 0.3)]
)
def test_changes_are_told_from_scores_by_their_correlations(scale, seed):
    def doubts(frame):
        preview = attempt(frame.to_csv(index=False), **WIDE).preview
        found = preview.problem.errors if preview.problem else preview.description.warnings
        return [each.code for each in found]

    frame = scores(*scale, seed)
    assert (doubts(frame), doubts(as_changes(frame))) == ([], ["possible_change"])


def test_a_reduction_that_is_added_to_the_baseline_is_warned_of():
    names = {visit: f"reduction_{visit}" for visit in VISITS}
    content = as_changes(scores()).rename(columns=names).to_csv(index=False)
    found = read(content, visits=[*names.values()], baseline="baseline", value_is="change")
    assert "change_may_be_reversed" in warned(found)


@pytest.mark.parametrize(
    ("time", "field", "flag", "lowest"),
    [
        ("time", "event", "status", 1),
        ("time", "event", "death", 0),
        ("days_to_relapse", "event", "relapse", 0),
        ("duration", "event", "observed", 0),
        ("PFS_DAYS", "censored", "PFS_CNSR", 0),
        ("ttp", "censored", "cens", 0),
    ],
)
def test_times_under_other_names_are_no_visit(time, field, flag, lowest):
    rows = [[n, "ab"[n % 2], 30 + 7 * n, lowest + n // 2 % 2] for n in range(20)]
    for mapping in ({}, {"visits": [time]}):
        problem = refused("follow_up_file", as_csv([["id", "arm", time, flag], *rows]), **mapping)
        assert problem.hints["mapping"]["follow_up"] == {"time": time, field: flag}


@pytest.mark.parametrize(("name", "labels"), [("Geschlecht", "mmww"), ("hand", "LRRR")])
def test_sexes_and_lopsided_groups_are_not_proposed_as_arms(name, labels):
    frame = scores()[["id", *VISITS]].assign(**{name: [*labels] * (N // 4)})
    assert "arm" not in refused("required", frame.to_csv(index=False)).hints["mapping"]


def test_those_who_failed_the_run_in_are_no_arm():
    frame = scores()
    frame.loc[:5, "arm"] = "Run-in failure"
    refused("not_randomized", frame.to_csv(index=False), **WIDE)
