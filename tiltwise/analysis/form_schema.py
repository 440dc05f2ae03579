"""The JSON Schema of a method's settings, with all that the page needs to make a form of it."""

from typing import Any, get_args

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core.core_schema import ModelSchema

from tiltwise.analysis.forms import Form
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
        if not model.accepts_covariates:
            forms["covariates"] = Form(when=_NEVER)
        if not getattr(model, "gives_correlation", False):
            forms["multiplicity"] = Form(options_when={"dunnett": _NEVER})
    return forms
