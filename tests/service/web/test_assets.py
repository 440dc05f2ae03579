import re

import pytest

from tests.support.helpers import ROOT
from tiltwise.analysis.registry import all_methods

WEB = ROOT / "service" / "web"
FILES = [path for path in WEB.rglob("*") if path.is_file()]


def test_the_page_may_run_only_its_own_files(client):
    policy = client.get("/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "require-trusted-types-for 'script'" in policy
    assert not re.search(r"unsafe|http|\*", policy)


def test_every_file_of_the_page_is_served_and_names_no_other_site(client):
    for path in FILES:
        route = "/" if path.name == "index.html" else f"/assets/{path.relative_to(WEB)}"
        text = client.get(route).raise_for_status().text
        assert text == path.read_text(encoding="utf-8")
        assert not re.search(r"https?://(?!www\.w3\.org/2000/svg)", text), route


@pytest.mark.parametrize(
    "name", ["absent.js", "%2e%2e/app.py", "js", "index.html", "methods/x/form.js"]
)
def test_nothing_else_is_served(client, name):
    assert client.get(f"/assets/{name}").status_code == 404


def test_each_method_is_listed_with_its_settings_and_has_a_form(client):
    items = client.get("/v1/methods").json()["items"]
    assert [item["name"] for item in items] == list(all_methods())
    for item, method in zip(items, all_methods().values(), strict=True):
        assert (item["title"], item["summary"]) == (method.title, method.summary)
        assert set(item["settings"]["properties"]) == set(method.settings.model_fields)
        assert "export default" in client.get(f"/assets/methods/{method.name}/form.js").text
