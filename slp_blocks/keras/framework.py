"""Finds Keras, and the array namespace of its backend."""

try:
    import keras
    from keras.src.backend.common.symbolic_scope import in_symbolic_scope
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

__all__ = ["in_symbolic_scope", "keras", "register", "xp"]

register = keras.saving.register_keras_serializable("slp_blocks")
