"""Each way to misunderstand a column, planted in a simulated trial under random names and codes."""

import datetime as dt
import io
import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tiltwise
from tests.data.reading.test_planted import SCORES, clean
from tests.support.uploads import WRITERS, as_csv, as_spss, as_stata, attempt, read, refused, warned
from tiltwise.data import tidy_csv
from tiltwise.data.reading.formats.text import decoded
from tiltwise.plans.yaml_text import load_yaml
from tiltwise.problems import Refusal

pytestmark = pytest.mark.filterwarnings("ignore::tiltwise.DataWarning")

planted = settings(max_examples=20, derandomize=True, deadline=None)
trials = st.integers(0, 10_000).map(lambda seed: clean(seed, SCORES))
one_of = st.sampled_from
START = dt.date(2021, 3, 1)


def with_columns(rows, **columns):
    """Each column is a function of the subject's number and the row."""
    header, *body = rows
    added = ([make(row[0] - 101, row) for make in columns.values()] for row in body)
    return [[*header, *columns], *(row + more for row, more in zip(body, added, strict=True))]


def by_subject(trial, field):
    """In the order of the simulated subjects."""
    found = {}
    for arm in trial.arms:
        found |= zip(map(int, arm.subjects), getattr(arm, field).tolist(), strict=True)
    return [found[subject] for subject in sorted(found)]


def all_rows(trial):
    """The long layout, with a row for a missed visit too."""
    rows = [
        [*trial.who(n), week, value]
        for n, row in enumerate(trial.cells())
        for week, value in zip(trial.weeks, row, strict=True)
    ]
    return [["id", "arm", "week", "score"], *rows]


def types(description):
    return [covariate.type for covariate in description.covariates]


# Changes


@planted
@given(trials, one_of(["CHG", "diff", "delta_score", "Veränderung"]), one_of([None, 0, "absent"]))
def test_changes_beside_a_baseline_column(trial, name, at_baseline):
    _, *rows = trial.long()
    base, first = trial.values[:, 0].tolist(), trial.weeks[0]
    at_baseline = "absent" if at_baseline is None and first else at_baseline
    rows = [
        [*row[:3], round(row[3] - base[row[0] - 101], 2) if row[2] != first else at_baseline]
        for row in rows
    ]
    rows = [["id", "arm", "visit", name], *(row for row in rows if row[3] != "absent")]
    seen = {row[0] for row in rows}
    rows += [[*trial.who(n), trial.weeks[1], None] for n in range(len(base)) if 101 + n not in seen]
    content = trial.saved(with_columns(rows, BASE=lambda n, _: base[n]))
    problem = attempt(content, value=name, baseline="BASE", missing=[]).preview.problem
    assert problem.hints["mapping"]["value_is"] == "change"
    trial.assert_read(content, **problem.hints["mapping"])


@planted
@given(trials)
def test_changes_after_a_first_visit_of_scores(trial):
    values = np.column_stack([trial.values[:, 0], trial.values[:, 1:] - trial.values[:, :1]])
    trial.assert_asked("possible_change", trial.saved(trial.wide(values.round(2))), missing=[])


@planted
@given(trials)
def test_scores_that_fall_or_are_called_changes_are_only_warned_of(trial):
    fallen = np.column_stack([trial.values[:, 0], trial.values[:, 1:] / 100])
    content = as_csv(trial.wide(fallen))
    assert "possible_change" in warned(read(content, missing=[]))
    assert read(content, missing=[], value_is="score").warnings == []
    as_changes = read(as_csv(trial.wide()), value_is="change", visits=trial.wide()[0][2:])
    assert ("change_does_not_fit" in warned(as_changes)) == (trial.weeks[0] == 0)


def test_changes_on_a_scale_that_spans_zero_run_against_the_baseline():
    base, later = np.random.default_rng(1).normal(size=(2, 120))
    later = 0.4 * base + later

    def warnings(values):
        rows = [[n, "ab"[n % 2], base[n], values[n]] for n in range(120)]
        return list(warned(read(as_csv([["id", "arm", "week0", "week4"], *rows]))))

    assert (warnings(later), warnings(later - base)) == ([], ["possible_change"])


