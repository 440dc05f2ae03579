"""A study whose analyses are held, broken or cancelled, and whose processes are killed."""

from contextlib import suppress
from datetime import datetime, timedelta

import httpx
import pytest

from storage.records import VERSION_CHANGED
from tests.faults.rig import start_rig
from tests.support.stack import (
    client_of,
    ended,
    error_of,
    eventually,
    redis_of,
    start_stack,
    undisturbed,
)
from tests.support.study_requests import small_study, statuses, study_of, submit_study
from tiltwise.problems import ProblemError

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    settings = {"max_active_jobs": 3, "retention_days": 1}
    with start_rig(tmp_path_factory.mktemp("studies"), **settings) as started:
        yield started


def study_with(rig, **jobs):
    analyses = {name: job.body["analysis"] for name, job in jobs.items()}
    return submit_study(rig.client, study_of(rig.client, analyses))


def once(rig, study, wanted):
    """The study, once its analyses have these statuses."""

    def ask():
        with suppress(httpx.TransportError):
            now = rig.client.get(study["links"]["self"]).json()
            return "analyses" in now and statuses(now) == wanted and now

    return eventually(ask)


def test_an_analysis_that_fails_is_named_and_the_rest_go_on(rig):
    held = rig.job().inject("hold", "summary")
    study = study_with(rig, Broken=rig.job().inject("unfit", "fit"), Sound=held)
    now = once(rig, study, ["failed", "running"])
    assert (now["status"], now["progress"]["done"], now["error"]) == ("running", 1, None)
    assert rig.client.get(f"{study['links']['self']}/report.html").status_code == 409
    assert rig.client.get(now["analyses"][0]["links"]["self"]).json()["expires_at"] is None
    held.release()

    study = ended(rig.client, study)
    assert (study["status"], statuses(study)) == ("failed", ["failed", "succeeded"])
    assert study["error"]["detail"] == "1 of 2 analyses failed: 'Broken'."
    assert study["error"]["errors"][0]["code"] == "fit-failed"
    files = study["links"]["files"]
    assert "Broken' failed." in rig.client.get(files["tables.rtf"]).text
    manifest = rig.client.get(files["manifest.json"]).json()
    assert [each["status"] for each in manifest["analyses"]] == ["failed", "done"]


@pytest.mark.parametrize("child", ["worker", "api", "redis"])
def test_it_survives_a_kill(rig, child):
    quick, held = rig.job(), rig.job().inject("hold", 20)
    study = study_with(rig, Quick=quick, Held=held)
    once(rig, study, ["succeeded", "running"])
    eventually(lambda: held.starts(20))
    rig.kill(child)
    held.release()
    study = ended(rig.client, study)
    assert study["status"] == "succeeded"
    for each, job in zip(study["analyses"], (quick, held), strict=True):
        assert rig.client.get(each["links"]["result"]).json() == undisturbed(job.body)


def test_cancelling_keeps_what_has_ended_and_all_expires_together(rig):
    held = rig.job().inject("hold", "fit")
    study = study_with(rig, Quick=rig.job(), Held=held)
    once(rig, study, ["succeeded", "running"])
    study = rig.client.post(study["links"]["cancel"]).json()
    held.release()
    assert (study["status"], statuses(study)) == ("cancelled", ["succeeded", "cancelled"])
    assert study["links"]["report"]

    finished, expires = (datetime.fromisoformat(study[t]) for t in ("finished_at", "expires_at"))
    assert expires - finished == timedelta(days=1)
    links = [each["links"]["self"] for each in study["analyses"]]
    assert {rig.client.get(link).json()["expires_at"] for link in links} == {study["expires_at"]}
    redis_of(rig.stack).zadd("tiltwise:expiry", {f"study:{study['id']}": 1}, xx=True)
    eventually(lambda: rig.client.get(study["links"]["self"]).status_code == 404)
    assert {rig.client.get(link).status_code for link in links} == {404}


def test_it_is_accepted_only_if_all_its_jobs_fit(rig):
    client, held = rig.client, rig.job().inject("hold", "fit")
    study = study_with(rig, Held=held)
    for names, status in (("ABC", 429), ("ABCD", 422)):
        response = client.post("/v1/studies", json=small_study(client, *names))
        assert error_of(response, status)[1] == "max_active_jobs"
    assert rig.stack.store.upkeep.census().active_jobs == 1

    client.post(study["analyses"][0]["links"]["cancel"])
    held.release()
    study = client.get(study["links"]["self"]).json()
    assert (study["status"], study["links"]["files"]) == ("cancelled", {})
    assert client.get(f"{study['links']['self']}/report.docx").json()["title"] == "No result"


def test_a_study_that_an_older_worker_left_unsettled_ends_and_can_be_sent_again(rig):
    held, key = rig.job().inject("hold", "fit"), {"Idempotency-Key": "upgraded"}
    body = study_of(rig.client, {"Held": held.body["analysis"]})
    study = submit_study(rig.client, body, key)
    job, redis = study["analyses"][0]["job_id"], redis_of(rig.stack)
    redis.hdel(f"tiltwise:job:{job}", "study")  # which is how the script of 0.2.0 sees a job
    rig.stack.store.units.fail(job, ProblemError(500, VERSION_CHANGED, "Another version.").problem)
    assert ended(rig.client, study)["status"] == "failed"
    held.release()
    assert ended(rig.client, submit_study(rig.client, body, key))["status"] == "succeeded"


def test_a_study_is_its_key_s_own_and_counts_against_its_quota(tmp_path):
    keys = {"first": 32 * "a", "second": 32 * "b"}
    settings = {"api_keys": ",".join(map(":".join, keys.items())), "key_quotas": "second:100000"}
    with (
        start_stack(tmp_path, workers=1, **settings) as stack,
        client_of(stack.url, keys["first"]) as first,
        client_of(stack.url, keys["second"]) as second,
    ):
        path = submit_study(first, small_study(first, "A"))["links"]["self"]
        asked = [second.get(path), second.get(f"{path}/manifest.json"), second.delete(path)]
        assert {each.status_code for each in (*asked, second.post(f"{path}/cancel"))} == {404}
        foreign = second.post("/v1/studies", json=small_study(first, "A"))
        assert error_of(foreign) == ("/analyses/0/dataset_id", "not_found")
        large = second.post("/v1/studies", json=small_study(second, *"ABCDEFGHIJKLMNOPQRST"))
        assert error_of(large)[1] == "key_quota_bytes"
        assert [second.get(f"/v1/{kind}").json()["items"] for kind in ("studies", "jobs")] == [
            [],
            [],
        ]
