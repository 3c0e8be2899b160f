"""Every example in a docstring runs, and every public name has one."""

import importlib

import pytest

from tests import docstrings


@pytest.mark.parametrize("module", list(docstrings.modules_with_examples()))
def test_examples(module):
    docstrings.run_examples(module)


@pytest.mark.parametrize("package", ["slp_blocks"])
def test_public_names_are_documented(package):
    docstrings.check_public_names(importlib.import_module(package))
