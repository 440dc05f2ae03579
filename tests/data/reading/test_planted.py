"""Each kind of misreading, planted at random in a simulated trial, is read right or questioned.

A question must propose a mapping that gives the clean trial back. A clean trial gets none.
"""

import random
from dataclasses import dataclass

import numpy as np
import pytest

from tests.support.uploads import WRITERS, attempt, read, refused, warned

SEEDS = range(12)
FORMS = ["csv", "csv", "tsv", "xlsx", "sav", "dta", "parquet", "dataset-json"]
# The mean, standard deviation, decimals and bounds of some outcomes.
SCALES = {
    "depression": (20, 6, 0, 0, 52),
    "pressure": (140, 12, 0, 80, 220),
    "lung volume": (2.5, 0.6, 2, 0.5, 6),
    "pain": (5, 2, 0, 0, 10),
    "change": (0, 8, 1, -40, 40),
    "binary": (0.5, 0.5, 0, 0, 1),
}
SCORES = ["depression", "pressure", "lung volume"]


@dataclass
class Clean:
    rng: random.Random
    weeks: list
    values: np.ndarray

    def who(self, subject):
        return [101 + subject, "ab"[subject % 2]]

    def cells(self, values=None):
        values = self.values if values is None else values
        return np.where(np.isnan(values), None, values).tolist()

    def wide(self, values=None):
        rows = [[*self.who(n), *row] for n, row in enumerate(self.cells(values))]
        return [["id", "arm", *(f"week{week}" for week in self.weeks)], *rows]

    def long(self, name=lambda week: week):
        rows = [
            [*self.who(n), name(week), value]
            for n, row in enumerate(self.cells())
            for week, value in zip(self.weeks, row, strict=True)
            if value is not None
        ]
        return [["id", "arm", "visit", "score"], *rows]

    def saved(self, rows):
        return WRITERS[self.rng.choice(FORMS)](rows)

    def coded(self, codes):
        values, gaps = self.values.copy(), np.isnan(self.values)
        values[gaps] = np.resize(codes, gaps.sum())
        return self.saved(self.wide(values))

    def assert_read(self, content, **mapping):
        reading = attempt(content, **mapping)
        assert reading.trial is not None, reading.preview.problem
        found = {arm.name: arm.outcomes for arm in reading.trial.arms}
        for start, name in enumerate("ab"):
            np.testing.assert_array_equal(found[name], self.values[start::2])

    def assert_asked(self, code, content, **mapping):
        self.assert_read(content, **refused(code, content, **mapping).hints["mapping"])


def clean(seed, scales=tuple(SCALES)):
    rng, draws = random.Random(seed), np.random.default_rng(seed)
    mean, sd, decimals, low, high = SCALES[rng.choice(scales)]
    weeks = rng.choice([[0, 4, 8], [0, 1, 2, 3], [0, 2, 4, 8, 12], [1, 2, 3, 4, 5, 6]])
    n, k = rng.choice([16, 30, 80]), len(weeks)
    normal = 0.7 * draws.normal(size=(n, 1)) + 0.7 * draws.normal(size=(n, k))
    values = (mean + sd * normal).round(decimals).clip(low, high)
    stay = np.where(np.arange(n) % 3 == 0, draws.integers(1, k, n), k)
    return Clean(rng, weeks, np.where(np.arange(k) < stay[:, None], values, np.nan))


@pytest.mark.parametrize("seed", range(60))
def test_a_clean_trial_gets_no_question_and_no_warning(seed):
    trial = clean(seed)
    assert read(WRITERS["csv"](trial.wide())).warnings == []
    assert list(warned(read(WRITERS["csv"](trial.long())))) == ["no_subject_table"]


@pytest.mark.parametrize("seed", SEEDS)
def test_codes_far_from_the_scores(seed):
    trial = clean(seed, [*SCORES, "pain"])
    pool = [-9, -77, -88, -95, -97, -99, -999, 777, 888, 997, 998, 999, 9999]
    trial.assert_asked("possible_missing_code", trial.coded(trial.rng.sample(pool, 1 + seed % 4)))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_code_that_could_be_a_score(seed):
    trial, code = (clean(seed, SCORES), -1) if seed % 2 else (clean(seed, ["pressure"]), 0)
    content = trial.coded([code])
    assert f'"missing": [{code}]' in warned(read(content))["possible_missing_code"]
    trial.assert_read(content, missing=[code])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_visit_that_copies_each_last_value(seed):
    trial = clean(seed)
    numbered = [(lambda w: w, 99), (lambda w: w, 901), (lambda w: w, trial.weeks[-1] + 1)]
    worded = [(lambda w: f"Week {w}", last) for last in ("End of Treatment", "Studienende")]
    name, last = trial.rng.choice(numbered + worded)
    ends = [
        [*trial.who(n), last, row[~np.isnan(row)][-1].item()] for n, row in enumerate(trial.values)
    ]
    trial.assert_asked("unscheduled_visit", trial.saved(trial.long(name) + ends))


