"""How torch runs a ``WholeCall``: on NumPy views, as one operator, or operation by operation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from . import numpy as host
from .whole import CALLS, WholeCall

#: Those that NumPy has too. An operator's argument is a place in this list.
_DTYPES = [
    torch.complex64, torch.complex128, torch.float32, torch.float64, torch.bool,
    torch.int64, torch.int32, torch.int8, torch.uint8,
]  # fmt: skip


def is_differentiated(x: torch.Tensor) -> bool:
    if x.requires_grad and torch.is_grad_enabled():
        return True
    if torch.compiler.is_compiling():
        return False
    return torch.autograd.forward_ad.unpack_dual(x).tangent is not None


def _has_a_view(x: torch.Tensor) -> bool:
    return x.is_cpu and x.dtype in _DTYPES and not is_differentiated(x)


def _is_recorded() -> bool:
    """Whether a tracer or a transform watches torch's operations, and would miss NumPy's."""
    watched = torch._C._are_functorch_transforms_active() or torch._C._len_torch_dispatch_stack()
    return bool(watched or torch.jit.is_tracing())


def _on_views(whole: WholeCall, values: Sequence[Any], eager: bool) -> Sequence[Any]:
    views = [x.numpy(force=True) if isinstance(x, torch.Tensor) else x for x in values]
    return host.run_as(eager, whole.function, *views)


@torch.library.custom_op("slp_blocks::whole", mutates_args=())
def _operator(
    key: torch.Tensor,
    values: list[torch.Tensor | None],
    sizes: list[int],
    ranks: list[int],
    dtypes: list[int],
) -> list[torch.Tensor]:
    """The layout is among the arguments, since torch's cache on disk knows a graph by those."""
    results = _on_views(CALLS[int(key)], values, eager=False)
    return [torch.from_numpy(np.require(y, requirements=("C", "W"))) for y in results]


@_operator.register_fake
def _(key: Any, values: Any, sizes: list[int], ranks: list[int], dtypes: list[int]) -> list[Any]:
    remaining = iter(sizes)
    shapes = [[next(remaining) for _ in range(rank)] for rank in ranks]
    return [key.new_empty(s, dtype=_DTYPES[d]) for s, d in zip(shapes, dtypes, strict=True)]


def _as_operator(whole: WholeCall, values: Sequence[Any]) -> Sequence[torch.Tensor]:
    def tensor(x: Any) -> Any:
        if isinstance(x, (int, float)):
            return torch.full((), x, dtype=torch.float64, device="cpu")
        return None if x is None else torch.as_tensor(x, device="cpu").detach()

    tensors = [tensor(x) for x in values]
    layout = whole.layout(*tensors)
    sizes = [size for shape, _ in layout for size in shape]
    ranks, dtypes = [len(shape) for shape, _ in layout], [_DTYPES.index(d) for _, d in layout]
    return _operator(tensor(whole.key), tensors, sizes, ranks, dtypes)


def call_whole(whole: WholeCall, values: Sequence[Any]) -> Sequence[Any]:
    has_views = all(_has_a_view(x) for x in values if isinstance(x, torch.Tensor))
    if not has_views or torch.compiler.is_exporting():
        return whole.function(*values)
    if torch.compiler.is_compiling():
        return _as_operator(whole, values)
    if _is_recorded():
        return whole.function(*values)
    results = _on_views(whole, values, eager=True)
    # A broadcast result is read-only, which a tensor cannot be.
    return [torch.from_numpy(y if y.flags.writeable else y.copy()) for y in results]