def test_a_percentage_or_a_cut_change_is_not_added_to_the_baseline():
    rows = "".join(f"{n},{'ab'[n % 2]},{20 + n},4,{n - 5}\n" for n in range(12))
    mapping = {"layout": "long", "baseline": "BASE", "value_is": "change"}
    content = "id,arm,BASE,week,PCHG\n" + rows
    proposal = refused("relative_change", content, **mapping).hints["mapping"]
    assert (proposal["covariates"], "baseline" in proposal) == (["BASE"], False)
    assert read(content, **proposal).visits == ["4"]
    cut = {"dichotomize": {"at_most": 0}}
    refused("contradiction", content.replace("PCHG", "CHG"), **mapping, **cut)


# Codes


CODES = [[701, 703, 710, 718, 900], [1, 2, 3, 4], [11, 12, 21, 22], [10, 20, 30]]


@planted
@given(trials, one_of(CODES), one_of(["SITEGR1", "loc", "Zentrum", "x1"]), st.data())
def test_codes_that_are_declared_are_a_category_and_others_are_warned_of(trial, codes, name, data):
    mapping = {"visits": trial.wide()[0][2:], "covariates": [name]}
    as_text = with_columns(trial.wide(), **{name: lambda n, _: str(codes[n % len(codes)])})
    form = data.draw(one_of(["xpt8", "dta", "sav", "parquet", "records", "ndjson"]))
    declared = read(WRITERS[form](as_text), **mapping)
    assert (types(declared), declared.warnings) == (["category"], [])
    assert '"categorical"' in warned(read(as_csv(as_text), **mapping))["codes_as_numbers"]
    assert read(as_csv(as_text), **mapping, categorical=[name]).sha256 == declared.sha256
    amounts = read(WRITERS[form](as_text), **mapping, continuous=[name])
    assert (types(amounts), amounts.warnings) == (["numeric"], [])


@planted
@given(
    st.integers(0, 10_000), one_of([(60, 10), (140, 15), (25, 4), (400, 120)]), one_of([30, 400])
)
def test_whole_amounts_under_any_name_get_no_warning(seed, law, n):
    amounts = np.random.default_rng(seed).normal(*law, n).round().tolist()
    rows = [[i, "ab"[i % 2], i % 7, x] for i, x in enumerate(amounts)]
    found = read(as_csv([["id", "arm", "week1", "x"], *rows]), covariates=["x"])
    assert "codes_as_numbers" not in warned(found)


SITES = [701, 703, 900] * 4
FRAME = {"id": range(12), "arm": ["a", "b"] * 6, "week1": np.arange(12.0)}


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (pd.DataFrame(FRAME | {"site": pd.Categorical(SITES)}), "category"),
        (pd.DataFrame(FRAME | {"site": pd.Categorical(SITES, ordered=True)}), "category"),
        (pd.DataFrame(FRAME | {"site": list(map(str, SITES))}), "category"),
        (pd.DataFrame(FRAME | {"site": pd.array([None, *SITES[1:]], dtype=object)}), "numeric"),
        (pd.DataFrame(FRAME | {"site": SITES}).astype(str), "numeric"),
        *(
            (pl.DataFrame(FRAME | {"site": pl.Series(map(str, SITES), dtype=dtype)}), "category")
            for dtype in (pl.String, pl.Categorical, pl.Enum(["900", "701", "703"]))
        ),
    ],
)
def test_a_frame_keeps_its_types(frame, expected):
    found = tiltwise.read(frame, {"covariates": ["site"]}).description
    assert types(found) == [expected]
    assert ("codes_as_numbers" in warned(found)) == (expected == "numeric")


def test_each_format_declares_a_category_in_its_own_way():
    rows = [[*FRAME, "site"], *map(list, zip(*FRAME.values(), SITES, strict=True))]
    pd.DataFrame(FRAME | {"site": pd.Categorical(SITES)}).to_parquet(saved := io.BytesIO())

    def dataset_json(kind):
        columns = [{"name": name, "dataType": "float"} for name in FRAME]
        columns.append({"name": "site", "dataType": kind})
        return json.dumps({"columns": columns, "rows": [[*r[:3], str(r[3])] for r in rows[1:]]})

    nominal = as_spss(rows, variable_measure={"site": "nominal"})
    for content in (saved.getvalue(), nominal, dataset_json("string")):
        assert types(read(content, covariates=["site"])) == ["category"]
    assert types(read(dataset_json("decimal"), covariates=["site"])) == ["numeric"]


