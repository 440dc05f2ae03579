"""The client against a scripted server, for the answers that a healthy service does not give."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from service.client import Client, ClientError, ServiceError
from tiltwise.problems import ProblemError

AWAY = (503, ProblemError(503, "storage-unavailable", "Away.").problem.model_dump_json())
REFUSED = (422, ProblemError(422, "invalid-request", "No.").problem.model_dump_json())


@pytest.fixture
def server():
    """It gives `answers` in turn, and keeps the headers of each request in `seen`."""

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            http.seen.append(self.headers)
            status, body = http.answers.pop(0)
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body.encode())

        do_GET = do_POST = answer  # noqa: N815

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        http.seen, http.url = [], f"http://127.0.0.1:{http.server_port}"
        threading.Thread(target=http.serve_forever, args=[0.01], daemon=True).start()
        yield http
        http.shutdown()


def test_a_submission_is_repeated_through_an_outage_under_one_key(server):
    server.answers = [AWAY, REFUSED]
    with Client(server.url, "secret") as client, pytest.raises(ServiceError) as refusal:
        client.submit(dataset_id="a", analysis={})
    assert refusal.value.problem.status == 422
    first, second = server.seen
    assert first["Idempotency-Key"] == second["Idempotency-Key"]
    assert first["Authorization"] == "Bearer secret"


def test_patience_runs_out(server):
    server.answers = [AWAY]
    with Client(server.url, patience=0) as client, pytest.raises(ClientError, match="Away"):
        client.fetch("/v1/jobs")


@pytest.mark.parametrize("answer", [(404, "<html>"), (302, ""), (200, "<html>")])
def test_another_server_is_not_taken_for_the_service(server, answer):
    server.answers = [answer]
    with Client(server.url) as client, pytest.raises(ClientError, match="Check the address"):
        client.submit(dataset_id="a", analysis={})


def test_a_full_link_is_not_followed(server):
    with Client(server.url, "secret") as client, pytest.raises(ClientError, match="somewhere else"):
        client.fetch(f"{server.url}/v1/jobs")
    assert not server.seen


@pytest.mark.parametrize("url", ["localhost:8000", "", "http://"])
def test_half_an_address_is_refused(url):
    with pytest.raises(ClientError, match="in full"):
        Client(url)
