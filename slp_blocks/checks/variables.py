"""Settings that may change after a block is made: each is followed or refused, never frozen."""

import sys
from typing import Any

from ..backends import Array, namespace


def is_variable(value: Any) -> bool:
    """Whether it is a variable of TensorFlow, Keras or torch, or a tensor that depends on one."""
    parameter = type(value).__name__ == "Parameter" or getattr(value, "requires_grad", False)
    buffer = getattr(getattr(sys.modules.get("torch"), "nn", None), "Buffer", ())
    return hasattr(value, "assign") or bool(parameter) or isinstance(value, buffer)


def is_tensor(value: Any) -> bool:
    return namespace(value) is not namespace() or is_variable(value)


def tensor_of(value: Any) -> Array:
    """A Keras variable's own tensor, which gradients flow to. Other values stay as they are."""
    wraps = hasattr(value, "assign") and not callable(getattr(value, "value", len))
    return value.value if wraps else value


def refuse_variable(name: str, value: Any, remedy: str) -> None:
    """For a ``value`` that is read once. It may be a list."""
    if isinstance(value, (list, tuple)):
        for entry in value:
            refuse_variable(name, entry, remedy)
    elif is_variable(value):
        shown = " ".join(repr(value).split())
        raise ValueError(
            f"{name} holds the variable {shown:.60}, whose changes it cannot follow. {remedy}"
        )