def test_amounts_that_are_declared_as_text_are_warned_of():
    frame = pl.DataFrame(FRAME | {"age": [str(40 + 3 * n) for n in range(12)]})
    found = tiltwise.read(frame, {"covariates": ["age"]}).description
    assert '"continuous": ["age"]' in warned(found)["numbers_as_category"]


# The order of the visits


@planted
@given(trials, one_of(["Week {}", "V{}", "{} months"]), one_of(["pandas", "polars", "stata"]))
def test_an_order_of_text_that_the_numbers_contradict(trial, form, library):
    names = {week: form.format(4 * place) for place, week in enumerate(trial.weeks)}
    names[trial.weeks[-1]] = form.format(100)
    header, *rows = trial.long(names.get)
    levels = sorted(names.values())
    if library == "stata":
        coded = [[*row[:2], levels.index(row[2]), row[3]] for row in rows]
        content = as_stata(
            [header, *coded], variable_value_labels={"visit": dict(enumerate(levels))}
        )
        return trial.assert_asked("orders_disagree", content)
    frame = pl.DataFrame(rows, header, orient="row").cast({"visit": pl.Enum(levels)})
    frame = frame.to_pandas() if library == "pandas" else frame
    if library == "pandas":
        frame["visit"] = pd.Categorical(frame["visit"], levels, ordered=True)
    with pytest.raises(tiltwise.InputError, match="do not bear out"):
        tiltwise.read(frame)
    return trial.assert_read(WRITERS["csv"]([header, *rows]), visits=list(names.values()))


def test_an_alphabetical_order_of_mixed_units_is_a_question():
    levels = ["Baseline", "Month 3", "Week 2"]
    visits = pl.Series(levels * 2, dtype=pl.Enum(levels))
    frame = pl.DataFrame({"id": [1] * 3 + [2] * 3, "arm": "a", "visit": visits, "y": range(6)})
    frame.write_parquet(saved := io.BytesIO())
    proposal = refused("orders_disagree", saved.getvalue()).hints["mapping"]
    assert proposal["visits"] == ["Baseline", "Week 2", "Month 3"]


# Events


FLAGS = [
    ("Y", "N"),
    ("Yes", "No"),
    (1, 0),
    ("Adverse event", "Ongoing."),
    ("TRUE", "FALSE"),
    (3, 0),
]


@planted
@given(trials, one_of(FLAGS), one_of([None, "week"]))
def test_a_flag_at_each_visit(trial, flag, visit):
    k = len(trial.weeks)
    first = [1 + n % k for n in range(len(trial.values))]  # k is no event
    rows = with_columns(
        all_rows(trial), stop=lambda n, row: flag[trial.weeks.index(row[2]) < first[n]]
    )
    events = {"reason": "stop", "visit": visit}
    found = attempt(trial.saved(rows), value="score", events=events).trial
    assert by_subject(found, "event_visits") == [[*found.visits, ""][at] for at in first]


@planted
@given(trials, one_of(FLAGS), st.booleans())
def test_a_flag_for_each_subject(trial, flag, says_who_stayed):
    left = np.isnan(trial.values[:, -1]) & (np.arange(len(trial.values)) > 0)  # one is only missing
    name = "COMPLFL" if says_who_stayed and flag[0] in ("Y", "Yes", 1) else "DISCFL"
    rows = with_columns(
        trial.wide(), **{name: lambda n, _: flag[int(left[n] == (name == "COMPLFL"))]}
    )
    reading = attempt(trial.saved(rows), events={"reason": name})
    assert [bool(visit) for visit in by_subject(reading.trial, "event_visits")] == left.tolist()
    assert reading.preview.description.warnings == []


@planted
@given(trials, one_of(["YN", (2, 1), ("nein", "ja"), ("Active", "Withdrawn")]))
def test_a_label_that_the_completers_have_is_a_question(trial, labels):
    left = np.isnan(trial.values[:, -1])
    content = trial.saved(with_columns(trial.wide(), ok=lambda n, _: labels[int(left[n])]))
    proposal = refused("label_of_completers", content, events={"reason": "ok"}).hints["mapping"]
    visits = by_subject(attempt(content, **proposal).trial, "event_visits")
    assert [bool(visit) for visit in visits] == left.tolist()


