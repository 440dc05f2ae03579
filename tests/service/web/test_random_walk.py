"""A seeded walk over the form. Whatever is done to it, and in whatever order, the request equals
what the screen shows, the screen shows what the user last chose, and no setting on offer is one
that the service refuses as not applicable. test_data_walk.py walks over the data."""

import json
import random
import re

import pytest
from playwright.sync_api import expect
from pydantic import ValidationError

import tiltwise
from tests.service.web.using import (
    adam_files,
    binary_file,
    choose_text,
    confirm,
    field,
    group,
    keep_parameter,
    ticked,
    unfold,
)
from tiltwise.analysis.registry import all_methods
from tiltwise.limits import Limits
from tiltwise.problems import ProblemError

pytestmark = pytest.mark.slow

STEPS = 120
METHOD = "/analysis/method"
MISTYPED = "1,5"
ABSENT = object()  # null is a value, such as "there is no baseline"

# Each field of the analysis, read from the document alone: its pointer, and what its controls hold.
READ = """() => Object.fromEntries([...document.querySelectorAll("#analysis-step .field")]
  .filter((field) => !field.querySelector(".rows, textarea"))
  .map((field) => {
    const all = (selector) => [...field.querySelectorAll(selector)];
    const selects = all(":not(.tools) > select");
    const words = (input) => input.closest("label").textContent;
    return [field.dataset.key, {
      texts: all("[type=text]").map((input) => input.value),
      names: all(".weights label").map((label) => label.firstChild.textContent),
      picked: [...selects.map((select) => select.value),
               ...all("[type=radio]:checked").map(words)],
      isSet: selects.some((select) => select.selectedIndex > 0)
        || all("[type=radio]:checked").length > 0 || all("[type=text]").some((input) => input.value)
        || (all(".chip :checked").length > 0 && all(".chip input:not(:checked)").length > 0),
      ticked: field.querySelector(".chips") && all(":checked[type=checkbox]").map(words),
    }];
  }))"""

# Uses one control, as a user would. Returns its field's pointer.
ACT = """([which, how, text]) => {
  const controls = [...document.querySelectorAll("#analysis-step :is(input, select, button)")]
    .filter((control) => control.closest(".control-area"));
  const control = controls[Math.floor(which * controls.length)];
  const field = control.closest(".field");
  if (control.matches("select")) {
    control.selectedIndex = Math.floor(how * control.length);
    control.dispatchEvent(new Event("change", { bubbles: true }));
  } else if (control.matches("[type=text]")) {
    if (/metadata/.test(field.dataset.key)) return null;
    control.value = text;
    control.dispatchEvent(new Event("input", { bubbles: true }));
  } else control.click();
  return field.dataset.key;
}"""

# Mends each field that cannot be read, and returns their pointers.
MEND = """() => [...document.querySelectorAll("#analysis-step .error:not(:empty)")].map((error) => {
  const field = error.closest(".field");
  const tell = (control, type) => control.dispatchEvent(new Event(type, { bubbles: true }));
  const isEstimands = field.querySelector(".rows");
  for (const input of field.querySelectorAll("[type=text]"))
    if (!isEstimands || input.value.includes(","))
      tell(Object.assign(input, { value: "" }), "input");
  for (const chips of field.querySelectorAll(".chips:not(:has(:checked))"))
    chips.querySelector("input").click();
  field.querySelector(".rows > button:only-child")?.click();
  const select = field.querySelector(":scope > * > select, .stack > select");
  if (select) tell(Object.assign(select, { selectedIndex: 0 }), "change");
  return field.dataset.key;
})"""


def at(request, pointer):
    for key in pointer.split("/")[1:]:
        if isinstance(request, list):
            request = request[int(key)]
        elif request is not ABSENT:
            request = request.get(key, ABSENT)
    return request


