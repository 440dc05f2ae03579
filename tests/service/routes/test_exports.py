import csv
import io
import re
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import anyio
import docx
import numpy as np
import pytest
from starlette.requests import ClientDisconnect

from service.reports.exporter import Exporter
from tests.support.helpers import ROOT
from tests.support.stack import ended, run_job, submit
from tiltwise.limits import Limits
from tiltwise.problems import OverLimit, ProblemError
from tiltwise.reports.orders import Order

ARM = 'Drug "A"/ü & $b$'
NAME = 'Étude "7"; filename=../x.exe'


def dataset(n_visits=3):
    rng = np.random.default_rng(3)

    def outcomes(chance):
        values = (rng.random((40, n_visits)) < chance).astype(int).astype(object)
        return np.where(rng.random(values.shape) < 0.2, None, values).tolist()

    arms = {"placebo": 0.3, "low": 0.5, ARM: 0.7}
    return {"name": NAME, "arms": [{"name": k, "outcomes": outcomes(p)} for k, p in arms.items()]}


ANALYSIS = {
    "method": "binary",
    "control": "placebo",
    "better": "higher",
    "alphas": [-2, 2],
    "forest": {"trees": 20},
    "bootstrap": {"replicates": 30},
    "seed": 1,
}


NOTES = {"label": "Final <b>", "metadata": {"protocol": "=P-17"}}


@pytest.fixture(scope="module")
def path(client):
    """Of a job whose dataset has since been deleted."""
    stored = client.post("/v1/datasets", json=dataset()).raise_for_status().json()
    job = run_job(client, dataset_id=stored["id"], analysis=ANALYSIS, **NOTES)
    client.delete(f"/v1/datasets/{stored['id']}").raise_for_status()
    return job["links"]["self"]


def rows_of(response):
    return list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"))))


@pytest.mark.slow
def test_the_report_is_whole_after_its_dataset_is_deleted(client, path):
    response = client.get(f"{path}/report.html")
    assert response.headers["content-type"] == "text/html; charset=utf-8"
    assert "default-src 'none'" in response.headers["content-security-policy"]
    for words in ("The pattern of missing outcomes", "observed outcomes, by visit", path[-32:]):
        assert words in response.text


@pytest.mark.parametrize(
    ("form", "media_type", "start"),
    [
        ("svg", "image/svg+xml", b"<?xml"),
        ("png", "image/png", b"\x89PNG"),
        ("pdf", "application/pdf", b"%PDF"),
    ],
)
def test_a_figure_comes_in_each_format(client, path, form, media_type, start):
    response = client.get(f"{path}/figures/contour.{form}")
    assert response.headers["content-type"] == media_type
    assert response.content.startswith(start)
    assert int(response.headers["content-length"]) == len(response.content)


def test_a_listed_link_draws_its_own_estimand_and_comparison(client, path):
    figures = client.get(f"{path}/exports").json()["figures"]
    assert len({figure["filename"] for figure in figures}) == len(figures)
    (figure,) = (
        f for f in figures if (f["name"], f["estimand"], f["arm"]) == ("contour", "visit", ARM)
    )

    def text(url):
        return " ".join(ElementTree.fromstring(client.get(url).content).itertext())

    assert figure["title"] == f"Probability of outcome 1 at v3: {ARM} against placebo"
    assert figure["title"] in text(figure["svg"])
    assert figure["title"] not in text(figure["svg"] + "&title=false")


@pytest.mark.slow
def test_the_word_report_has_the_numbers_asked_for_and_the_jobs_notes(client, path):
    numbering = {"table_prefix": "14.2.", "first_table": 3, "figure_prefix": "S"}
    response = client.get(f"{path}/report.docx", params=numbering)
    assert response.headers["content-type"].endswith("wordprocessingml.document")
    assert response.headers["content-disposition"].startswith("attachment")
    texts = [each.text for each in docx.Document(io.BytesIO(response.content)).paragraphs]
    assert next(each for each in texts if each.startswith("Table ")).startswith("Table 14.2.3. ")
    assert next(each for each in texts if each.startswith("Figure ")).startswith("Figure S1. ")
    assert {"Label: Final <b>", "protocol: =P-17"} <= set(texts)


def test_a_download_is_named_in_plain_letters(client, path):
    response = client.get(f"{path}/tables.rtf")
    assert response.content.startswith(rb"{\rtf1")
    expected = 'attachment; filename="etude-7-filename-x-exe-tables.rtf"'
    assert response.headers["content-disposition"] == expected


def test_the_replicates_give_the_results_standard_error(client, path):
    curve = client.get(f"{path}/result").json()["estimands"][0]["arms"][2]
    values = [
        float(row["value"])
        for row in rows_of(client.get(f"{path}/replicates.csv"))
        if (row["estimand"], row["arm"], row["alpha_arm"]) == ("total", ARM, "2.0")
    ]
    assert len(values) == 30
    assert np.std(values, ddof=1) == pytest.approx(curve["se"][2], rel=1e-12)