@pytest.mark.parametrize("events", [{"reason": "why"}, {"reason": "why", "visit": "at"}])
def test_a_reason_that_is_coded_as_zero_is_warned_of(events):
    content = "id,arm,week0,week4,why,at\n1,a,5,6,,\n2,a,7,,0,week4\n3,a,6,,1,week4\n4,a,8,4,,\n"
    assert "reason_read_as_none" in warned(read(content, events=events))
    kept = attempt(content, events=events | {"no_event": []}).trial
    assert by_subject(kept, "event_reasons") == ["", "0", "1", ""]
    assert read("".join(tidy_csv.write(kept))).sha256 == kept.sha256


def test_a_column_that_gives_no_event_is_warned_of():
    content = "id,arm,week0,week4,why\n1,a,5,6,\n2,a,7,,\n"
    assert "no_events" in warned(read(content, events={"reason": "why"}))


DATES = {
    "iso": lambda date: date.isoformat(),
    "timed": lambda date: f"{date}T09:30",
    "sas": lambda date: date.strftime("%d%b%Y").upper(),
    "number": lambda date: (date - dt.date(1960, 1, 1)).days,
    "spss": lambda date: (date - dt.date(1582, 10, 14)).days * 86_400,
    "day": None,
}


@planted
@given(trials, one_of(list(DATES)), one_of(list(DATES)), one_of([0, 3]), st.booleans())
def test_an_event_follows_from_its_date_though_the_subject_is_seen_after(
    trial, of_event, of_visit, grace, is_wide
):
    n = len(trial.values)
    days = [1 + 7 * week for week in trial.weeks]
    stopped = [days[0] + (5 * subject) % (days[-1] + 6) for subject in range(n)]

    def written(form, subject, day):
        return DATES[form](START + dt.timedelta(subject + day - 1)) if DATES[form] else day

    columns = {
        "TRTSDT": lambda s, _: written("iso", s, 1),
        "stop": lambda s, _: written(of_event, s, stopped[s]),
        "why": lambda s, _: "Completed" if s % 4 == 1 else "Adverse event",
    }
    if is_wide:
        rows, mapping = trial.wide(), {"visits": trial.wide()[0][2:]}
    else:
        rows, mapping = trial.long(), {"value": "score"}
        name = "ADT" if DATES[of_visit] else "ADY"
        columns[name] = lambda s, row: written(of_visit, s, 1 + 7 * row[2])
    content = trial.saved(with_columns(rows, **columns))
    reading = attempt(content, events={"date": "stop", "reason": "why", "grace": grace}, **mapping)
    assert reading.trial is not None, reading.preview.problem
    names = [*reading.trial.visits, ""]
    expected = [names[sum(day <= stop + grace for day in days)] for stop in stopped]
    expected[1::4] = [""] * len(expected[1::4])
    assert by_subject(reading.trial, "event_visits") == expected
    echoed = reading.preview.mapping.model_dump(exclude_none=True)
    assert read(content, **echoed).sha256 == reading.trial.sha256


@pytest.mark.parametrize(
    ("dates", "events", "code"),
    [
        (["01/02/2021", "03/02/2021"], {"start": "start"}, "invalid_date"),
        (["2021-02", "2021-02-03"], {"start": "start"}, "invalid_date"),
        (["2021-02-01", "2021-02-03"], {}, "required"),
        (["3", "9"], {"visit_days": {"week9": 3}}, "unknown_name"),
        (["3", "9"], {"visit": "start"}, "contradiction"),
    ],
)
def test_an_event_that_cannot_be_placed_in_time_is_refused(dates, events, code):
    rows = "".join(f"{n},a,1,2,2021-01-01,{date}\n" for n, date in enumerate(dates))
    content = "id,arm,week1,week2,start,stop\n" + rows
    refused(code, content, visits=["week1", "week2"], events={"date": "stop", **events})


# ADaM and SDTM


def as_adam(trial, **columns):
    _, *rows = trial.long()
    return with_columns([["USUBJID", "TRTP", "AVISITN", "AVAL"], *rows], **columns)


