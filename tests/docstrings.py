"""Finds the modules whose docstrings have examples, and runs them."""

import doctest
import importlib
import inspect

from tests.cases import ROOT

#: Their examples need a framework, so they run with the tests of that framework.
ADAPTERS = ("sionna", "keras", "gnuradio")


def modules_with_examples(*adapters):
    """Those in the folders of these ``adapters``, or with none given, all the others."""
    for path in sorted((ROOT / "slp_blocks").rglob("*.py")):
        parts = path.relative_to(ROOT).with_suffix("").parts
        wanted = parts[1] in adapters if adapters else parts[1] not in ADAPTERS
        if wanted and b">>>" in path.read_bytes():
            yield ".".join(parts).removesuffix(".__init__")


def run_examples(module):
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted > 0 == failed


def check_public_names(package):
    """Each has an example, and lists every parameter that its signature shows."""
    for name in package.__all__:
        if not callable(value := getattr(package, name)):
            continue
        text = inspect.getdoc(value)
        assert "Examples\n--------" in text, name
        if not (isinstance(value, type) and issubclass(value, Warning)):
            parameters = inspect.signature(value).parameters.values()
            named = [p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
            listed = " ".join(
                line.partition(":")[0] for line in text.splitlines() if line[:1] != " "
            )
            assert set(named) <= set(listed.replace(",", " ").split()), name
