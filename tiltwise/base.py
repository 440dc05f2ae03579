"""What every request and response model is built from."""

import unicodedata
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, field_validator

MAX_LABEL_LENGTH = 200


class Request(BaseModel):
    """Something a client sends. Misspelt fields, NaN and numbers in quotes are refused."""

    model_config = ConfigDict(
        extra="forbid", strict=True, frozen=True, allow_inf_nan=False, serialize_by_alias=True
    )


class Response(BaseModel):
    """Something the service answers. An undefined number is null, never NaN."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)


def null_is_default(field: str, model: type[Request]) -> Any:
    """A validator that reads null, for a field holding this model, as all of its defaults."""
    before = field_validator(field, mode="before", json_schema_input_type=model | None)
    return before(lambda value: {} if value is None else value)


def _integer_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def _printable(text: str) -> str:
    if not text.strip():
        raise ValueError("must not be blank")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in text):
        raise ValueError("must not hold control characters or lone surrogates")
    return text


# A name that a user chose. Arms are often coded 0 and 1, so a whole number reads as its digits.
Label = Annotated[
    str,
    Field(min_length=1, max_length=MAX_LABEL_LENGTH),
    BeforeValidator(_integer_as_text),
    AfterValidator(_printable),
]


class Notice(Response):
    """A warning: something that a reader of the numbers should know."""

    code: str = Field(description="Stable, for programs.")
    message: str = Field(description="For people.")
