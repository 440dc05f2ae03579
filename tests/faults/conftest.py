"""A file's tests share one rig, so none may leave a job in it, even after a failure."""

import pytest


@pytest.fixture(autouse=True)
def _clear_the_rig(request):
    rig = request.getfixturevalue("rig") if "rig" in request.fixturenames else None
    yield
    if rig:
        rig.clear()
