"""Finds Keras, and the array namespace of its backend."""

try:
    import keras
except ImportError as error:
    raise ImportError(
        f"slp_blocks.keras needs Keras 3 and a backend ({error}). Install slp-blocks with its "
        "'tf' extra, or with its 'torch' extra and set KERAS_BACKEND=torch."
    ) from error

if keras.backend.backend() == "tensorflow":
    from ..backends import tensorflow as xp
elif keras.backend.backend() == "torch":
    from ..backends import torch as xp  # type: ignore[no-redef]
else:
    raise ImportError(
        f"slp_blocks.keras cannot run on the {keras.backend.backend()} backend. "
        "Set KERAS_BACKEND to tensorflow or torch."
    )

__all__ = ["ON_TORCH", "in_symbolic_scope", "keras", "register", "xp"]

ON_TORCH = keras.backend.backend() == "torch"
register = keras.saving.register_keras_serializable("slp_blocks")


def in_symbolic_scope() -> bool:
    """Whether Keras is calling a layer only to learn the shapes of its outputs."""
    with keras.SymbolicScope() as inner:
        return inner.original_scope is not None
