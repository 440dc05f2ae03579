"""The API keeps the promises of its committed document."""

import re

import pytest

from tests.contract.document import breaking_changes, committed, current


@pytest.mark.slow
def test_nothing_in_the_committed_document_is_broken():
    assert breaking_changes(committed(), current()) == []


@pytest.mark.slow
def test_the_committed_document_is_up_to_date():
    is_same = committed() == current()
    assert is_same, "run: python -m tests.contract.document"


def schema(document, name):
    return document["components"]["schemas"][name]


def fields(document, name):
    return schema(document, name)["properties"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "found"),
    [
        (lambda d: d["paths"].pop("/v1/jobs/{job_id}/cancel"), "cancel: gone"),
        (lambda d: d["paths"]["/v1/jobs"]["get"]["parameters"].clear(), "?/limit: gone"),
        (lambda d: d["paths"]["/v1/jobs"]["post"]["responses"].pop("202"), "202: gone"),
        (lambda d: fields(d, "BinaryAnalysis").pop("preset"), "body/analysis/preset: gone"),
        (lambda d: schema(d, "JobCreate")["required"].append("reuse"), "reuse: now required"),
        (lambda d: fields(d, "Interval")["level"].update(default=0.9), "its default changed"),
        (lambda d: fields(d, "AlphaRange")["step"].update(maximum=1), "maximum is tighter"),
        (lambda d: fields(d, "BinaryAnalysis")["preset"]["enum"].pop(), "takes fewer values"),
        (lambda d: fields(d, "JobCreate")["analysis"]["oneOf"].pop(2), "object:death is gone"),
        (lambda d: fields(d, "ArmCurve").pop("lower"), "200/estimands/*/arms/*/lower: gone"),
        (lambda d: fields(d, "Progress")["done"].update(type="string"), "may now be string"),
        (lambda d: schema(d, "JobRead")["required"].remove("id"), "id: may now be absent"),
    ],
)
def test_a_breaking_change_is_found(change, found):
    changed = committed()
    change(changed)
    assert any(found in line for line in breaking_changes(committed(), changed))


def test_additions_break_nothing():
    changed = committed()
    changed["paths"]["/v1/new"] = changed["paths"]["/v1/jobs"]
    fields(changed, "JobCreate")["note"] = fields(changed, "JobRead")["note"] = {"type": "string"}
    fields(changed, "BinaryAnalysis")["preset"]["enum"].append("another")
    assert breaking_changes(committed(), changed) == []


def test_the_docs_page_needs_no_other_site(client):
    page = client.get("/docs").text
    addresses = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(addresses) == 3
    for address in addresses:
        assert re.match("/[a-z]", address)
        assert client.get(address).status_code == 200
    assert '"validatorUrl": null' in page
