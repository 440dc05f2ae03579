"""Chunks and limits follow from the estimated work, and a refusal says what would fit."""

import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.planning import plan_job
from storage.settings import StoreSettings
from tiltwise.analysis.settings import Workload
from tiltwise.limits import Limits
from tiltwise.problems import OverLimit

WORK = Workload(1.0, 0.01, 100, 10_000, 2**20, "Ask for less.")
SETTINGS, LIMITS = StoreSettings(), Limits()


def plan(total, reused=0, limits=LIMITS, **work):
    return plan_job(replace(WORK, **work), total, reused, limits, SETTINGS)


@given(st.integers(0, 5000), st.integers(0, 5000), st.floats(0, 100))
def test_chunks_cover_each_new_replicate_once(reused, more, seconds):
    planned = plan(reused + more, reused, replicate_seconds=seconds)
    chunks = [planned.chunk(str(first)) for first in range(reused, planned.total, planned.size)]
    assert [number for chunk in chunks for number in chunk] == list(range(reused, reused + more))


def test_chunks_last_a_second_or_two_and_a_short_bootstrap_is_still_spread():
    assert plan(100_000).size == 150
    assert plan(320).size == 20
    assert plan(10, replicate_seconds=60).size == 1
    assert (plan(320).lane, plan(1000).lane) == ("quick", "bulk")
    assert plan(320, summary_seconds=10).lane == "bulk"


@pytest.mark.parametrize(
    "limit",
    [{"max_work_seconds": 100}, {"max_replicate_bytes": 10**6}, {"max_unit_memory_bytes": 2**24}],
)
@pytest.mark.parametrize("reused", [0, 1000])
def test_the_number_of_replicates_that_a_refusal_offers_is_the_most_that_fits(limit, reused):
    limits = Limits(**limit)
    with pytest.raises(OverLimit) as refusal:
        plan(100_000, reused, limits)
    assert [refusal.value.problem.errors[0].code] == list(limit)
    most = int(re.search(r"At most ([\d,]+) replicates", str(refusal.value))[1].replace(",", ""))
    assert plan(most, reused, limits).total == most
    with pytest.raises(OverLimit):
        plan(most + 1, reused, limits)


@pytest.mark.parametrize(
    ("work", "limit"),
    [
        ({"memory_bytes": 2**40}, "max_unit_memory_bytes"),
        ({"result_values": 10**9}, "max_result_values"),
        ({"summary_bytes": 2**40}, "max_unit_memory_bytes"),
        ({"summary_seconds": 50_000}, "unit_timeout_seconds"),
        ({"fit_seconds": 10**7}, "max_work_seconds"),
        ({"replicate_seconds": 50_000}, "unit_timeout_seconds"),
    ],
)
def test_an_analysis_past_a_limit_is_refused_by_its_name(work, limit):
    with pytest.raises(OverLimit, match="would fit") as refusal:
        plan(1, **work)
    assert refusal.value.problem.errors[0].code == limit
