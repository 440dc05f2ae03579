"""A seeded walk over answer buttons, replaced files and reruns. After each step the screen still
has all that the user chose, and the counts are the library's for what the screen says."""

import random
import re
from collections import Counter

import pytest
from playwright.sync_api import expect

import tiltwise
from tests.service.web.using import (
    add_filter,
    as_files,
    choose_text,
    counts_in,
    counts_shown,
    field,
    group,
    job_shown,
    keep_parameter,
    press,
    ticked,
    unfold,
)

VISITS = "Visits, in time order"
FILTERS = """(rows) => rows.map((row) => [...row.querySelectorAll("select")].map((s) => s.value))"""


def adqs(n_visits):
    """Two parameters, with rows carried forward, rows not for analysis, and two codes."""
    rows = ["USUBJID,TRTP,PARAMCD,AVISIT,AVAL,ANL01FL,DTYPE"]
    for i in range(60):
        for code in ("ITEM", "TOTAL"):
            for k in range(n_visits):
                cell = random.Random(f"{i} {code} {k}")  # the same in every cut
                odd = cell.randrange(20) if k else None
                value = {0: "ND", 1: 31, 2: 32}.get(odd, cell.randint(10, 29))
                flag, kind = "" if odd == 3 else "Y", "LOCF" if odd == 4 else ""
                arm = ("Placebo", "Drug")[i % 2]
                rows.append(f"S{i},{arm},{code},Week {4 * k},{value},{flag},{kind}")
    return "\n".join(rows)


def adsl(n):
    rows = [f"S{i},{('Placebo', 'Drug')[i % 2]},{'YYN'[i % 3]}" for i in range(n)]
    return "\n".join(["USUBJID,TRT01P,EFFFL", *rows])


def filters_in(page, label):
    rows = group(page, label).locator(".item").evaluate_all(FILTERS)
    values = {name: re.sub(r" \(\d+\)$", "", value) for name, value in rows}
    return {name: None if value == "(blank)" else value for name, value in values.items()}


def mapping_shown(page, has_subjects):
    """Read from the document alone."""
    renames = re.findall(r"(Week \d+) = (Week \d+)", field(page, "Visits to rename").input_value())
    mapping = {
        "layout": "long",
        "subject": field(page, "Subject id").input_value(),
        "arm": field(page, "Arm").input_value(),
        "visit": field(page, "Visit").input_value(),
        "value": field(page, "Outcome").input_value(),
        "visits": ticked(page, VISITS).all_text_contents(),
        "where": filters_in(page, "Keep only rows where"),
        "missing": re.findall(r"\w+", field(page, "Codes").input_value()),
        "rename_visits": dict(renames) or None,
    }
    if has_subjects:
        mapping["subjects"] = {"where": filters_in(page, "Keep only subjects where") or None}
    return mapping


