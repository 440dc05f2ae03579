"""Stored arrays come back bit for bit, and nothing is ever pickled."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from storage import formats
from storage.urls import broker_url
from tiltwise.data.trial import Arm, Trial

PLAIN = arrays(
    st.sampled_from(["f8", "f4", "i8", "u1", "?", "U5"]), array_shapes(min_dims=0, min_side=0)
)


@given(st.dictionaries(st.text(), PLAIN, max_size=4))
def test_arrays_come_back_bit_for_bit_and_writable(original):
    loaded = formats.unpack_arrays(formats.pack_arrays(original))
    assert list(loaded) == list(original)
    for name, array in loaded.items():
        assert (array.dtype, array.shape) == (original[name].dtype, original[name].shape)
        assert array.tobytes() == original[name].tobytes()
        assert array.flags.writeable  # Numba would compile again for a read-only array


def test_an_array_of_objects_is_not_pickled():
    with pytest.raises(ValueError, match="allow_pickle"):
        formats.pack_arrays({"a": np.array([{}])})


def test_every_field_of_a_trial_comes_back():
    covariates = {"z/ä": np.array(["", "é"]), "age": np.array([np.nan, 40.0])}
    full = Arm("b", 1, np.array([[1.0], [np.nan]]), ("x", "y"), np.array([3.0, np.nan]), covariates)
    events = {"event_visits": np.array(["", "v1"]), "event_reasons": np.array(["", "Moved"])}
    full = dataclasses.replace(full, **events)
    trial = Trial(("v1",), (Arm("a", 0, np.zeros((1, 1))), full))
    loaded = formats.unpack_trial(formats.pack_trial(trial))
    np.testing.assert_equal(dataclasses.asdict(loaded), dataclasses.asdict(trial))
    assert list(loaded.arms[1].covariates) == list(covariates)


@pytest.mark.parametrize(
    ("url", "for_celery"),
    [
        ("redis://:p%40ss@host:1/2", "redis://:p%40ss@host:1/2"),
        ("redis://host?db=3", "redis://host/3"),
        ("redis://host?username=u&password=a%3Bb&client_name=c", "redis://u:a%3Bb@host/0"),
        ("rediss://host/0", "rediss://host/0?ssl_cert_reqs=required"),
        ("unix://:pw@/run/r.sock?db=2", "redis+socket://:pw@/run/r.sock?virtual_host=2"),
    ],
)
def test_celery_is_sent_to_the_same_redis_and_verifies_it(url, for_celery):
    assert broker_url(url) == for_celery
