"""One array namespace per framework, so that the mathematics is written once.

Each module here has the names in ``numpy.__all__``: a subset of the Array API, plus what the
standard lacks (constants, loops, gradients, and a bridge to compiled code).
"""

import sys
from typing import Any, TypeAlias

import numpy as np

from . import numpy

Array: TypeAlias = Any
Namespace: TypeAlias = Any


def namespace(*values: object) -> Namespace:
    """The namespace of the first framework tensor among ``values``, else NumPy's."""
    for value in values:
        if value is None or isinstance(value, np.ndarray):
            continue
        # A framework that nobody has imported cannot own a value.
        if sys.modules.get("torch") is not None and isinstance(value, sys.modules["torch"].Tensor):
            from . import torch

            return torch
        if sys.modules.get("tensorflow") is not None and sys.modules["tensorflow"].is_tensor(value):
            from . import tensorflow

            return tensorflow
    return numpy
