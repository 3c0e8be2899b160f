"""The array namespace for torch: eager and under ``torch.compile(fullgraph=True)``."""
# ruff: noqa: F401 (the imports are the namespace)

import builtins
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from array_api_compat.torch import all, any, concat, max, mean, permute_dims, reshape, sum, where
from torch import (
    abs,
    argmax,
    atan2,
    bool,
    broadcast_to,
    clip,
    complex,
    complex64,
    complex128,
    cos,
    erfc,
    exp,
    float32,
    float64,
    floor,
    imag,
    int8,
    int64,
    is_complex,
    isfinite,
    log,
    ones_like,
    real,
    sin,
    sqrt,
    stack,
    zeros_like,
)
from torch import conj_physical as conj
from torch import cumsum as cumulative_sum
from torch.fft import fft
from torch.linalg import eigh, solve

from . import numpy as host
from .bridge import ROUTINES, Routine
from .torch_whole import call_whole, is_differentiated


def asarray(value: Any, like: Any = None) -> Any:
    if isinstance(value, torch.Tensor):
        return value
    device = None if like is None else like.device
    if isinstance(value, (int, float)):
        return torch.full((), value, dtype=float64, device=device)
    return torch.as_tensor(np.array(value), device=device)


def arange(stop: int, like: Any) -> Any:
    return torch.arange(stop, device=like.device)


def astype(x: Any, dtype: Any) -> Any:
    return x.to(dtype)


def shape(x: Any) -> tuple[Any, ...]:
    return tuple(x.shape)


def surely_finite(x: Any) -> builtins.bool:
    return builtins.bool(isfinite(x.detach().sum()))


def matrix_transpose(x: Any) -> Any:
    return x.transpose(-1, -2)


def take(x: Any, indices: Any, axis: int) -> Any:
    if indices.ndim == 0:  # As an index it would become a Python number, which no export can trace.
        return x.index_select(axis, indices[None]).squeeze(axis)
    return x[(slice(None),) * (axis % x.ndim) + (indices,)]


def take_along_axis(x: Any, indices: Any, axis: int) -> Any:
    return torch.take_along_dim(x, indices, axis)


def pinv(x: Any, rtol: float) -> Any:
    return torch.linalg.pinv(x, rtol=rtol)


def sort(x: Any, axis: int) -> Any:
    return torch.sort(x, axis).values


def argsort(x: Any, axis: int) -> Any:
    return torch.argsort(x, axis)


def histogram(bins: Any, size: int) -> Any:
    empty = torch.zeros((bins.shape[0], size), dtype=float32, device=bins.device)
    return empty.scatter_add(1, bins, ones_like(bins, dtype=float32))


def stop_gradient(x: Any) -> Any:
    return x.detach()


def to_numpy(x: Any) -> Any:
    return x.numpy(force=True)


def is_eager() -> builtins.bool:
    return not torch.compiler.is_compiling()


def host_available(x: Any) -> builtins.bool:
    return x.device.type == "cpu" and not torch.compiler.is_exporting()


def while_loop(go_on: Callable[..., Any], step: Callable[..., Any], state: Sequence[Any]) -> Any:
    if not torch.compiler.is_exporting():
        return host.while_loop(go_on, step, state)

    # torch's loop wants tensors that share no memory, with the same strides in each round.
    def fresh(values: Sequence[Any]) -> tuple[Any, ...]:
        return tuple([x.clone(memory_format=torch.contiguous_format) for x in values])

    return torch.while_loop(
        lambda *old: go_on(*old).clone(), lambda *old: fresh(step(*old)), fresh(state)
    )


def when(needed: Any, compute: Callable[[], Any], otherwise: Any) -> Any:
    return host.when(needed, compute, otherwise) if is_eager() else compute()


def notify(flag: Any, action: Callable[[], None]) -> None:
    if is_eager():
        host.notify(flag, action)


# Custom operators hide the solvers' data-dependent loops from the compiler.
@torch.library.custom_op("slp_blocks::forward", mutates_args=())
def _forward(name: str, inputs: list[torch.Tensor]) -> list[torch.Tensor]:
    routine = ROUTINES[name]
    if routine.on_host:
        outputs = routine.forward(host, [to_numpy(x) for x in inputs])
        return [torch.from_numpy(y).to(inputs[0].device) for y in outputs]
    return [y.contiguous() for y in routine.forward(sys.modules[__name__], inputs)]


@_forward.register_fake
def _(name: str, inputs: list[torch.Tensor]) -> list[torch.Tensor]:
    layout = ROUTINES[name].layout(sys.modules[__name__], inputs)
    return [inputs[0].new_empty(sizes, dtype=dtype) for sizes, dtype in layout]


@torch.library.custom_op("slp_blocks::backward", mutates_args=())
def _backward(
    name: str,
    inputs: list[torch.Tensor],
    outputs: list[torch.Tensor],
    cotangents: list[torch.Tensor],
) -> list[torch.Tensor]:
    leading = ROUTINES[name].backward(sys.modules[__name__], inputs, outputs, cotangents)
    rest = [x.new_zeros(x.shape) for x in inputs[len(leading) :]]
    return [g.contiguous() for g in leading] + rest


@_backward.register_fake
def _(name: str, inputs: list[torch.Tensor], outputs: Any, cotangents: Any) -> list[torch.Tensor]:
    return [x.new_empty(x.shape) for x in inputs]


def _remember(ctx: Any, inputs: Any, output: Any) -> None:
    ctx.name, ctx.count = inputs[0], len(inputs[1])
    ctx.save_for_backward(*inputs[1], *output)


def _gradient(ctx: Any, cotangents: Any) -> Any:
    saved = list(ctx.saved_tensors)
    inputs, outputs = saved[: ctx.count], saved[ctx.count :]
    dense = [zeros_like(y) if g is None else g for g, y in zip(cotangents, outputs, strict=True)]
    found = _backward(ctx.name, inputs, outputs, dense)
    return None, [g if x.requires_grad else None for g, x in zip(found, inputs, strict=True)]


_forward.register_autograd(_gradient, setup_context=_remember)


def call(routine: Routine, inputs: Sequence[Any]) -> Sequence[Any]:
    if routine.plain:
        differentiated = builtins.any(is_differentiated(x) for x in inputs)
        if differentiated or not host_available(inputs[0]):
            return routine.plain(sys.modules[__name__], inputs)
    if not torch.compiler.is_exporting():
        return _forward(routine.name, list(inputs))
    # Only a process that has imported this module would know the custom operator.
    if routine.on_host:
        raise ValueError(routine.refusal("in an exported model"))
    return routine.forward(sys.modules[__name__], [x.detach() for x in inputs])
