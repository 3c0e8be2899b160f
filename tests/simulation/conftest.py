import sys

import pytest

from tests.flows import LONG, rows, write_plug_in

STOP = "stop = {bit_errors = 1000, relative_error = 0.025}\nrate.target = 1\npapr = true"


@pytest.fixture(scope="session", params=[LONG, LONG + STOP], ids=["to the cap", "with stop"])
def plain(request, tmp_path_factory):
    """A flowgraph of some seconds, and its rows from a run that nothing disturbed."""
    found = rows(tmp_path_factory.mktemp("plain"), request.param)
    if STOP in request.param:
        assert {row["stopped_by"] for row in found} == {"blocks", "bit_errors+relative_error"}
    return request.param, found


@pytest.fixture
def plug_in(tmp_path):
    """The words that load the design my-zf, from a folder that no worker can import from."""
    yield "--plugin", write_plug_in(tmp_path)
    sys.modules.pop("my_algebra", None)
