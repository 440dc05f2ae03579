"""Follow-up through a real service."""

import hashlib
import json

import tiltwise
from service.cli.analyze.flags import with_flags
from service.cli.analyze.shared_flags import MAPPING_FLAGS

EVENTS = b"id,day\n1,70\n3,104\n1,20\n"
SUBJECTS = b"id,arm,days,why,stop\n1,A,100,,50\n2,A,60,moved,\n3,B,104,,\n4,B,0,refused,0\n"
FOLLOW_UP = {
    "time": "days",
    "event_time": "day",
    "planned": 100,
    "reason": "why",
    "treatment_stopped": "stop",
}
INLINE = {
    "arms": [
        {
            "name": name,
            "follow_up": {
                "time": time,
                "event_times": [events, []],
                "planned": 100,
                "reason": [None, reason],
                "treatment_stopped": stopped,
            },
        }
        for name, time, events, reason, stopped in [
            ("A", [100, 60], [70, 20], "moved", [50, None]),
            ("B", [104, 0], [104], "refused", [None, 0]),
        ]
    ]
}


def post(client, route="", **changes):
    files = {"file": ("events.csv", EVENTS), "subjects": ("adsl.csv", SUBJECTS)}
    form = {"mapping": json.dumps({"follow_up": FOLLOW_UP | changes})}
    return client.post(f"/v1/datasets{route}", files=files, data=form)


def test_files_json_the_download_and_the_library_give_one_digest(client):
    response = post(client)
    assert response.status_code == 201, response.text
    dataset = client.get(response.headers["Location"]).json()
    assert (dataset["outcome"], dataset["visits"]) == ("count", [])
    assert [arm["time_unseen"] for arm in dataset["follow_up"]["arms"]] == [40, 100]
    assert dataset["files"] == [
        {"name": "events.csv", "sha256": hashlib.sha256(EVENTS).hexdigest(), "role": "outcomes"},
        {"name": "adsl.csv", "sha256": hashlib.sha256(SUBJECTS).hexdigest(), "role": "subjects"},
    ]
    download = client.get(f"/v1/datasets/{dataset['id']}/data.csv").content
    assert download.decode().splitlines()[:2] == [
        "subject,arm,event_time,time_followed,planned_end,reason,treatment_stopped",
        "1,A,20,100,100,,50",
    ]
    again = client.post("/v1/datasets", files={"file": ("data.csv", download)}).json()
    sent = client.post("/v1/datasets", json=INLINE).json()
    assert again["sha256"] == sent["sha256"] == dataset["sha256"]
    assert tiltwise.read(INLINE).trial.sha256 == dataset["sha256"]


def test_the_planned_end_is_asked_for(client):
    assert post(client, planned=None).status_code == 422
    preview = post(client, "/preview", planned=None).json()
    assert preview["problem"]["errors"][0]["pointer"] == "/mapping/follow_up/planned"
    assert preview["mapping"]["follow_up"]["planned"] is None


def test_a_method_for_visits_refuses_follow_up(client):
    analysis = {"method": "binary", "control": "A", "better": "lower"}
    response = client.post("/v1/jobs", json={"dataset": INLINE, "analysis": analysis})
    assert response.status_code == 422
    assert response.json()["errors"][0]["code"] == "wrong_kind_of_outcome"


def test_the_flag_gives_the_mapping():
    def mapping(text):
        typed = dict.fromkeys(flag.parameter for flag in MAPPING_FLAGS) | {"follow_up": text}
        return with_flags({}, MAPPING_FLAGS, typed)["follow_up"]

    assert mapping(",".join(f"{part}={name}" for part, name in FOLLOW_UP.items())) == FOLLOW_UP
    assert mapping("planned=PLANEND") == {"planned": "PLANEND"}
