"""The array namespace for TensorFlow: eager, graph and XLA, with unknown batch sizes."""

import builtins
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from . import jacobi
from . import numpy as host
from .bridge import Routine

try:  # TensorFlow has no public way to ask.
    from tensorflow.python.saved_model.save_context import in_save_context
except ImportError:

    def in_save_context() -> builtins.bool:
        """Then saving refuses a graph that calls back into Python, and names the remedy."""
        return False


bool, int8, int64 = tf.bool, tf.int8, tf.int64
float32, float64, complex64, complex128 = tf.float32, tf.float64, tf.complex64, tf.complex128

abs, atan2, cos, exp, sin, sqrt = tf.abs, tf.atan2, tf.cos, tf.exp, tf.sin, tf.sqrt
cumulative_sum, erfc = tf.cumsum, tf.math.erfc
conj, imag, log, real = tf.math.conj, tf.math.imag, tf.math.log, tf.math.real
all, any, max = tf.reduce_all, tf.reduce_any, tf.reduce_max
mean, sum, argmax = tf.reduce_mean, tf.reduce_sum, tf.argmax
broadcast_to, concat, reshape = tf.broadcast_to, tf.concat, tf.reshape
matrix_transpose, permute_dims = tf.linalg.matrix_transpose, tf.transpose
ones_like, zeros_like, stop_gradient = tf.ones_like, tf.zeros_like, tf.stop_gradient
fft, floor, sort, argsort = tf.signal.fft, tf.floor, tf.sort, tf.argsort
astype, complex, is_eager = tf.cast, tf.complex, tf.executing_eagerly

_TRACED_TOO_EARLY = (
    "This concrete function calls back into slp_blocks, because it was traced before saving began. "
    "Save a tf.function with an input_signature in its place, or give it jit_compile=True."
)


def asarray(value: Any, like: Any = None) -> Any:
    return tf.convert_to_tensor(value if tf.is_tensor(value) else np.asarray(value))


def arange(stop: int, like: Any) -> Any:
    return tf.range(stop, dtype=int64)


def shape(x: Any) -> tuple[Any, ...]:
    """Python integers where the size is known while tracing, scalar tensors elsewhere."""
    return tuple([tf.shape(x)[i] if n is None else n for i, n in enumerate(x.shape)])


def stack(arrays: Sequence[Any], axis: int = 0) -> Any:
    joined = tf.stack(arrays)
    rank = len(joined.shape)
    if axis not in (-1, rank - 1):
        return tf.stack(arrays, axis)
    return tf.transpose(joined, [*range(1, rank), 0])  # Pack would copy one number at a time.


def where(condition: Any, x: Any, y: Any) -> Any:
    # tf.where would round a Python float to single precision.
    dtype = x.dtype if tf.is_tensor(x) else y.dtype
    parts = [tf.convert_to_tensor(*p) for p in ((condition, bool), (x, dtype), (y, dtype))]
    if builtins.all(part.shape.is_fully_defined() for part in parts):
        # On a CPU, its own broadcasting takes several times as long as these copies.
        sizes = np.broadcast_shapes(*[tuple(part.shape) for part in parts])
        parts = [part if part.shape == sizes else broadcast_to(part, sizes) for part in parts]
    return tf.where(*parts)


def clip(x: Any, low: float | None, high: float | None) -> Any:
    x = x if low is None else tf.maximum(x, tf.constant(low, x.dtype))
    return x if high is None else tf.minimum(x, tf.constant(high, x.dtype))


def isfinite(x: Any) -> Any:
    if is_complex(x):
        return tf.math.is_finite(real(x)) & tf.math.is_finite(imag(x))
    return tf.math.is_finite(x)


def surely_finite(x: Any) -> builtins.bool:
    return builtins.bool(isfinite(sum(x)))


def is_complex(x: Any) -> builtins.bool:
    return x.dtype.is_complex


def take(x: Any, indices: Any, axis: int) -> Any:
    return tf.gather(x, indices, axis=axis)


def take_along_axis(x: Any, indices: Any, axis: int) -> Any:
    """Only for ``indices`` that vary over the axes up to ``axis`` and broadcast over the rest."""
    axis %= len(x.shape)
    indices = tf.reshape(indices, shape(indices)[: axis + 1])
    return tf.gather(x, indices, axis=axis, batch_dims=axis)


def _inverse(a: Any) -> Any:
    """Gauss and Jordan's method in place, on the whole batch at once."""
    size = a.shape[-1]

    def eliminate(j: Any, a: Any) -> Any:
        is_pivot = tf.range(size) == j
        row, column = tf.gather(a, [j], axis=-2), tf.gather(a, [j], axis=-1)
        row = tf.where(is_pivot, ones_like(row), row) / tf.gather(row, [j], axis=-1)
        rest = tf.where(is_pivot, zeros_like(a), a) - column * row
        return j + 1, tf.where(is_pivot[:, None], row, rest)

    start = (tf.constant(0), a)
    return tf.while_loop(lambda j, _: j < size, eliminate, start, maximum_iterations=size)[1]


def solve(a: Any, b: Any) -> Any:
    """For positive definite ``a``. XLA's own batched solve takes 400 µs per small matrix."""
    if not _under_xla():
        return tf.linalg.solve(a, b)
    size = a.shape[-1]
    if b.shape[-1] >= size:  # Every step would have to pass over all of b.
        return _inverse(a) @ b

    def eliminate(j: Any, both: Any) -> Any:
        row, column = tf.gather(both, [j], axis=-2), tf.gather(both, [j], axis=-1)
        row = row / tf.gather(row, [j], axis=-1)
        return j + 1, tf.where((tf.range(size) == j)[:, None], row, both - column * row)

    start = (tf.constant(0), concat([a, b], -1))
    _, both = tf.while_loop(lambda j, _: j < size, eliminate, start, maximum_iterations=size)
    return both[..., size:]


