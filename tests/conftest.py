import gc
import importlib.util
import os

import pytest
from hypothesis import settings

from slp_blocks.catalog.registry import DESIGNS

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
if importlib.util.find_spec("tensorflow") is None:
    os.environ.setdefault("KERAS_BACKEND", "torch")


def pytest_collection_finish():
    # The frameworks have now made millions of lasting objects, which each collection would visit.
    gc.freeze()
    gc.set_threshold(20_000)


def _no_skips_in_ci(report):
    # An expected failure has run, although pytest reports it as skipped.
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"Nothing may skip in CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _no_skips_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _no_skips_in_ci((yield))


@pytest.fixture(autouse=True)
def _forget_plug_ins():
    known = dict(DESIGNS)
    yield
    DESIGNS.clear()
    DESIGNS.update(known)
