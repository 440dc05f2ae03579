"""Callbacks, to a receiver of the test's own on loopback."""

import base64
import json
import threading
from collections import defaultdict
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from pydantic import ValidationError
from standardwebhooks import Webhook

from service.callbacks import Sender, checked_url, pause_after
from service.settings import CallbackSettings
from storage.store import Store
from tests.support.stack import (
    client_of,
    error_of,
    eventually,
    run_job,
    small_job,
    start_stack,
    submit,
)
from tests.support.study_requests import small_study, submit_study
from tiltwise.problems import Refusal

SECRET = "whsec_" + base64.b64encode(b"only for these tests: 32 bytes..").decode()
NEXT_SECRET = "whsec_" + base64.b64encode(b"the one that replaces the first.").decode()


class Receiver(BaseHTTPRequestHandler):
    """A path such as /name/500/200 lists the answers to give in turn. At 0 it waits."""

    def do_POST(self):
        body, seen = self.rfile.read(int(self.headers["Content-Length"])), self.server.seen
        name, *statuses = self.path.split("/")[1:]
        status = int(statuses[min(len(seen[name]), len(statuses) - 1)])
        seen[name].append((dict(self.headers), body))
        if status == 0:
            self.server.closing.wait()
            return
        self.send_response(status)
        self.send_header("Location", "/redirected/200")
        if status == 429:
            self.send_header("Retry-After", "5")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def receiver():
    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.seen, server.closing = defaultdict(list), threading.Event()
        server.host = f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.closing.set()
        server.shutdown()


@contextmanager
def calling_back(folder, receiver):
    settings = {"callback_hosts": receiver.host, "callback_secret": f"{NEXT_SECRET}, {SECRET}"}
    settings |= {"lease_seconds": 5, "warm_methods": "binary"}
    settings |= {"callback_attempts": 3, "callback_timeout_seconds": 3}
    with start_stack(folder, **settings) as stack, client_of(stack.url) as client:
        yield client


@pytest.fixture(scope="module")
def service(tmp_path_factory, receiver):
    with calling_back(tmp_path_factory.mktemp("callbacks"), receiver) as client:
        yield client


def job_calling(client, receiver, path, body=None):
    return submit(client, **body or small_job(0), callback_url=f"http://{receiver.host}/{path}")


def callback_of(client, job):
    return client.get(job["links"]["self"]).json()["callback"]


def settled(client, job):
    eventually(lambda: callback_of(client, job)["status"] != "pending")
    callback = callback_of(client, job)
    return callback["status"], callback["attempts"]


@pytest.mark.slow
def test_a_callback_is_signed_and_holds_ids_and_status_only(service, receiver):
    job = job_calling(service, receiver, "plain/204", small_job(0) | {"label": "Private"})
    assert settled(service, job) == ("delivered", 1)
    ((headers, body),) = receiver.seen["plain"]
    assert Webhook(NEXT_SECRET).verify(body, headers)
    assert Webhook(SECRET).verify(body, headers) == {
        "type": "job.succeeded",
        "timestamp": service.get(job["links"]["self"]).json()["finished_at"],
        "data": {"id": job["id"], "status": "succeeded", "dataset_id": None},
    }


def test_any_ending_is_told_and_nothing_before_it(service, receiver):
    job = job_calling(service, receiver, "cancelled/200", small_job(100_000))
    assert (job["callback"]["status"], job["callback"]["attempts"]) == ("pending", 0)
    service.post(job["links"]["cancel"])
    assert settled(service, job) == ("delivered", 1)
    assert [json.loads(body)["type"] for _, body in receiver.seen["cancelled"]] == ["job.cancelled"]


def test_failures_are_tried_again_and_hold_up_nothing(service, receiver):
    paths = ("silent/0/200", "late/500/503/200", "moved/307", "gone/410")
    silent, late, moved, gone = (job_calling(service, receiver, path) for path in paths)
    eventually(lambda: receiver.seen["silent"])
    assert service.get(silent["links"]["self"]).json()["status"] == "succeeded"
    run_job(service, **small_job(0))

    assert settled(service, gone) == ("failed", 1)
    assert settled(service, silent) == ("delivered", 2)
    assert settled(service, moved) == ("failed", 3)
    assert "Redirects are not followed" in callback_of(service, moved)["error"]
    assert not receiver.seen["redirected"]
    assert settled(service, late) == ("delivered", 3)
    headers = [one for one, _ in receiver.seen["late"]]
    assert len({one["webhook-id"] for one in headers}) == 1
    assert int(headers[2]["webhook-timestamp"]) - int(headers[1]["webhook-timestamp"]) >= 3


def test_a_receiver_that_asks_for_time_is_given_it(service, receiver):
    assert settled(service, job_calling(service, receiver, "busy/429/200")) == ("delivered", 2)
    first, second = (int(headers["webhook-timestamp"]) for headers, _ in receiver.seen["busy"])
    assert second - first >= 5


