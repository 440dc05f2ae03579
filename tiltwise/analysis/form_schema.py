"""The JSON Schema of a method's settings, with all that the page needs to make a form of it."""

from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core.core_schema import ModelSchema

from tiltwise.analysis.forms import Condition, Form
from tiltwise.analysis.settings import BaseAnalysis, Estimand

_NEVER: list[Any] = []


def form_schema(settings: type[BaseAnalysis]) -> dict[str, Any]:
    """`x-outcome` is the kind of outcome analysed. `x-forms` holds `Form`s by dotted name."""
    schema = settings.model_json_schema(schema_generator=_WithForms)
    return schema | {"x-outcome": settings.outcome_kind}


class _WithForms(GenerateJsonSchema):
    def model_schema(self, schema: ModelSchema) -> dict[str, Any]:
        described, model = super().model_schema(schema), schema["cls"]
        forms: dict[str, dict[str, Any]] = {}
        tables = [vars(parent).get("forms", {}) for parent in reversed(model.__mro__)]
        for table in (_implied_by(model), *tables):
            for name, form in table.items():
                forms[name] = forms.get(name, {}) | form.given
        return described | ({"x-forms": forms} if forms else {})


def _has_bootstrap(model: type[BaseAnalysis]) -> Condition:
    """When `uses_bootstrap` holds, found by trying each option of each setting in turn."""
    options = {
        name: get_args(field.annotation)
        for name, field in model.model_fields.items()
        if get_origin(field.annotation) is Literal
    }
    first = {name: values[0] for name, values in options.items()}
    deciding = {}
    for name, values in options.items():
        using = [
            one for one in values if model.model_construct(**first | {name: one}).uses_bootstrap
        ]
        if 0 < len(using) < len(values):
            deciding[name] = using
    return deciding if deciding or model.model_construct(**first).uses_bootstrap else _NEVER


def _implied_by(model: type[BaseModel]) -> dict[str, Form]:
    """What a model's checks refuse, as far as its class says so."""
    if issubclass(model, Estimand):
        kinds = get_args(model.model_fields["type"].annotation)
        allowed = {kind: model.model_construct(type=kind).contrasts for kind in kinds}
        needs = {
            contrast: {"type": [kind for kind in kinds if contrast in allowed[kind]]}
            for contrast in get_args(model.model_fields["contrast"].annotation)
        }
        return {"contrast": Form(options_when=needs)}
    forms = {}
    if issubclass(model, BaseAnalysis):
        forms["bootstrap.replicates"] = Form(when=_has_bootstrap(model))
        if not model.accepts_covariates:
            forms["covariates"] = Form(when=_NEVER)
        if not model.gives_correlation:
            forms["multiplicity"] = Form(options_when={"dunnett": _NEVER})
    return forms