class User:
    """Does one thing at a time, and remembers what they have asked for."""

    def __init__(self, page, client, folder, rng):
        self.page, self.client, self.folder, self.rng = page, client, folder, rng
        self.n_visits, self.n_subjects, self.has_subjects = 4, 60, False
        self.parameter, self.codes, self.subject_filters = "ITEM", {"ND"}, None
        self.unticked, self.renames, self.pressed = set(), {}, Counter()

    def choose_parameter(self):
        self.parameter = self.rng.choice(["ITEM", "TOTAL"])
        keep_parameter(self.page, self.parameter)

    def type_codes(self):
        """Without ND, which the page must then ask about."""
        codes = self.rng.sample(["31", "32"], self.rng.randint(1, 2))
        field(self.page, "Codes").fill(self.rng.choice([", ", "; ", " "]).join(codes))
        self.codes = {"ND", *codes}

    def toggle_a_visit(self):
        visit = self.rng.choice(["Week 4", "Week 8"])
        group(self.page, VISITS).get_by_label(self.renames.get(visit, visit), exact=True).click()
        self.unticked ^= {visit}

    def rename_a_visit(self):
        week = self.rng.choice([4, 8, 12])
        self.renames = {f"Week {week}": f"Week {week + 1}"}
        field(self.page, "Visits to rename").fill(f"Week {week} = Week {week + 1}")

    def choose_a_later_cut(self):
        self.n_visits += 1
        choose_text(self.page, adqs=adqs(self.n_visits))

    def choose_a_table_of_subjects(self):
        self.n_subjects += 1
        control = self.rng.choice(
            [
                "Choose files",
                "Replace the table" if self.has_subjects else "Add a table of subjects",
            ]
        )
        field(self.page, control).set_input_files(as_files(adsl=adsl(self.n_subjects)))
        self.has_subjects = True
        if not self.subject_filters:
            self.settle()
            add_filter(self.page, "Keep only subjects where", "EFFFL", "Y")
            self.subject_filters = {"EFFFL": "Y"}

    def remove_the_table(self):
        if self.has_subjects:
            self.page.locator(".chosen").get_by_role("button", name="Remove").click()
            self.has_subjects = False

    def run_and_return(self):
        page, shown = self.page, counts_shown(self.page)
        page.get_by_role("radio", name="MMRM").check()
        field(page, "Control arm").select_option("Placebo")
        field(page, "Lower is better").check()
        field(page, "Baseline visit").select_option("There is none")
        page.get_by_role("radio", name="Jackknife").check()
        press(page, "Run the analysis")
        job = job_shown(page, self.client)
        self.client.post(f"{job['links']['self']}/cancel")
        stored = self.client.get(job["links"]["dataset"]).json()
        assert (counts_in(stored), job["analysis"]["visits"]) == (shown, stored["visits"])
        press(page, "Change the settings")

    def settle(self):
        """Presses the buttons that the page offers, until the columns are confirmed."""
        step = self.page.locator("#columns-step")
        offers = re.compile("DTYPE is blank|Codes for a missing value: ND|^Include")
        for _ in range(6):
            expect(step.locator("[aria-busy], .waiting")).to_have_count(0)
            if (offer := step.get_by_role("button", name=offers).first).is_visible():
                self.pressed[offer.inner_text()[:7]] += 1
                offer.click()
            elif self.page.locator("#analysis-step").is_visible():
                return
            else:
                press(self.page, "Confirm the columns")
        raise AssertionError(step.inner_text())

    def check(self):
        mapping = mapping_shown(self.page, self.has_subjects)
        visits = [f"Week {4 * k}" for k in range(self.n_visits)]
        kept = [self.renames.get(visit, visit) for visit in visits if visit not in self.unticked]
        assert mapping["visits"] == kept
        assert mapping["where"] == {"PARAMCD": self.parameter, "ANL01FL": "Y", "DTYPE": None}
        assert set(mapping["missing"]) == self.codes
        data, subjects = self.folder / "adqs.csv", self.folder / "adsl.csv"
        data.write_text(adqs(self.n_visits))
        subjects.write_text(adsl(self.n_subjects))
        if self.has_subjects:
            assert mapping["subjects"]["where"] == self.subject_filters
        read = tiltwise.read(
            data, subjects=subjects if self.has_subjects else None, mapping=mapping
        )
        assert counts_shown(self.page) == counts_in(read.to_dict())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")  # the library's, about the data
def test_the_counts_are_always_the_librarys_for_what_the_screen_says(page, client, tmp_path):
    rng = random.Random(1)
    user = User(page, client, tmp_path, rng)
    actions = [
        user.choose_parameter,
        user.type_codes,
        user.toggle_a_visit,
        user.rename_a_visit,
        user.choose_a_later_cut,
        user.choose_a_table_of_subjects,
        user.remove_the_table,
        user.run_and_return,
    ]
    choose_text(page, adqs=adqs(user.n_visits))
    expect(field(page, "Arm")).to_be_visible()
    user.settle()
    for action in rng.sample(3 * actions, 3 * len(actions)):
        unfold(page, "Filters and codes")
        action()
        user.settle()
        user.check()
    assert len(user.pressed) == 3, "each kind of button is pressed"