def leaves(value, pointer=""):
    if isinstance(value, dict) or pointer.endswith("/estimands"):
        inner = value.items() if isinstance(value, dict) else enumerate(value)
        return [leaf for key, item in inner for leaf in leaves(item, f"{pointer}/{key}")]
    return [pointer]


def numbers(value):
    return [float(each) for each in (value if isinstance(value, list) else [value])]


class Judge:
    """Compares each request with its screen. Options are worded freely, so it learns what each one
    sends, and then holds the page to that: one value for an option, one option for a value."""

    def __init__(self):
        self.meanings, self.n_compared = {}, 0

    def check(self, screen, request):
        shown = [*screen, "/dataset_id"]
        for leaf in leaves(request):
            assert any(f"{leaf}/".startswith(f"{pointer}/") for pointer in shown), leaf
        for pointer, seen in screen.items():
            sent = at(request, pointer)
            if sent is ABSENT:
                is_default_row = (
                    pointer == "/analysis/estimands/1/type"
                    and "estimands" not in request["analysis"]
                )
                assert not seen["isSet"] or is_default_row, f"{pointer} is shown but not sent"
            elif not (pointer.endswith("/name") and not any(seen["texts"])):  # one is made up
                self.n_compared += 1
                self._compare(pointer, seen, sent, request["analysis"])

    def _compare(self, pointer, seen, sent, analysis):
        texts = seen["texts"]
        if seen["names"] and texts:
            typed = {n: float(t) for n, t in zip(seen["names"], texts, strict=True) if t}
            assert sent in (typed, dict.fromkeys(seen["names"], 1) | typed), pointer
        elif seen["names"]:
            assert sent.keys() <= set(seen["names"]), pointer
            for name, picked in zip(seen["names"], seen["picked"], strict=True):
                self._learn(pointer, picked, sent.get(name), analysis)
        elif pointer.endswith("/level"):
            assert 100 * sent == pytest.approx(float(texts[0]))
        elif texts:
            assert [sent] == texts or numbers(sent) == numbers(texts), pointer
        elif pointer.endswith(("/visits", "/arms", "/covariates", "/subgroups")):
            assert sent == seen["ticked"], pointer
        elif pointer.endswith(("/control", "/visit")):
            assert [sent] == seen["picked"], pointer
        elif pointer == "/analysis/primary":
            if "estimands" in analysis:
                row = analysis["estimands"][int(seen["picked"][0].partition(".")[0]) - 1]
                assert sent == row.get("name", row["type"])
        else:
            self._learn(pointer, str(seen["picked"] or seen["ticked"]), sent, analysis)

    def _learn(self, pointer, words, sent, analysis):
        setting = (analysis["method"], re.sub(r"/\d+/", "/", pointer))
        meanings = self.meanings.setdefault(setting, {})
        assert meanings.setdefault(words, sent) == sent, pointer
        # These options are worded in the trial's own terms, or in those of another setting.
        is_reworded = pointer.endswith(("/type", "/scale"))
        assert list(meanings.values()).count(sent) == 1 or is_reworded, pointer


def read_again(page, rng):
    """Changes how the files are read, and confirms."""
    if page.get_by_text("adsl.csv", exact=True).count():
        keep_parameter(page, rng.choice(["ITEM1", "TOTAL"]))
    unfold(page, "Covariates, events")
    if field(page, "Its arm").count():
        field(page, "Reason for an event").select_option("DCSREAS")
    group(page, "Baseline covariates").get_by_label(rng.choice(covariates_of(page))).click()
    confirm(page)


def covariates_of(page):
    return ["SEX", "AGE"] if field(page, "Its arm").count() else ["site"]


def assert_stored_as_shown(page, dataset):
    visits = (
        "Visits, in time order"
        if field(page, "Visit").count()
        else "Outcome columns, in time order"
    )
    expect(ticked(page, visits)).to_have_text(dataset["visits"])
    covariates = [covariate["name"] for covariate in dataset["covariates"]]
    assert sorted(ticked(page, "Baseline covariates").all_text_contents()) == sorted(covariates)
    for value in (dataset["mapping"]["where"] or {}).values():
        assert field(page, "Value to keep").input_value().startswith(value)


