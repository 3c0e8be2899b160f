import pytest

from tests.flows import LONG, rows

STOP = "stop = {bit_errors = 1000, relative_error = 0.025}"


@pytest.fixture(scope="session", params=[LONG, LONG + STOP], ids=["to the cap", "with stop"])
def plain(request, tmp_path_factory):
    """A flowgraph of some seconds, and its rows from a run that nothing disturbed."""
    found = rows(tmp_path_factory.mktemp("plain"), request.param)
    if STOP in request.param:
        assert {row["stopped_by"] for row in found} == {"blocks", "bit_errors+relative_error"}
    return request.param, found
