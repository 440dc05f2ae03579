"""Forms come from the settings' schema, and offer nothing that the service would refuse."""

import pytest
from playwright.sync_api import expect

from tests.service.web.using import (
    binary_file,
    choose_text,
    confirm,
    field,
    group,
    press,
    unfold,
)
from tiltwise.analysis.form_schema import form_schema
from tiltwise.analysis.registry import all_methods

# Of a schema: each setting's path, and each name that its conditions and its `x-forms` refer to.
REFERENCES = """async (schema) => {
  const { alternatives, settingsIn } = await import("./assets/js/form/schema.js");
  const { factsOf } = await import("./assets/js/setup/facts.js");
  const lists = alternatives(schema.properties.estimands, schema);
  const objects = [schema, ...lists.flatMap((list) => alternatives(list.items, schema))];
  const settings = objects.flatMap((object) => [...settingsIn(object, schema)]);
  const conditions = settings.flatMap(([, { form }]) =>
    [form.when ?? [], form.proposed_when ?? [], ...Object.values(form.options_when ?? {})].flat());
  const isFact = (name) => !factsOf({ arms: [], isPartial: true })(name)?.isLeftOut;
  return {
    paths: settings.map(([path]) => path.replaceAll("/", ".")),
    names: [...conditions, ...objects.map((object) => object["x-forms"] ?? {})]
      .flatMap(Object.keys).map((name) => name.replace(/^(estimands|primary)\\./, ""))
      .filter((name) => !isFact(name)),
  };
}"""


@pytest.mark.slow
@pytest.mark.parametrize("name", all_methods())
def test_a_form_refers_only_to_settings_and_facts_that_exist(page, name):
    found = page.evaluate(REFERENCES, form_schema(all_methods()[name].settings))
    assert "alphas" in found["paths"]
    for named in found["names"]:
        assert any(f"{path}.".startswith(f"{named}.") for path in found["paths"]), named


def test_a_contrast_is_offered_only_to_the_estimands_that_have_it(page):
    press(page, "Symptom score")
    row = page.locator(".estimand").first
    expect(field(row, "Margin")).to_be_visible()
    expect(field(row, "Compared as")).to_have_count(0)
    press(page, "Weekly abstinence")
    expect(field(row, "Compared as").locator("option")).to_have_text(["Difference", "Ratio"])


def test_benchmarks_are_offered_only_where_they_can_apply(page):
    choose_text(page, trial=binary_file())
    options = field(page, "Benchmark").locator("option")
    for name in ("Copy reference", "Like the completers"):
        expect(options.filter(has_text=name)).to_have_count(1)
    group(page, "Arms").get_by_label("Drug").uncheck()
    expect(options.filter(has_text="Copy reference")).to_have_count(0)
    page.get_by_role("radio", name="Random forests").click()
    expect(options).to_have_count(0)

    choose_text(page, sparse=binary_file(missing=0.45))  # few are seen at every visit
    expect(options.filter(has_text="Copy reference")).to_have_count(1)
    expect(options.filter(has_text="Like the completers")).to_have_count(0)


def test_the_scale_of_step_2_gives_the_ends_of_the_tilt_function(page):
    rows = [f"{i},{10 + i},{12 + i},{'' if i < 2 else 9 + i}" for i in range(12)]
    choose_text(page, trial="\n".join(["id,w0,w1,w2", *rows]))
    field(page, "Highest possible outcome").fill("99")
    unfold(page, "scale")
    field(page, "Lowest value of the scale").fill("0")
    field(page, "Highest value of the scale").fill("40")
    confirm(page)
    expect(field(page, "Lowest possible outcome")).to_have_value("0")
    expect(field(page, "Highest possible outcome")).to_have_value("40")