@pytest.mark.parametrize("seed", SEEDS)
def test_an_unscheduled_visit(seed):
    trial = clean(seed)
    worded = [
        (lambda w: f"Week {w}", text) for text in ("Unscheduled", "UNS 1", "Early withdrawal")
    ]
    name, extra = trial.rng.choice([*worded, (lambda w: w, 2.1), (lambda w: w, 999)])
    rows = [[*trial.who(n), extra, trial.values[n + 1, 0].item()] for n in (1, 4, 5)]
    trial.assert_asked("unscheduled_visit", trial.saved(trial.long(name) + rows))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_visit_spelled_in_another_way(seed):
    trial = clean(seed)
    rows = trial.long(lambda week: f"Week {week}")
    for row in trial.rng.sample(rows[1:], 2):
        row[2] = row[2].replace("Week ", trial.rng.choice(["Week 0", "week_", "Week-", "Wk ", "W"]))
    visits = [f"Week {week}" for week in trial.weeks] if seed % 2 else None
    trial.assert_asked("similar_visits", trial.saved(rows), visits=visits)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_status_that_is_named_as_the_outcome(seed):
    trial = clean(seed)
    header, *rows = trial.long()
    states = trial.rng.choice([(0, 1, 1), ("cured", "failed", "lost"), (1, 2, 3)])
    name = trial.rng.choice(["outcome", "Outcome", "value"])
    rows = [[*header, name], *([*row, states[row[0] % 3]] for row in rows)]
    trial.assert_asked("constant_outcome", trial.saved(rows))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_baseline_in_a_column(seed):
    trial = clean(seed, SCORES)
    header, *rows = trial.long()
    name = trial.rng.choice(["BASE", "baseline", "basval", "score_bl", "baseline_score"])
    later = [[*row, trial.values[row[0] - 101, 0].item()] for row in rows]
    for row in later:  # the first visit's row stays, empty, as a record of the subject
        row[3] = None if row[2] == trial.weeks[0] else row[3]
    content, visits = trial.saved([[*header, name], *later]), trial.weeks[1:]
    assert name in warned(read(content, visits=visits))["baseline_column_unused"]
    trial.assert_read(content, visits=visits, baseline=name)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_row_of_summaries(seed):
    trial = clean(seed, SCORES)
    words = ["Mean", "Std. Dev.", "N", "Max", "Total (n=8)", "Placebo average", "Keskiarvo"]
    rows, word = trial.wide(), trial.rng.choice(words)
    place = trial.rng.randrange(2, len(rows) + 1)
    rows.insert(place, [word, "a", *np.nanmean(trial.values, axis=0).round(3).tolist()])
    assert f"row {place + 1} " in refused("invalid_subject", WRITERS["csv"](rows)).detail
    rows.append(rows.pop(place))
    without_ids = WRITERS["csv"]([row[2:] for row in rows])
    assert f"row {len(rows)} " in refused("invalid_subject", without_ids).detail


@pytest.mark.parametrize("seed", SEEDS)
def test_stacked_imputations(seed):
    trial = clean(seed)
    name = trial.rng.choice(["Imputation_", "_Imputation_", ".imp", "_mi_m", "copy"])
    header, *original = trial.wide()
    rows = [[name, *header], *([0, *row] for row in original)]
    for copy in (1, 2, 3):
        filled = np.where(np.isnan(trial.values), np.roll(trial.values[:, :1], copy), trial.values)
        rows += [[copy, *row] for row in trial.wide(filled)[1:]]
    content = WRITERS["csv"]([row[:1] + row[1 + seed % 2 :] for row in rows])
    trial.assert_asked("stacked_imputations", content)


@pytest.mark.parametrize("seed", SEEDS)
def test_ids_that_start_again_in_each_centre(seed):
    trial = clean(seed)
    header, *rows = trial.wide() if seed % 2 else trial.long()
    size, name = trial.rng.choice([4, 5, 7]), trial.rng.choice(["centre", "SITEID", "ward"])
    rows = [[*divmod(row[0] - 101, size), *row[1:]] for row in rows]
    content = trial.saved([[name, *header], *rows])
    problem = attempt(
        content, value=None if seed % 2 else "score", visits=header[2:] if seed % 2 else None
    ).preview.problem
    assert f'["{name}", "id"]' in problem.detail
    trial.assert_read(content, **problem.hints["mapping"] | {"subject": [name, "id"]})


@pytest.mark.parametrize("seed", SEEDS)
def test_a_column_of_row_numbers(seed):
    trial = clean(seed)
    header, *rows = trial.wide() if seed % 2 else trial.long()
    rows = [[n, *row] for n, row in enumerate(rows, 1)]
    trial.rng.shuffle(rows)
    name = trial.rng.choice(["rownames", "X", "Unnamed: 0", "row_number", "Obs", ""])
    trial.assert_read(WRITERS["csv"]([[name, *header], *rows]))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_lost_among_the_dead(seed):
    trial = clean(seed)
    name, dead, alive = trial.rng.choice([("died", 1, 0), ("CNSR", 0, 1), ("DTHFL", "Y", None)])
    header, *rows = trial.wide()
    fates = [trial.rng.choice([(400, alive), (90, dead), (50, alive)]) for _ in rows[1:]]
    fates[0] = (70, dead)
    fates.append((120, alive))
    content = trial.saved(
        [[*header, "days", name], *(r + list(f) for r, f in zip(rows, fates, strict=True))]
    )
    problem = refused(
        "flag_contradicts_survival", content, visits=header[2:], survival="days", duration=365
    )
    arms = read(content, **problem.hints["mapping"]).survival.arms
    assert sum(arm.deaths for arm in arms) == sum(flag == dead for _, flag in fates)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("filling", "code"),
    [
        (lambda values, visit: values[:, visit - 1], "possible_carried_values"),
        (lambda values, visit: values[:, 0], "possible_carried_values"),
        (lambda values, visit: np.nanmean(values[:, visit]).round(5), "possible_filled_means"),
    ],
    ids=["last value", "baseline", "mean"],
)
def test_values_that_were_filled_in(seed, filling, code):
    trial = clean(seed, ["lung volume"])
    values = np.tile(trial.values, (3, 1)) + np.arange(3 * len(trial.values))[:, None] / 997
    for visit in range(1, values.shape[1]):
        values[:, visit] = np.where(
            np.isnan(values[:, visit]), filling(values, visit), values[:, visit]
        )
    assert code in warned(read(trial.saved(trial.wide(values))))
