"""A plug-in's hash changes with everything that it computes from, and with nothing else."""

import subprocess
import sys

import pytest

from slp_blocks.precoding.plugins.fingerprint import digest
from tests.cases import ROOT

HEAD = """
import argparse, collections, dataclasses, enum, fractions, functools, logging, pathlib, threading
import types
import numpy as np, scipy.sparse
import slp_blocks as slp
"""
#: Each makes ``state`` from GAIN.
STATES = [
    "state = argparse.Namespace(gain=GAIN)",
    "state = types.SimpleNamespace(inner=types.SimpleNamespace(gain=GAIN))",
    "state = types.MappingProxyType({'gain': GAIN})",
    "state = collections.UserDict(gain=GAIN)",
    "state = collections.deque([GAIN])",
    "state = fractions.Fraction(GAIN)",
    "state = pathlib.Path(f'weights-{GAIN}')",
    "state = bytearray([GAIN])",
    "state = scipy.sparse.csr_matrix([[GAIN]])",
    "state = np.polynomial.Polynomial([GAIN])",
    "state = np.array([GAIN]).dot",
    "state = slp.precoder('zf', 'qpsk', power=GAIN)",
    "state = enum.Enum('Mode', {'A': GAIN}).A",
    "state = dataclasses.make_dataclass('Settings', ['gain'], slots=True)(GAIN)",
    "class Base: gain = GAIN\nclass Derived(Base): pass\nstate = Derived()",
    "class Settings:\n @property\n def gain(self): return GAIN\nstate = Settings()",
    "class Settings:\n @classmethod\n def gain(cls): return GAIN\nstate = Settings",
    "class Keys(dict): __getattr__ = dict.__getitem__\nstate = Keys(gain=GAIN)",
    "def state(): pass\nstate.gain = GAIN",
    "a, b = [0], [1]\nstate = [a, b, (a, b)[GAIN - 1]]",
    "state = [GAIN]\nfor _ in range(3000): state = [state]",
    "state = GAIN, {'a', 'b', 'c'}, threading.Lock(), np.random.default_rng(), logging.getLogger()",
]


def hash_of(state, gain):
    names = {"__name__": "users_script"}
    exec(f"{HEAD}\nGAIN = {gain}\n{state}\ndef f(s): return state", names)
    return digest(names["f"])


@pytest.mark.parametrize("state", STATES, ids=range(len(STATES)))
def test_a_change_of_state_changes_the_hash(state):
    assert hash_of(state, 1) == hash_of(state, 1) != hash_of(state, 2)


def test_another_process_finds_the_same_hashes():
    code = f"from {__name__} import *; print(*[hash_of(state, 1) for state in STATES])"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout.split() == [hash_of(state, 1) for state in STATES], done.stderr


@pytest.mark.parametrize(
    "body", ["return my_package.inner.GAIN", "import my_package.inner as m; return m.GAIN"]
)
def test_the_users_modules_count(body, tmp_path, monkeypatch):
    (tmp_path / "my_package").mkdir()
    (tmp_path / "my_package/__init__.py").touch()
    (tmp_path / "my_package/inner.py").write_text("GAIN = 1")
    monkeypatch.syspath_prepend(tmp_path)
    names = {"__name__": "users_script"}
    exec(f"import my_package.inner\ndef f(s): {body}", names)
    before = digest(names["f"])
    sys.modules["my_package.inner"].GAIN = 2
    after = digest(names["f"])
    del sys.modules["my_package.inner"], sys.modules["my_package"]
    assert before != after
