"""Studies on a service that nothing disturbs. tests/faults/test_study_faults.py has the rest."""

import io
import zipfile

import pytest

import tiltwise
from tests.support.stack import ended, error_of, moment, redis_of, small_job, undisturbed
from tests.support.study_requests import run_study, small_study, statuses, submit_study
from tiltwise.plans.verifying import Verifier

pytestmark = pytest.mark.filterwarnings("ignore::tiltwise.DataWarning")


def newest(client, kind):
    return [each["id"] for each in client.get(f"/v1/{kind}", params={"limit": 2}).json()["items"]]


def test_each_analysis_is_an_ordinary_job(client):
    response = client.post("/v1/studies", json=small_study(client, "First", "Second"))
    assert response.status_code == 202
    assert response.headers["Location"] == response.json()["links"]["self"]
    study = ended(client, response.json())
    assert (study["status"], study["progress"]) == ("succeeded", {"done": 2, "total": 2})
    assert newest(client, "studies")[0] == study["id"]
    for seed, each in enumerate(study["analyses"], 1):
        job = client.get(f"/v1/jobs/{each['job_id']}").json()
        assert (job["study_id"], job["label"]) == (study["id"], each["name"])
        assert moment(study, "started_at") <= moment(job, "started_at")
        assert client.get(each["links"]["result"]).json() == undisturbed(small_job(seed=seed))


@pytest.mark.slow
def test_its_documents_are_numbered_as_submitted_or_as_fetched(client):
    body = small_study(client, "<b>First", table_prefix="14.2.", form="short", title="<i>Ours")
    files = run_study(client, body)["links"]["files"]
    report = client.get(files["report.html"])
    assert "default-src 'none'" in report.headers["Content-Security-Policy"]
    assert "Table 14.2.1" in report.text
    assert "&lt;b&gt;First" in report.text
    assert "<i>Ours" not in report.text
    word = client.get(files["report.docx"], params={"first_table": 7})
    assert word.headers["Content-Disposition"] == 'attachment; filename="i-ours-report.docx"'
    assert b"14.2." in zipfile.ZipFile(io.BytesIO(word.content)).read("word/document.xml")
    short = client.get(files["tables.rtf"], params={"first_table": 70}).text
    full = client.get(files["tables.rtf"], params={"form": "full", "table_prefix": ""}).text
    assert "14.2.70" in short
    assert "14.2." not in full
    assert len(full) > len(short)
    assert error_of(client.get(files["tables.rtf"], params={"form": "brief"}))[0] == "/form"


def test_a_refusal_names_every_analysis_at_fault_and_nothing_starts(client):
    body = small_study(client, "Good", "No such arm", "No such data")
    body["analyses"][1]["analysis"]["control"] = "sham"
    body["analyses"][2]["dataset_id"] = 32 * "0"
    before = newest(client, "jobs"), newest(client, "studies")
    response = client.post("/v1/studies", json=body)
    assert response.status_code == 422
    pointers = [each["pointer"] for each in response.json()["errors"]]
    assert pointers == ["/analyses/1/analysis/control", "/analyses/2/dataset_id"]
    assert "'No such arm': " in response.json()["detail"]
    assert (newest(client, "jobs"), newest(client, "studies")) == before


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        (lambda body: body["analyses"][1].update(name="A"), "/analyses/1/name"),
        (lambda body: body["analyses"][1]["analysis"].update(sede=1), "/analyses/1/analysis/sede"),
        (lambda body: body["analyses"][0].update(reuse=32 * "0"), "/analyses/0/reuse"),
        (lambda body: body["analyses"].clear(), "/analyses"),
        (lambda body: body.update(analyses=101 * body["analyses"]), "/analyses"),
        (lambda body: body.update(form="brief"), "/form"),
        (lambda body: body.update(prefix="14."), "/prefix"),
        (lambda body: body.update(callback_url="http://127.0.0.1/"), "/callback_url"),
    ],
)
def test_a_bad_study_is_refused_at_its_field(client, change, pointer):
    body = small_study(client, "A", "B")
    change(body)
    assert error_of(client.post("/v1/studies", json=body))[0] == pointer


def test_a_repeat_gets_the_same_study_until_that_is_deleted(stack, client):
    body, key = small_study(client, "A", "B"), {"Idempotency-Key": "a study"}
    redis = redis_of(stack)
    used = redis.hget("tiltwise:usage", "local")
    study = submit_study(client, body, key)
    assert submit_study(client, body, key)["id"] == study["id"]
    other = client.post("/v1/studies", json=body | {"title": "Another"}, headers=key)
    assert error_of(other) == ("", "idempotency_key_reused")

    jobs = [each["links"]["self"] for each in study["analyses"]]
    assert client.delete(jobs[0]).json()["type"].endswith("job-in-study")
    assert client.delete(study["links"]["self"]).status_code == 204
    assert {client.get(link).status_code for link in (*jobs, study["links"]["self"])} == {404}
    assert not redis.keys(f"*{study['id']}*")
    assert int(redis.hget("tiltwise:usage", "local")) <= int(used)
    assert run_study(client, body, key)["id"] != study["id"]


@pytest.mark.slow
def test_what_the_client_saves_can_be_verified(stack, tmp_path):
    data = tmp_path / "trial.csv"
    tiltwise.simulate(rates={"A": 0.3, "B": 0.5}, visits=3, dropout=0.3, n=40, seed=3).save(data)
    analysis = small_job(control="A")["analysis"]
    with tiltwise.Client(stack.url) as client:
        asked = {"name": "Only", "dataset_id": client.upload([data]).id, "analysis": analysis}
        with pytest.raises(tiltwise.InputError) as refusal:
            client.submit_study([asked | {"analysis": analysis | {"control": "C"}}])
        assert refusal.value.fields == ["analyses[0].analysis.control"]
        study = client.wait_for_study(client.submit_study([asked], title="Ours"))
        assert next(client.studies()) == client.study(study.id) == client.cancel_study(study)
        assert statuses(study.model_dump()) == ["succeeded"]
        client.save_study(study, tmp_path, form="short")
        client.delete_study(study)
    assert all(check.agrees for check in Verifier(tmp_path, workers=1).checks())
    data.write_text(data.read_text().replace("v1,0", "v1,1", 1))
    assert not all(check.agrees for check in Verifier(tmp_path, workers=1).checks())
