"""Whatever the table and the mapping, the answer is a trial or a refusal, and can be sent."""

import random
from dataclasses import replace

import pytest

from tests.support.uploads import LIMITS, as_csv, as_dataset_json, upload_of
from tiltwise.data.datasets import DatasetPreview
from tiltwise.data.reading.upload import read_upload

TABLES = [
    [
        ["id", "arm", "y1", "y2", "y3"],
        [1, "a", 0, 1, 50],
        [2, "b", 1, None, 60],
        [3, "b", 0, 0, 9],
    ],
    [
        ["id", "arm", "visit", "y", "DTYPE"],
        [1, "a", 1, 5, None],
        [1, "a", 2, 6, None],
        [2, "b", 1, 7, None],
    ],
    [
        ["id", "redcap_event_name", "y___1", "f_complete"],
        [1, "a_arm_1", 1, 2],
        [2, "b_arm_2", 0, 2],
    ],
    [[0, 1, 1], [1, None, 0]],
]
ODD = [
    None,
    "",
    "NA",
    "x",
    "a b",
    "#",
    "1e999",
    "1,234",
    -1,
    2,
    99,
    "0" * 5000,
    "\x07",
    "\u00b2",
    "'=",
]
NAMES = ["id", "arm", "y1", "y2", "age", "visit", "y", "DTYPE", "redcap_event_name", "y___1", "v1"]


def odd_table(rng, start):
    rows = [list(row) for row in start]
    for _ in range(rng.choice([0, 0, 1, 1, 2])):
        row = rng.choice(rows)
        change = rng.randrange(4)
        if change == 0:
            rows.append(list(row))
        elif change == 1:
            column, value = rng.randrange(len(row)), rng.choice(ODD)
            for other in rows[1:]:
                other[column] = value
        else:
            row[rng.randrange(len(row))] = rng.choice(ODD + NAMES)
    return as_csv(rows) if rng.random() < 0.8 else as_dataset_json(rows)


def odd_mapping(rng, header):
    names = [str(name) for name in header]
    choices = {
        **{field: rng.choice(names) for field in ("subject", "arm", "visit", "value", "survival")},
        **{field: rng.sample(names, 2) for field in ("visits", "covariates", "arm_names")},
        "layout": rng.choice(["wide", "long"]),
        "where": {rng.choice(names): rng.choice([None, 1, "a", [], [1, None]])},
        "missing": rng.choice([[], [1], ["x"]]),
        "values": {rng.choice(["x", "1", "NA"]): rng.choice([None, 0, 2])},
        "dichotomize": rng.choice([{}, {"above": 0}]),
        "header_row": rng.randrange(4),
        "rename_visits": {"1": "2"},
        "subjects": rng.choice([{}, {"arm": rng.choice(names)}, {"where": {"id": 1}}]),
    }
    mapping = dict(rng.sample(sorted(choices.items()), rng.choice([0, 0, 1, 1, 2, 3])))
    return {"visits": ["a", "b"]} | mapping if "redcap_event_name" in header else mapping


def answer(seed):
    rng = random.Random(seed)
    start = rng.choice(TABLES)
    files = {f"{n}.csv": odd_table(rng, start) for n in range(1 + (rng.random() < 0.15))}
    listing = odd_table(rng, TABLES[0]) if rng.random() < 0.25 else None
    upload = replace(upload_of(files, listing, **odd_mapping(rng, start[0])), is_preview=True)
    return upload, read_upload(upload, LIMITS)


@pytest.mark.parametrize("batch", range(3))
def test_an_upload_is_refused_or_its_echoed_mapping_reads_it_again(batch):
    accepted = 0
    for seed in range(100 * batch, 100 * batch + 100):
        upload, reading = answer(seed)
        preview = DatasetPreview.model_validate_json(reading.preview.model_dump_json())
        if preview.problem is None:
            again = read_upload(replace(upload, mapping=preview.mapping), LIMITS)
            assert again.trial.sha256 == reading.trial.sha256, seed
            accepted += 1
        else:
            assert 400 <= preview.problem.status < 500, seed
    assert accepted > 5
