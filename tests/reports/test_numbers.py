import pytest
from hypothesis import given
from hypothesis import strategies as st

from tiltwise.reports.numbers import Rounding, alpha_labels, p_value, rounding_for, spread_out


@pytest.mark.parametrize(
    ("values", "errors", "number", "text"),
    [
        ([9.35], [0.4], 9.354, "9.35"),
        ([0.5], [0.004], 0.51234, "0.5123"),
        ([8200.0], [310.0], 8214.6, "8215"),
        ([0.5], [1e-17], 0.5, "0.500"),
        ([3e-12], [], 3.21e-12, "3.210e-12"),
        ([0.0], [None], 0.0, "0.00"),
    ],
)
def test_precision_follows_the_size_and_the_standard_error(values, errors, number, text):
    assert rounding_for(values, errors)(number) == text


def test_a_rounded_zero_has_no_sign():
    assert Rounding(2)(-0.001) == "0.00"


def test_a_p_value_is_never_shown_as_0_or_1():
    assert [p_value(p) for p in (0.0004, 0.0312, 1.0)] == ["<0.001", "0.031", ">0.999"]


@given(st.sets(st.floats(-1e12, 1e12), max_size=12))
def test_alphas_that_differ_have_labels_that_differ(chosen):
    alphas = sorted({0.0} | chosen)
    labels = alpha_labels(alphas)
    assert len(set(map(float, labels))) == len(alphas)
    assert list(map(float, labels)) == pytest.approx(alphas, rel=0.01)


@given(st.integers(1, 201), st.integers(3, 21), st.integers(0, 200))
def test_thinning_keeps_the_ends_and_the_benchmark(count, most, keep):
    places = spread_out(count, most, keep % count)
    assert {0, keep % count, count - 1} <= set(places)
    assert len(places) <= most