@planted
@given(trials, one_of(["HALFLLOQ", "LLOQ", "ULOQ", "AVERAGE", "MAXIMUM"]), one_of(["LOCF", "WOCF"]))
def test_derived_rows_that_stand_for_measurements_are_kept(trial, measured, imputed):
    rows = as_adam(trial, DTYPE=lambda n, _: measured if n % 5 == 1 else None)
    trial.assert_read(trial.saved(rows))
    assert "measured_rows_removed" in warned(read(as_csv(rows), where={"DTYPE": None}))
    sources = [[*row[:3], row[3] + 1, None] for row in rows[1:] if row[4]]
    trial.assert_read(trial.saved(rows + sources))
    filled = [
        [*trial.who(n), trial.weeks[at], trial.values[n, 0].item(), imputed]
        for n, at in np.argwhere(np.isnan(trial.values)).tolist()
    ]
    trial.assert_asked("derived_rows", trial.saved(rows + filled))


@planted
@given(trials)
def test_a_summary_of_several_visits_is_no_measurement(trial):
    worst = np.nanmax(trial.values, axis=1).tolist()
    rows = as_adam(trial, DTYPE=lambda *_: None)
    rows += [[*trial.who(n), 14, value, "MAXIMUM"] for n, value in enumerate(worst)]
    trial.assert_asked("derived_rows", trial.saved(rows))


@planted
@given(trials, st.permutations(["ANL01FL", "ANL02FL", "ANL10FL"]))
def test_the_first_analysis_flag_is_proposed_wherever_it_stands(trial, flags):
    rows = as_adam(trial, **{f: lambda *_, f=f: "Y" if f == "ANL01FL" else None for f in flags})
    rows += [[*row[:3], row[3] + 1, *(None if f else "Y" for f in row[4:])] for row in rows[1:]]
    trial.assert_asked("duplicate_visit", trial.saved(rows))


@planted
@given(
    trials, one_of(["Screen Failure", "SCRNFAIL", "Not Assigned", "not randomised"]), st.booleans()
)
def test_those_who_were_never_randomized(trial, label, is_listed):
    rows = [*trial.wide(), [999, label, *[None] * len(trial.weeks)]]
    if not is_listed:
        return trial.assert_asked("not_randomized", trial.saved(rows))
    content, listing = as_csv(trial.wide()), as_csv([row[:2] for row in rows])
    proposal = refused("not_randomized", content, listing).hints["mapping"]
    assert read(content, listing, **proposal).sha256 == read(content).sha256
    return None


@pytest.mark.parametrize(
    ("header", "flag"),
    [("AVAL,CNSR", "censored"), ("time,status", "event"), ("os_months,censored", "censored")],
)
@pytest.mark.parametrize("is_named", [False, True])
def test_times_to_an_event_are_no_visits(header, flag, is_named):
    rows = "".join(f"{n},{'ab'[n % 2]},{10 + n},{n % 3 // 2}\n" for n in range(12))
    content, (time, column) = f"USUBJID,TRTP,{header}\n{rows}", header.split(",")
    problem = refused("follow_up_file", content, visits=[time] if is_named else None)
    proposal = problem.hints["mapping"]
    assert proposal["follow_up"] == {"time": time, flag: column}
    proposal["follow_up"]["planned"] = 30
    assert read(content, **proposal).outcome == "time_to_event"
    assert read(content, layout="wide", visits=[time], value_is="score").visits == [time]


# Proposals


@planted
@given(
    trials, st.permutations(["score", "extra"]), one_of(["HAMD17", "fev1", "Schmerz"]), st.data()
)
def test_a_column_about_the_row_is_not_proposed_as_the_outcome(trial, order, name, data):
    extra, make = data.draw(
        one_of(
            [
                ("miss_flag", lambda n, row: int(row[3] is None)),
                ("R", lambda n, row: int(row[3] is not None)),
                ("ADY", lambda n, row: 7 * row[2] + n % 3),
                ("study_day", lambda n, row: 7 * row[2] + n % 3),
                ("QSSEQ", lambda n, row: 1 + row[2]),
            ]
        )
    )
    header, *rows = with_columns(all_rows(trial), extra=make)
    places = [0, 1, 2, *map(header.index, order)]
    header[3:] = name, extra
    trial.assert_asked(
        "required", trial.saved([[row[i] for i in places] for row in [header, *rows]])
    )


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"Sex": "mf", "Gruppe": "xxyy"}, "Gruppe"),
        ({"site": "123", "rand_no": "12345678", "rand_group": "AABB"}, "rand_group"),
        ({"hand": "lr", "given": ["Placebo", "Placebo", "Drug", "Drug"]}, "given"),
        ({"Sex": "mf"}, None),
        ({"hand": "lr", "eye": "llrr"}, None),
    ],
)
def test_a_likely_arm_is_proposed_or_none(columns, expected):
    rows = [[n, *(c[n % len(c)] for c in columns.values()), n % 3, n % 5] for n in range(8)]
    content = as_csv([["id", *columns, "week1", "week2"], *rows])
    problem = refused("required", content, visits=["week1", "week2"])
    assert problem.hints["mapping"].get("arm") == expected