@pytest.mark.parametrize(
    ("retry_after", "seconds"),
    [("", 9), ("2", 9), ("120", 120), (400 * "9", 86_400), ("-5", 9), ("soon", 9), ("nan", 9)],
)
def test_retry_after_only_lengthens_a_pause(retry_after, seconds):
    assert seconds <= pause_after(3, retry_after) <= 1.1 * seconds


def test_retry_after_may_be_a_date():
    date = format_datetime(datetime.now(UTC) + timedelta(hours=1), usegmt=True)
    assert 3500 < pause_after(1, date) <= 1.1 * 3600


def test_the_defaults_are_those_that_the_specification_recommends():
    settings = CallbackSettings()
    assert 15 <= settings.callback_timeout_seconds <= 30
    assert 3 < sum(map(pause_after, range(1, settings.callback_attempts))) / 86_400 < 3.5


@pytest.mark.parametrize(("size", "warns"), [(23, True), (24, False), (64, False), (65, True)])
@pytest.mark.parametrize("padding", ["kept", "dropped"])
def test_a_secret_is_read_as_receivers_read_it_and_an_odd_size_is_warned_of(
    size, warns, padding, caplog
):
    encoded = base64.encodebytes(bytes(range(size))).decode()  # in lines, as OpenSSL prints it
    secret = "whsec_" + (encoded.rstrip("=\n") if padding == "dropped" else encoded)
    settings = CallbackSettings(callback_secret=f"{SECRET},{secret}")
    assert settings.callback_keys[1] == bytes(range(size))
    Sender(Store(settings), settings)
    assert ["entry 2" in message for message in caplog.messages] == [True] * warns


@pytest.mark.slow
def test_a_callback_that_a_stop_cut_short_is_sent_after_the_restart(tmp_path, receiver):
    with calling_back(tmp_path, receiver) as client:
        job = job_calling(client, receiver, "restart/0/200")
        eventually(lambda: receiver.seen["restart"])
    with calling_back(tmp_path, receiver) as client:
        assert settled(client, job)[0] == "delivered"
    assert "restart/0" not in (tmp_path / "log").read_text()  # a URL may hold a token


def test_a_job_is_refused_if_its_callback_could_not_be_sent(client, service, receiver):
    body = small_job(0) | {"callback_url": f"http://localhost:{receiver.server_port}/unlisted/200"}
    assert error_of(client.post("/v1/jobs", json=body)) == ("/callback_url", "callbacks_off")
    assert error_of(service.post("/v1/jobs", json=body)) == ("/callback_url", "host_not_allowed")


@pytest.mark.parametrize(
    ("url", "code"),
    [
        ("https://Hooks.example/a?b=c", None),
        ("http://hooks.example:8080/", None),
        ("https://one-port.example/", None),
        ("http://[::1]:9/", None),
        ("http://one-port.example/", "host_not_allowed"),
        ("https://sub.hooks.example/", "host_not_allowed"),
        ("https://hooks.example.other.example/", "host_not_allowed"),
        ("https://other.example/hooks.example", "host_not_allowed"),
        ("https://other.example#@hooks.example", "host_not_allowed"),
        ("https://hooks.example@other.example/", "invalid_url"),
        ("ftp://hooks.example/", "invalid_url"),
        ("https://hooks.example:99999/", "invalid_url"),
        ("https://hooks.example/\r\nHost: other.example", "invalid_url"),
        ("https://hooks.example/\ud800", "invalid_url"),
        ("", "invalid_url"),
    ],
)
def test_only_listed_hosts_pass(url, code):
    """The check is on the text alone: nothing here is looked up or connected to."""
    hosts = "hooks.example, ONE-PORT.example:443,[::1]:9"
    try:
        checked_url(url, CallbackSettings(callback_hosts=hosts, callback_secret=SECRET))
        found = None
    except Refusal as refusal:
        found = refusal.problem.errors[0].code
    assert found == code


@pytest.mark.parametrize(
    "setting",
    [
        {"callback_hosts": "*"},
        {"callback_hosts": "http://a.example"},
        {"callback_secret": "whsec_"},
        {"callback_secret": "whsec_$(openssl rand -base64 32)"},
        {"callback_secret": "whsec_${SECRET}"},
        {"callback_secret": "correct horse battery staple"},
        {"callback_secret": "whsec_abcde"},
        {"callback_secret": f"{SECRET},"},
        {"callback_secret": f"{SECRET} {NEXT_SECRET}"},
    ],
)
def test_a_setting_that_could_not_work_is_refused(setting):
    with pytest.raises(ValidationError):
        CallbackSettings(**setting)


def test_a_study_is_reported_once_at_its_end(service, receiver):
    body = small_study(service, "A", "B", callback_url=f"http://{receiver.host}/study/500/204")
    study = submit_study(service, body)
    assert settled(service, study) == ("delivered", 2)
    (_, refused), (headers, taken) = receiver.seen["study"]
    assert refused == taken
    assert Webhook(SECRET).verify(taken, headers) == {
        "type": "study.succeeded",
        "timestamp": service.get(study["links"]["self"]).json()["finished_at"],
        "data": {"id": study["id"], "status": "succeeded"},
    }
