"""A block's whole call on NumPy views of torch's tensors, wherever no gradient is wanted.

A call makes hundreds of passes over small arrays, and each costs torch several times what it costs
NumPy. ``torch.compile`` is shown the call as one operator, so it has nothing to trace.
"""

import itertools
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from . import Array, namespace

#: Each result's shape and dtype.
Layout = Sequence[tuple[Sequence[Any], Any]]

#: A compiled graph can hold a number, but not a Python function.
CALLS: "weakref.WeakValueDictionary[int, WholeCall]" = weakref.WeakValueDictionary()
_SERIAL = itertools.count()


class WholeCall:
    """``function(*values)``, which is written for any namespace and returns a list of arrays.

    It must get all tensors through ``values``, its settings too. A value may also be None or a
    number. ``layout(*values)`` is asked only by a compiler, and raises on shapes that do not fit.
    """

    def __init__(
        self, function: Callable[..., Sequence[Array]], layout: Callable[..., Layout]
    ) -> None:
        self.function, self.layout = function, layout
        #: As an array it is an input of the graph, so that another block needs no new graph.
        self.key = np.array(next(_SERIAL))
        CALLS[int(self.key)] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return WholeCall, (self.function, self.layout)  # A copy needs a key of its own.

    def __call__(self, *values: Any) -> Sequence[Array]:
        return namespace(*values).call_whole(self, values)