def eigh(a: Any) -> Any:
    """For ``a`` [B, n, n] that passes no gradient."""
    values, vectors = jacobi.eigh(a) if _under_xla() else tf.linalg.eigh(a)
    return real(values), vectors


def pinv(x: Any, rtol: float) -> Any:
    """The SVD's own derivative is NaN at repeated singular values, which all of ours are.

    So the derivative at constant rank (Golub and Pereyra) rides on terms whose value is 0.
    """
    fixed = stop_gradient(x)
    p, change = tf.linalg.pinv(fixed, rtol), matrix_transpose(x - fixed)
    left, right = p @ matrix_transpose(p) @ change, change @ matrix_transpose(p) @ p
    return 2 * p - p @ x @ p + (left - left @ fixed @ p) + (right - p @ fixed @ right)


def histogram(bins: Any, size: int) -> Any:
    rows = shape(bins)[0]
    cells = bins + size * arange(rows, bins)[:, None]
    counts = tf.math.unsorted_segment_sum(tf.ones_like(bins, float32), cells, rows * size)
    return tf.reshape(counts, (rows, size))


def to_numpy(x: Any) -> Any:
    return np.asarray(x)


def _under_xla() -> builtins.bool:
    return tf.__internal__.get_enclosing_xla_context() is not None


def _exporting() -> builtins.bool:
    """Saving traces each ``tf.function`` afresh, so a graph that has run is not affected."""
    return not is_eager() and in_save_context()


def _callback(function: Callable[..., Any], inputs: Sequence[Any], dtypes: Any, **kw: Any) -> Any:
    """A call from a graph into this process, which no other process could follow."""
    graph = tf.compat.v1.get_default_graph()
    while isinstance(graph, tf.__internal__.FuncGraph):
        graph.mark_as_unsaveable(_TRACED_TOO_EARLY)
        graph = graph.outer_graph
    return tf.numpy_function(function, inputs, dtypes, **kw)


def host_available(x: Any) -> builtins.bool:
    if _under_xla() or _exporting():
        return False
    # A graph places its tensors later, on a GPU if there is one.
    return "CPU" in x.device.upper() if x.device else not tf.config.get_visible_devices("GPU")


def notify(flag: Any, action: Callable[[], None]) -> None:
    def run() -> Any:
        action()
        return True

    if is_eager():
        host.notify(flag, action)
    elif not (_under_xla() or _exporting()):
        tf.cond(flag, lambda: _callback(run, [], bool), lambda: tf.constant(False))


def when(needed: Any, compute: Callable[[], Any], otherwise: Any) -> Any:
    if is_eager():
        return host.when(needed, compute, otherwise)
    return tf.ensure_shape(tf.cond(needed, compute, lambda: otherwise), otherwise.shape)


def while_loop(go_on: Callable[..., Any], step: Callable[..., Any], state: Sequence[Any]) -> Any:
    if is_eager():
        return host.while_loop(go_on, step, state)

    def keep_shapes(*old: Any) -> Any:
        return [tf.ensure_shape(a, b.shape) for a, b in zip(step(*old), old, strict=True)]

    return tf.while_loop(go_on, keep_shapes, list(state))


def _forward(routine: Routine, inputs: Sequence[Any]) -> list[Any]:
    xp = sys.modules[__name__]
    if not routine.on_host:
        return list(routine.forward(xp, inputs))
    if _under_xla():
        raise ValueError(routine.refusal("under XLA"))
    if _exporting():
        raise ValueError(routine.refusal("in an exported model"))
    if is_eager():
        return [asarray(y) for y in routine.forward(host, [np.asarray(x) for x in inputs])]
    layout = routine.layout(xp, inputs)
    outputs = _callback(
        lambda *arrays: list(routine.forward(host, arrays)),
        inputs,
        [dtype for _, dtype in layout],
        stateful=False,
    )
    for output, (sizes, _) in zip(outputs, layout, strict=True):
        output.set_shape(sizes)
    return outputs


def _differentiate(plain: Any, inputs: Any, cotangents: Any) -> list[Any]:
    """A graph cannot know whether it will be differentiated, so this runs ``plain`` only then."""
    inputs = [tf.identity(x) for x in inputs]  # A tensor that is given twice would count twice.
    with tf.GradientTape() as tape:
        tape.watch([x for x in inputs if x.dtype != int64])
        outputs = plain(sys.modules[__name__], inputs)
    pairs = [(y, g) for y, g in zip(outputs, cotangents, strict=True) if y.dtype != bool]
    return tape.gradient([y for y, _ in pairs], inputs, [g for _, g in pairs])


call_whole = host.call_whole  # A graph has no fixed cost worth saving.


def call(routine: Routine, inputs: Sequence[Any]) -> Sequence[Any]:
    if routine.plain and not host_available(inputs[0]):
        return routine.plain(sys.modules[__name__], inputs)

    @tf.custom_gradient
    def operation(*arrays: Any) -> Any:
        outputs = _forward(routine, [stop_gradient(x) for x in arrays])

        def gradient(*cotangents: Any) -> list[Any]:
            dense = [
                zeros_like(y) if g is None else tf.convert_to_tensor(g)
                for g, y in zip(cotangents, outputs, strict=True)
            ]
            if routine.plain:
                return _differentiate(routine.plain, arrays, dense)
            leading = routine.backward(sys.modules[__name__], arrays, outputs, dense)
            return [*leading, *[None] * (len(arrays) - len(leading))]

        return outputs, gradient

    return operation(*inputs)
