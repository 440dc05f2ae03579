"""What the browser tests do to the page, and the invented trials that they give it."""

import json
import re
import uuid

import numpy as np
from playwright.sync_api import expect

from tests.support.stack import run_job

ALPHAS = "Values of \N{GREEK SMALL LETTER ALPHA}"
DELTAS = "Values of \N{GREEK SMALL LETTER DELTA}"
# In time order, which is neither the order of their text nor that of their numbers.
VISITS = ["Screening", "Day 14", "Week 4", "Month 3"]


def numbers_in(text):
    return [float(n) for n in re.findall(r"-?\d+\.?\d*", text.replace("\N{MINUS SIGN}", "-"))]


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def field(page, label):
    return page.get_by_label(label, exact=True)


def group(page, label):
    return page.get_by_role("group", name=label, exact=True)


def unfold(page, title):
    summary = page.locator("summary:visible", has_text=title).last
    if not summary.evaluate("summary => summary.parentElement.open"):
        summary.click()


def ticked(page, label):
    return group(page, label).locator(".chip label:has(:checked)")


def as_files(**files):
    return [
        {"name": f"{name}.csv", "mimeType": "text/csv", "buffer": text.encode()}
        for name, text in files.items()
    ]


def choose_text(page, **files):
    field(page, "Choose files").set_input_files(as_files(**files))


def confirm(page):
    press(page, "Confirm the columns")
    expect(page.locator("#analysis-step")).to_be_visible()


def keep_parameter(page, code):
    rows = group(page, "Keep only rows where").locator(".item")
    row = rows.filter(has=page.locator("option:checked", has_text="PARAMCD"))
    label = row.locator("option", has_text=code).text_content()
    row.get_by_label("Value to keep").select_option(label=label)


def add_filter(page, label, column, value):
    filters = group(page, label)
    filters.get_by_role("button", name="Add a filter").click()
    filters.get_by_label("Column to filter by").last.select_option(column)
    values = filters.get_by_label("Value to keep").last
    values.select_option(values.locator("option", has_text=f"{value} (").text_content())


def counts_shown(page):
    """By arm: its size, and its observed values at each visit."""
    expect(page.locator("#missing-step")).to_be_visible()
    rows = page.locator("#missing-step tbody tr").all()
    cells = [row.locator("td").all_text_contents()[::2] for row in rows]
    return {
        arm.locator("h3").text_content(): (
            int(numbers_in(arm.locator("p").first.text_content())[0]),
            [int(numbers_in(row[k])[0]) for row in cells],
        )
        for k, arm in enumerate(page.locator(".arm").all())
    }


def counts_in(description):
    return {arm["name"]: (arm["n"], arm["observed"]) for arm in description["arms"]}


def contour_box(page):
    """Where the contour's axes are, once they are in view: a mouse cannot reach past the window."""
    axes = page.locator(".contour .axes rect")
    axes.evaluate("axes => axes.scrollIntoView({ block: 'center', behavior: 'instant' })")
    return axes.bounding_box()


def job_shown(page, client):
    """The API's copy of the job that the page has gone to."""
    expect(page.locator("header.job")).to_be_visible()
    return client.get(f"/v1/jobs/{page.url.rpartition('/')[2]}").json()


def result_shown(page, client):
    """The API's copy of the result that the page is showing."""
    expect(page.locator(".readout")).to_be_visible()
    return client.get(f"/v1/jobs/{page.url.rpartition('/')[2]}/result").json()


def run(page, client, replicates):
    field(page, "Bootstrap replicates").fill(str(replicates))
    press(page, "Run the analysis")
    return result_shown(page, client)


def finished_job(client, text, analysis, mapping=None, **job):
    """A job that the API has run on a file, under a dataset name of its own."""
    form = {"mapping": json.dumps(mapping or {}), "name": uuid.uuid4().hex}
    dataset = client.post("/v1/datasets", files={"file": text.encode()}, data=form)
    return run_job(
        client, dataset_id=dataset.raise_for_status().json()["id"], analysis=analysis, **job
    )


def go_to(page, job):
    page.goto(f"{page.url.partition('#')[0]}#/jobs/{job['id']}")


def adam_files(n=40, n_unseen=1):
    """ADQS, in which ITEM1 lacks two visits of TOTAL, and ADSL, with `n_unseen` more subjects."""
    rng = np.random.default_rng(1)
    rows = ["USUBJID,TRTP,PARAMCD,AVISIT,AVISITN,AVAL"]
    subjects = ["USUBJID,TRT01P,SEX,AGE,SURVDAYS,DCSREAS"]
    for i in range(n + n_unseen):
        arm, leaves = ("Placebo", "Drug")[i % 2], i % 5 == 0
        reason = ("Adverse event", "Moved away")[i % 3 == 0] if leaves else ""
        days = 20 + 5 * i if leaves else 400
        subjects.append(f"S{i},{arm},{'FM'[i // 2 % 2]},{rng.integers(30, 70)},{days},{reason}")
        for code, places in (("ITEM1", [0, 3]), ("TOTAL", range(4))) if i < n else ():
            for k in (k for k in places if k < 2 or not leaves):
                rows.append(f"S{i},{arm},{code},{VISITS[k]},{k},{rng.integers(10, 30)}")
    return {"adqs": "\n".join(rows), "adsl": "\n".join(subjects)}


def binary_file(missing=0.15, n=80, effect=0.3, arms=("Placebo", "Drug")):
    """Six weeks, with a site."""
    rng = np.random.default_rng(2)
    rows = ["id,arm,site," + ",".join(f"week{k}" for k in range(1, 7))]
    for i in range(n):
        ones, seen = rng.random(6) < 0.35 + effect * (i % 2), rng.random(6) > missing
        cells = [str(int(one)) if is_seen else "" for one, is_seen in zip(ones, seen, strict=True)]
        rows.append(",".join([f"S{i}", arms[i % 2], ("North", "South")[i // 2 % 2], *cells]))
    return "\n".join(rows)