@pytest.mark.parametrize("flag", ["died", "DTHFL", "CNSR", "death_flag", "status"])
def test_a_flag_of_death_is_not_proposed_as_a_covariate(flag):
    rows = [[n, "ab"[n % 2], 50 + n, 100 + n, n % 2, n % 3, n % 5] for n in range(8)]
    content = as_csv([["id", "arm", "age", "survival", flag, "y1", "y2"], *rows])
    assert refused("required", content).hints["mapping"]["covariates"] == ["age"]


def test_the_mapping_just_refused_is_not_proposed():
    content = "id,arm,week1,week2\n1,a,3,bad\n2,b,4,5\n"
    inferred = refused("unknown_code", content).hints["mapping"]
    assert "mapping" not in refused("unknown_code", content, **inferred).hints


def test_the_subjects_file_may_override_the_arm():
    content, listing = "id,arm,week1\n1,a,3\n2,a,4\n3,b,5\n", "id,arm\n1,a\n2,b\n3,b\n"
    refused("arms_disagree", content, listing)
    assert [arm.n for arm in read(content, listing, subjects={"overrides_arm": True}).arms] == [
        1,
        2,
    ]


# The scale


@planted
@given(st.integers(0, 10_000), one_of([-1, 53, 20.5]))
def test_a_scale_reaches_the_trial_and_a_value_off_it_is_refused(seed, stray):
    trial, scale = clean(seed, ["depression"]), {"lowest": 0, "highest": 52, "step": 1}
    content = as_csv(trial.wide())
    assert attempt(content, scale=scale).trial.scale.model_dump() == scale
    assert attempt(content, scale=scale, dichotomize={"at_most": 7}).trial.scale is None
    trial.values[3, 0] = stray
    detail = refused("off_scale", as_csv(trial.wide()), scale=scale, missing=[]).detail
    assert f"{stray} for subject '104'" in detail


def test_a_scale_in_json_is_checked_and_survives_a_download():
    dataset = {"arms": [{"name": "a", "outcomes": [[1, 2], [3, None]]}], "scale": {"highest": 3}}
    found = tiltwise.read(dataset)
    assert tiltwise.read(found.to_frame()).trial.scale == found.trial.scale is not None
    with pytest.raises(tiltwise.InputError, match="above the highest, 2"):
        tiltwise.read(dataset | {"scale": {"highest": 2}})


# Text


LABELS = [
    "Größe",
    "≥65",
    "€ 5",
    "Drug™",
    "Łódź",
    "Плацебо",
    "安慰剂",
    "Müller",
    "µg",
    "Crohn\u2019s",
]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be", "utf-32"]
)
def test_labels_are_decoded_as_they_were_written(encoding):
    for label in LABELS:
        if label.encode(encoding, "replace").decode(encoding) != label:
            continue
        for n in (1, 2, 3, 200):
            text = "id\tarm\tweek1\n" + "".join(f"{i}\t{label}\t{i % 7}\n" for i in range(n))
            assert read(text.encode(encoding), missing=[]).arms[0].name == label
        if encoding in ("utf-8", "cp1252"):  # as the bytes in one cell of a frame
            assert str(decoded(label.encode(encoding))) == label


@pytest.mark.parametrize("space", "\u00a0\u202f\u2003")
def test_an_odd_space_in_a_plan_is_a_space_except_within_a_name(space):
    text = "title:_a_b_\r\ntrials:\n__-_name:_x_\n____data:_[p,_q]_# note\n".replace("_", space)
    expected = {"title": f"a{space}b", "trials": [{"name": "x", "data": ["p", "q"]}]}
    assert load_yaml(text.encode()) == expected


@pytest.mark.parametrize("line", [rb'data: "a\0.csv"', b"data: a\0.csv", b"data: a\x07.csv"])
def test_a_control_character_in_a_plan_is_refused_with_its_line(line):
    with pytest.raises(Refusal, match="line 2"):
        load_yaml(b"title: a plan of some length\n" + line + b"\n")
