"""Uploads, previews and downloads through a real service."""

import gzip
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.uploads import as_parquet, as_xlsx, as_xport

ROWS = [["id", "arm", "w1", "w2"], [1, "placebo", 1, None], [2, "drug", 0, 1], [3, "drug", None, 1]]
WIDE = b"id,arm,w1,w2\n1,placebo,1,\n2,drug,0,1\n3,drug,,1\n"
INLINE = {
    "name": "Pilot",
    "visits": ["w1", "w2"],
    "arms": [
        {"name": "placebo", "outcomes": [[1, None]]},
        {"name": "drug", "outcomes": [[0, 1], [None, 1]]},
    ],
}
UNCLEAR = b"id,arm,surv,age,y1,y2\n1,a,999,61,3.5,4\n2,b,40,72,,\n"


def post(client, content, route="", **mapping):
    form = {"mapping": json.dumps(mapping)} if mapping else {}
    return client.post(f"/v1/datasets{route}", files={"file": ("trial.csv", content)}, data=form)


def created(response):
    assert response.status_code == 201, response.text
    return response.json()


def test_every_way_of_sending_a_trial_gives_one_digest(client):
    padded = json.dumps(INLINE) + " " * 2**20  # large bodies take another path
    answers = [
        client.post("/v1/datasets", json=INLINE),
        client.post("/v1/datasets", content=padded, headers={"Content-Type": "application/json"}),
        *(post(client, c) for c in (WIDE, as_xlsx(ROWS), as_xport(ROWS), as_parquet(ROWS))),
        post(client, json.dumps(INLINE).encode()),
    ]
    assert len({created(answer)["sha256"] for answer in answers}) == 1
    assert [answer.json()["name"] for answer in answers[:3]] == ["Pilot", "Pilot", "trial.csv"]


def test_the_echoed_mapping_is_stored_and_can_be_sent_again(client):
    response = post(client, WIDE)
    dataset = created(response)
    assert client.get(response.headers["Location"]).json() == dataset
    assert (dataset["mapping"]["layout"], dataset["mapping"]["visits"]) == ("wide", ["w1", "w2"])
    assert created(post(client, WIDE, **dataset["mapping"]))["mapping"] == dataset["mapping"]


def test_a_form_takes_a_file_for_each_arm_and_its_mapping_as_a_file(client):
    files = [
        ("file", ("placebo.csv", b"1,2\n")),
        ("file", ("drug.csv", b"0,1\n2,1\n")),
        ("mapping", ("mapping.json", b'{"missing": [2]}')),
    ]
    dataset = created(client.post("/v1/datasets", files=files, data={"name": "Two files"}))
    assert dataset["name"] == "Two files"
    assert [(a["name"], a["observed"]) for a in dataset["arms"]] == [
        ("placebo", [1, 0]),
        ("drug", [1, 2]),
    ]


def test_a_form_takes_a_table_of_subjects(client):
    files = {"file": ("a", b"id,visit,y\n1,1,5\n"), "subjects": ("b", b"id,arm\n1,a\n2,a\n")}
    assert created(client.post("/v1/datasets", files=files))["arms"][0]["n"] == 2


def test_a_preview_describes_and_stores_nothing(client):
    content = WIDE.replace(b"placebo", b"only previewed")
    preview = post(client, content, "/preview").raise_for_status().json()
    assert preview["problem"] is None
    assert preview["columns"][1]["labels"] == [
        {"label": "drug", "count": 2},
        {"label": "only previewed", "count": 1},
    ]
    stored = client.get("/v1/datasets", params={"limit": 200}).json()["items"]
    assert preview["description"]["sha256"] not in [dataset["sha256"] for dataset in stored]


def test_an_unclear_file_is_previewed_with_a_proposal_and_refused_with_one(client):
    preview = post(client, UNCLEAR, "/preview").raise_for_status().json()
    assert preview["description"] is None
    assert [column["name"] for column in preview["columns"]][2:4] == ["surv", "age"]
    refusal = post(client, UNCLEAR)
    assert (refusal.status_code, refusal.json()) == (422, preview["problem"])
    assert refusal.headers["content-type"] == "application/problem+json"
    dataset = created(post(client, UNCLEAR, **preview["mapping"]))
    assert dataset["visits"] == ["y1", "y2"]
    assert [arm["deaths"] for arm in dataset["survival"]["arms"]] == [0, 1]


def test_the_download_has_a_row_for_each_missing_value_and_uploads_again(client):
    dataset = created(post(client, WIDE))
    download = client.get(f"/v1/datasets/{dataset['id']}/data.csv")
    assert download.headers["content-type"].startswith("text/csv")
    assert download.text.splitlines()[:3] == [
        "subject,arm,visit_number,visit,value",
        "1,placebo,1,w1,1",
        "1,placebo,2,w2,",
    ]
    assert created(post(client, download.content))["sha256"] == dataset["sha256"]
    assert client.get("/v1/datasets/absent/data.csv").status_code == 404


@pytest.mark.parametrize(
    ("sent", "status", "pointer"),
    [
        ({"files": {"subjects": ("a", WIDE)}}, 422, "/file"),
        ({"files": {"file": ("a", b"")}}, 422, "/file"),
        ({"files": {"file": ("a", WIDE), "maping": (None, "{}")}}, 422, "/maping"),
        ({"files": {"file": ("a", WIDE), "mapping": (None, "{")}}, 422, "/mapping"),
        ({"files": {"file": ("a", WIDE), "mapping": (None, '{"arms": 1}')}}, 422, "/mapping/arms"),
        ({"files": {"file": ("a", WIDE), "name": (None, "x" * 201)}}, 422, "/name"),
        ({"files": {"file": ("a", as_xlsx(ROWS)[:900])}}, 422, "/file"),
        ({"files": {"file": ("a", gzip.compress(bytes(40 * 2**20)))}}, 413, "/file"),
        ({"content": b"x", "headers": {"Content-Type": "multipart/form-data"}}, 422, ""),
        ({"content": WIDE, "headers": {"Content-Type": "text/csv"}}, 415, None),
    ],
)
def test_a_faulty_request_is_refused_by_both_routes(client, sent, status, pointer):
    for route in ("/v1/datasets", "/v1/datasets/preview"):
        response = client.post(route, **sent)
        assert response.status_code == status, response.text
        assert [e["pointer"] for e in response.json()["errors"]] == [pointer][: status != 415]


def test_uploads_at_the_same_time_each_get_their_own_answer(client):
    def subjects(n):
        content = "id,arm,w1\n" + "".join(f"{subject},a,1\n" for subject in range(n))
        return created(post(client, content.encode()))["arms"][0]["n"]

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(subjects, range(1, 13))) == list(range(1, 13))
