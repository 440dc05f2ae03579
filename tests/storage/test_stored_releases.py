"""What any release stored still opens. A failure here is a broken promise: never regenerate."""

import pytest

from service.submission import VERSION
from tests.storage.stored_release import (
    RELEASES,
    answers_in,
    load,
    replicate_digests,
    run_and_ask_of_study,
    studies_in,
    write,
)
from tests.storage.unfinished_release import UNFINISHED
from tests.support.stack import ended, redis_of, result_of, run_job, small_job, undisturbed
from tests.support.study_requests import small_study
from tiltwise.analysis.registry import all_methods


def assert_holds(now, before, where=""):
    """Every field of `before` is in `now`, unchanged. Fields may have been added."""
    if isinstance(before, dict):
        for name, value in before.items():
            assert_holds(now[name], value, f"{where}/{name}")
    elif isinstance(before, list):
        for index, pair in enumerate(zip(now, before, strict=True)):
            assert_holds(*pair, f"{where}/{index}")
    else:
        assert now == before, where


def assert_studies_open(client, release):
    for stored in studies_in(release):
        links = stored["study"]["links"]
        assert_holds(client.get(links["self"]).json(), stored["study"])
        assert_holds(client.get(links["files"]["manifest.json"]).json(), stored["manifest"])
        assert "Table 14.2.1" in client.get(links["report"]).text
        assert client.post("/v1/studies", **stored["request"]).json()["id"] == stored["study"]["id"]
        assert client.delete(links["self"]).status_code == 204


@pytest.mark.slow
@pytest.mark.parametrize("release", sorted(RELEASES.glob("*.zip")), ids=lambda path: path.stem)
def test_a_release_s_datasets_and_jobs_open(stack, client, release):
    answers = load(release, redis_of(stack))
    assert answers
    assert_studies_open(client, release)
    for stored in answers:
        dataset, job = stored["dataset"], stored["job"]
        assert_holds(client.get(job["links"]["dataset"]).json(), dataset)
        assert_holds(client.get(job["links"]["self"]).json(), job)
        assert client.get(job["links"]["result"]).json() == stored["result"]
        assert_holds(
            stack.store.jobs.result("local", job["id"]).model_dump(mode="json"), stored["result"]
        )
        assert replicate_digests(stack.store, job["id"]) == stored["replicates"]
        assert stack.store.jobs.description("local", job["id"]).sha256 == dataset["sha256"]
        assert stack.store.datasets.trial("local", dataset["id"]).sha256 == dataset["sha256"]
        run_job(client, dataset_id=dataset["id"], analysis=job["analysis"])
        for link in ("self", "dataset"):
            assert client.delete(job["links"][link]).status_code == 204


@pytest.mark.parametrize("release", sorted(UNFINISHED.glob("*.zip")), ids=lambda path: path.stem)
def test_a_release_s_unfinished_jobs_open_and_can_be_sent_again(stack, client, release):
    if release.stem == VERSION:
        pytest.skip("this is that release, so there is no upgrade to test")
    stored, made = load(release, redis_of(stack)), []
    for one in stored:
        job = ended(client, one["job"])
        for name in ("id", "created_at", "dataset_id", "analysis", "submission"):
            assert_holds(job[name], one["job"][name], name)
        assert job["error"]["type"].endswith("version-changed")
        again = client.post("/v1/jobs", **one["request"]).json()
        assert (again["status"] != "failed", again["submission"]["version"]) == (True, VERSION)
        made += [job, again]
    assert result_of(client, made[-1]) == undisturbed(stored[-1]["request"]["json"])
    for job in made:
        assert client.delete(job["links"]["self"]).status_code == 204
    assert client.delete(made[0]["links"]["dataset"]).status_code == 204


@pytest.mark.slow
def test_a_study_opens_from_a_release_s_file(stack, client, tmp_path):
    stored = run_and_ask_of_study(client, small_study(client, "Only")["analyses"])
    study, redis, path = stored["study"], redis_of(stack), tmp_path / "release.zip"
    write(path, redis, [], studies=[stored])
    client.delete(study["links"]["self"]).raise_for_status()
    load(path, redis)
    assert studies_in(path)
    assert_studies_open(client, path)


def test_every_method_has_a_stored_job():
    stored = {
        one["result"]["method"] for path in RELEASES.glob("*.zip") for one in answers_in(path)
    }
    assert stored == set(all_methods()), "run: python -m tests.storage.stored_release"


def test_what_a_later_release_stored_is_refused_not_misread(stack, client):
    job = run_job(client, **small_job(0))
    redis_of(stack).hset(f"tiltwise:job:{job['id']}", "format", 99)
    response = client.get(job["links"]["self"])
    assert (response.status_code, response.json()["title"]) == (409, "Newer format")
    assert client.delete(job["links"]["self"]).status_code == 204
