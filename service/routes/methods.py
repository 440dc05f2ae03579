"""The methods in the registry."""

from functools import cache

from fastapi import APIRouter

from api_schemas.methods import MethodList, MethodRead
from tiltwise.analysis.form_schema import form_schema
from tiltwise.analysis.registry import all_methods

router = APIRouter(prefix="/v1/methods", tags=["methods"])


@router.get("")
def list_methods() -> MethodList:
    """Each method's name, wording and settings."""
    return _described()


@cache
def _described() -> MethodList:
    return MethodList(
        items=[
            MethodRead(
                name=method.name,
                title=method.title,
                summary=method.summary,
                settings=form_schema(method.settings),
            )
            for method in all_methods().values()
        ]
    )