def refused_as_not_applicable(analysis, trial):
    """What the walk has yet to choose is filled in, to reach those checks."""
    needed = {"control": trial.arm_names[0], "better": "higher"}
    analysis = (needed if len(analysis.get("arms", "all")) > 1 else {}) | analysis
    settings = all_methods()[analysis["method"]].settings
    try:
        settings.model_validate_json(json.dumps(analysis)).resolve(trial, Limits())
    except ProblemError as refusal:
        return [each.detail for each in refusal.problem.errors if each.code == "not_applicable"]
    except ValidationError:  # numbers are typed at random
        pass
    return []


def trial_of(files, mapping, folder):
    paths = [folder / f"{name}.csv" for name in files]
    for path, text in zip(paths, files.values(), strict=True):
        path.write_text(text)
    return tiltwise.read(paths[0], mapping, *paths[1:]).trial


@pytest.mark.filterwarnings("ignore::UserWarning")  # the library's, about the data
@pytest.mark.parametrize("files", [adam_files(), {"trial": binary_file()}], ids=["adam", "binary"])
def test_the_request_always_equals_the_screen(page, client, files, tmp_path):
    rng, judge, chosen, requests = random.Random(1), Judge(), {}, []

    def refuse(route):
        requests.append(route.request.post_data_json)
        route.fulfill(status=422, json={"detail": "Noted."})

    page.route("**/v1/jobs", refuse)
    choose_text(page, **files)
    read_again(page, rng)
    for step in range(1, STEPS + 1):
        text = rng.choice(["", "", "2", "3", "50", "90", MISTYPED])
        pointer = page.evaluate(ACT, [rng.random(), rng.random(), text])
        if step % 15 == 0:  # so that every method has its turns
            methods = group(page, "Method").get_by_role("radio")
            methods.nth(step // 15 % methods.count()).check()
            chosen = {key: seen for key, seen in chosen.items() if key[1] not in (pointer, METHOD)}
            pointer = METHOD
        if step % 30 == 0:
            read_again(page, rng)
        screen = page.evaluate(READ)
        method = str(screen[METHOD]["picked"])
        # A choice may be shared by all methods, so a new one replaces those made under the others.
        chosen = {key: seen for key, seen in chosen.items() if key[1] != pointer}
        if pointer in screen and "/estimands" not in pointer and pointer != "/analysis/primary":
            chosen[method, pointer] = screen[pointer]
        for (owner, key), seen in chosen.items():
            if owner == method and key in screen and not seen["names"] and seen["ticked"] is None:
                assert screen[key] == seen, f"{key} changed unasked at step {step}"
        if step % 4 == 0:
            mended = send(page, requests)
            chosen = {key: seen for key, seen in chosen.items() if key[1] not in mended}
            judge.check(page.evaluate(READ), requests[-1])
            stored = client.get(f"/v1/datasets/{requests[-1]['dataset_id']}").json()
            trial = trial_of(files, stored["mapping"], tmp_path)
            assert not refused_as_not_applicable(requests[-1]["analysis"], trial)
        if step % 32 == 0:
            assert_stored_as_shown(page, stored)
    assert judge.n_compared > 200
    assert {request["analysis"]["method"] for request in requests} == {
        name
        for name, one in all_methods().items()
        if one.settings.outcome_kind in ("visits", stored["outcome"])
    }


def send(page, requests):
    """Runs the analysis, mending any fields that stop it. Returns their pointers."""
    before, mended = len(requests), []
    for _ in range(10):
        page.evaluate("document.querySelector('#analysis-step form').requestSubmit()")
        page.wait_for_function("() => !document.querySelector('#analysis-step [aria-busy]')")
        if len(requests) > before:
            return mended
        mended += page.evaluate(MEND)
    raise AssertionError(f"Nothing was sent, even after mending {mended}.")