def test_replicates_can_be_fetched_in_parts(client, path):
    rows = rows_of(client.get(f"{path}/replicates.csv", params={"first": 29, "last": 99}))
    assert {row["replicate"] for row in rows} == {"29", "30"}


@pytest.mark.slow
def test_the_archive_holds_what_the_routes_give(client):
    small = ANALYSIS | {"arms": ["low"], "control": None, "visits": ["v1"], "alphas": [0]}
    path = run_job(client, dataset=dataset(), analysis=small)["links"]["self"]
    archive = zipfile.ZipFile(io.BytesIO(client.get(f"{path}/exports.zip").content))
    assert all(re.fullmatch(r"(figures/)?[a-z0-9_-]+\.[a-z]+", n) for n in archive.namelist())
    names = ["result.csv", "replicates.csv", "tables.rtf", "report.html", "figures/curves.pdf"]
    names += ["report.docx"]
    with ThreadPoolExecutor(len(names)) as pool:  # more at once than there are processes
        fetched = list(pool.map(lambda name: client.get(f"{path}/{name}").content, names))
    assert fetched == [archive.read(name) for name in names]

    refused = client.get(f"{path}/figures/contour.svg")
    assert refused.status_code == 404
    assert "one arm" in refused.json()["detail"]


@pytest.mark.parametrize(
    ("suffix", "status", "pointer"),
    [
        ("figures/pie.svg", 404, None),
        ("figures/contour.gif", 422, "/format"),
        ("figures/contour.svg?estimand=other", 422, "/estimand"),
        ("figures/contour.svg?arm=other", 422, "/arm"),
        ("figures/contour.svg?arm=placebo", 422, "/arm"),
        ("replicates.csv?first=5&last=4", 422, "/last"),
        ("report.docx?first_table=-1", 422, "/first_table"),
        ("tables.rtf?table_prefix=1%0A2", 422, "/table_prefix"),
        ("exports.zip?formats=gif", 422, "/formats"),
    ],
)
def test_a_wrong_choice_is_a_problem_that_names_it(client, path, suffix, status, pointer):
    response = client.get(f"{path}/{suffix}")
    assert response.status_code == status
    assert response.headers["content-type"] == "application/problem+json"
    assert [error["pointer"] for error in response.json()["errors"]] == [pointer] * bool(pointer)


@pytest.mark.parametrize("suffix", ["exports", "report.html", "figures/curves.svg"])
def test_there_are_no_exports_without_a_result(client, suffix):
    job = submit(
        client, dataset=dataset(), analysis=ANALYSIS | {"bootstrap": {"replicates": 99999}}
    )
    client.post(job["links"]["cancel"]).raise_for_status()
    assert ended(client, job)["status"] == "cancelled"
    assert client.get(f"{job['links']['self']}/{suffix}").status_code == 409
    assert client.get(f"/v1/jobs/{'0' * 32}/{suffix}").status_code == 404


class Caller:
    def __init__(self, has_left):
        self.has_left = has_left

    async def is_disconnected(self):
        return self.has_left


@pytest.fixture(scope="module")
def export(stack, path):
    """Through an exporter with one CPU second to spend."""
    exporter = Exporter(stack.store, Limits(max_export_seconds=1))
    job = stack.store.jobs.get("local", path.rpartition("/")[2])

    def run(kind, *, has_left=False):
        return anyio.run(exporter.export, "local", job, Order(kind=kind), Caller(has_left))

    return run


@pytest.mark.slow
def test_an_export_past_its_time_is_stopped_and_the_next_is_made(export):
    with pytest.raises(OverLimit) as raised:
        export("exports.zip")
    assert raised.value.problem.errors[0].code == "max_export_seconds"
    assert b"".join(export("tables").pieces()).startswith(b'{"tables":[{"name":"benchmark"')


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the limit holds on Linux")
def test_an_export_past_its_memory_is_refused_though_native_code_aborts(client, stack):
    wide = ANALYSIS | {"alphas": {"from": -5, "to": 5, "step": 0.2}}  # too much for Pydantic's core
    job = stack.store.jobs.get("local", run_job(client, dataset=dataset(), analysis=wide)["id"])
    exporter = Exporter(stack.store, Limits(max_export_memory_bytes=1))
    with pytest.raises(ProblemError) as raised:
        anyio.run(exporter.export, "local", job, Order(kind="tables"), Caller(has_left=False))
    problem = raised.value.problem
    assert (problem.status, problem.errors[0].code) == (422, "max_export_memory_bytes")


def test_nothing_is_made_for_a_client_that_has_left(export):
    with pytest.raises(ClientDisconnect):
        export("report.html", has_left=True)


@pytest.mark.slow
def test_the_api_never_loads_matplotlib():
    code = "import sys, service.app; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0
