"""A study on the page: its place in the list, its progress, and its documents."""

import pytest
from playwright.sync_api import expect

from tests.service.web.using import field, press, unfold
from tests.support.stack import small_job
from tests.support.study_requests import study_of, submit_study


@pytest.mark.slow
def test_a_study_is_followed_cancelled_downloaded_and_deleted(page, client, stack):
    endless = small_job(bootstrap={"replicates": 200_000, "trees": 1000})["analysis"]
    analyses = {"Quick": small_job()["analysis"], "<b>Endless": endless}
    body = study_of(client, analyses, title="<i>Paged", table_prefix="14.2.")
    study = submit_study(client, body)
    try:
        page.goto(f"{stack.url}/#/jobs")
        page.get_by_role("link", name="<i>Paged").click()
        expect(page.get_by_text("Analyses: 1 of 2 ended")).to_be_visible()
        press(page, "Cancel the study")
        expect(page.get_by_role("row", name="<b>Endless")).to_contain_text("cancelled")

        field(page, "Form of the report").select_option(index=1)
        unfold(page, "Numbers of tables and figures")
        field(page, "Number of the first table").fill("70")
        with page.expect_download() as saved, page.expect_request("**/tables.rtf?*") as asked:
            press(page, "tables.rtf")
        assert "form=short" in asked.value.url
        assert saved.value.suggested_filename == f"i-paged-{study['id'][:6]}-tables.rtf"
        assert "14.2.70" in saved.value.path().read_text()

        page.get_by_role("link", name="Quick").click()
        page.get_by_role("link", name="Its study").click()
        expect(page.get_by_role("heading", name="<i>Paged")).to_be_visible()
        page.get_by_role("link", name="Earlier jobs").click()
        page.once("dialog", lambda dialog: dialog.accept())
        row = page.get_by_role("row", name="<i>Paged")
        row.get_by_role("button", name="Delete").click()
        expect(row).to_have_count(0)
        assert client.get(study["links"]["self"]).status_code == 404
    finally:
        client.delete(study["links"]["self"])
