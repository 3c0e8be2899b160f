"""The process around a run: which Sionna it has, and the variables and seeds that must stay."""

import importlib.util
import os
import random
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from importlib import metadata


@contextmanager
def environment_default(name: str, value: str) -> Iterator[None]:
    """Meanwhile, the environment variable ``name`` has this value, unless the user has set it."""
    is_set = name in os.environ
    os.environ.setdefault(name, value)
    try:
        yield
    finally:
        if not is_set:
            os.environ.pop(name, None)


@cache
def sionna_release() -> str:
    """Such as "1.2". Releases may draw different 3GPP channels from one seed."""
    for package in ("sionna-no-rt", "sionna"):
        with suppress(metadata.PackageNotFoundError):
            return ".".join(metadata.version(package).split(".")[:2])
    return "none"


@contextmanager
def python_seed_kept() -> Iterator[None]:
    """TensorFlow's import and Dask draw from Python's global generator."""
    state = random.getstate()
    try:
        yield
    finally:
        random.setstate(state)


def torch_seeds_kept() -> AbstractContextManager[None]:
    """Importing Sionna 2 reseeds torch's global generators at random."""
    if sionna_release().startswith("1.") or importlib.util.find_spec("torch") is None:
        return nullcontext()
    import torch

    return torch.random.fork_rng(devices=range(torch.cuda.device_count()))
