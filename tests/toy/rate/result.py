from typing import Literal

from tests.toy.rate.settings import RateAnalysis
from tiltwise.analysis.results import BaseResult


class RateResult(BaseResult):
    method: Literal["rate"]
    settings: RateAnalysis
