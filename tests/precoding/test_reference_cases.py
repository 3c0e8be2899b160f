"""The script that regenerates the reference cases gives the stored ones."""

import numpy as np

from tests.cases import relative
from tests.precoding.reference_cases import solved, stored


def numbers(value):
    return np.array([value["re"], value["im"]] if isinstance(value, dict) else value)


def test_cvxpy_reproduces_every_stored_case():
    for number, case in enumerate(stored()):
        results = {"x", "rx", "no_eff"} & set(case)
        found = solved({name: case[name] for name in set(case) - results})
        assert list(found) == list(case)
        for name in results:
            ours, theirs = numbers(found[name]), numbers(case[name])
            assert ours.shape == theirs.shape
            assert relative(ours, theirs) < 1e-5, (number, case["design"], name)
