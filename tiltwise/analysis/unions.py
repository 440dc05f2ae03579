"""Every method's analysis and result, told apart by `method`."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated

from pydantic import Field, TypeAdapter

from tiltwise.analysis.registry import all_methods
from tiltwise.analysis.results import BaseResult
from tiltwise.analysis.settings import BaseAnalysis

if TYPE_CHECKING:
    Analysis = BaseAnalysis
    Result = BaseResult
else:
    _BY_METHOD = Field(discriminator="method")
    Analysis = Annotated[reduce(or_, (m.settings for m in all_methods().values())), _BY_METHOD]
    Result = Annotated[reduce(or_, (m.result for m in all_methods().values())), _BY_METHOD]

ANALYSIS: TypeAdapter[Analysis] = TypeAdapter(Analysis)
RESULT: TypeAdapter[Result] = TypeAdapter(Result)
