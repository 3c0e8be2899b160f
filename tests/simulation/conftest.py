import sys

import pytest

from tests.flows import LONG, rows, write_plug_in

STOP = "stop = {bit_errors = 1000, relative_error = 0.025}"


@pytest.fixture(scope="session", params=["to the cap", "with stop"])
def plain(request, tmp_path_factory):
    """A flowgraph of some seconds, and its rows from a run that nothing disturbed."""
    text = LONG + STOP if request.param == "with stop" else LONG
    found = rows(tmp_path_factory.mktemp("plain"), text)
    if STOP in text:
        assert {row["stopped_by"] for row in found} == {"blocks", "bit_errors+relative_error"}
    return text, found


@pytest.fixture
def plug_in(tmp_path):
    """The words that load the design my-zf, from a folder that no worker can import from."""
    yield "--plugin", write_plug_in(tmp_path)
    sys.modules.pop("my_algebra", None)
