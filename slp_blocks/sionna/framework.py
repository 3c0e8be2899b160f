"""Finds Sionna, and holds the little that differs between version 1 and version 2."""

import importlib.util
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

from ..backends import Array

_REMEDY = (
    "Install slp-blocks with its 'torch' extra for Sionna 2, or its 'tf' extra for Sionna 1. "
    "They cannot share an environment."
)

if importlib.util.find_spec("sionna") is None:
    raise ImportError(f"slp_blocks.sionna needs Sionna, which is not installed. {_REMEDY}")
try:
    import sionna

    VERSION = str(getattr(sionna, "__version__", "of unknown version"))
    if not VERSION.startswith(("1.", "2.")):
        raise ImportError(f"Sionna {VERSION} is not version 1 or 2")
    from sionna import phy

    ON_TORCH = VERSION.startswith("2.")
    if ON_TORCH:
        import torch

        from ..backends import torch as xp
    else:
        from ..backends import tensorflow as xp  # type: ignore[no-redef]
except ImportError as error:
    raise ImportError(f"slp_blocks.sionna cannot use this Sionna: {error}. {_REMEDY}") from error

__all__ = ["as_written", "call_unrounded", "normal", "phy", "warn", "xp"]

Function = TypeVar("Function", bound=Callable[..., Any])


def as_written(function: Function) -> Function:
    """Keeps AutoGraph out. Our code never branches on a tensor, and rewriting it takes seconds."""
    if ON_TORCH:
        return function
    import tensorflow as tf

    return cast(Function, tf.autograph.experimental.do_not_convert(function))


def call_unrounded(block: Any, *inputs: Any) -> Any:
    """Calls ``block`` without Sionna's cast of the ``inputs`` to the block's precision."""
    if not ON_TORCH:
        return block.call(*inputs)
    placed = [x.to(block.device) if isinstance(x, torch.Tensor) else x for x in inputs]
    return torch.nn.Module.__call__(block, *placed)  # With the module's hooks.


def warn(message: str) -> None:
    """For what the shapes alone show. Compiled code warns while it is traced."""
    warnings.warn(message, stacklevel=3)


if ON_TORCH:  # The compiler then calls it, where it would refuse to trace it.
    warn = torch.compiler.assume_constant_result(warn)


def normal(block: Any, shape: tuple[Any, ...]) -> Array:
    """Standard normal samples from Sionna's generator: seeded by it, and fresh when compiled."""
    if ON_TORCH:
        return phy.utils.normal(
            shape, dtype=block.dtype, device=block.device, generator=block.torch_rng
        )
    return phy.config.tf_rng.normal(shape, dtype=block.rdtype)
