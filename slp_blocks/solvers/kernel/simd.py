"""Eight doubles as one value in Numba code, with ``+ - * /`` and a few functions.

The type is LLVM's ``<8 x double>``, which LLVM lowers to what the CPU has: one AVX-512 register,
two of AVX2, four of SSE2 or NEON. Nothing here checks bounds.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
_DOUBLES, _WORDS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)
#: ``tag`` keeps a position in these low bits of a double.
_POSITION_MASK = 2**20 - 1


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="slp_blocks.vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


_VECTOR = _VectorType()


def _splat(builder: Any, value: Any) -> Any:
    """``value`` in every lane, unless it is a vector already."""
    if isinstance(value.type, ir.VectorType):
        return value
    blank = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    first = builder.insert_element(blank, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, _INDICES([0] * LANES))


def _positions(builder: Any, start: Any) -> Any:
    return builder.add(_splat(builder, start), _WORDS(list(range(LANES))))


def _address(context: Any, builder: Any, signature: Any, args: Any, element: Any) -> Any:
    matrix = context.make_array(signature.args[0])(context, builder, args[0])
    width = cgutils.unpack_tuple(builder, matrix.shape)[1]
    offset = builder.add(builder.mul(args[1], width), args[2])
    return builder.bitcast(builder.gep(matrix.data, [offset]), element.as_pointer())


def _loader(result: Any, element: Any) -> Any:
    @intrinsic
    def read(typer: Any, matrix: Any, row: Any, column: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, signature, args, element), align=8)

        return result(matrix, types.int64, types.int64), emit

    return read


#: ``matrix[row, column : column + LANES]`` of a C-ordered float64 matrix.
load = _loader(_VECTOR, _DOUBLES)
#: ``matrix[row, column]``, without Numba's handling of negative indices.
item = _loader(types.float64, ir.DoubleType())


@intrinsic
def store(typer: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    """Writes a vector, or one double, at ``matrix[row, column]``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[3], _address(context, builder, signature, args, args[3].type), align=8)

    return types.void(matrix, types.int64, types.int64, value), emit


def _define_operator(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(typer: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            operands = [_splat(builder, arg) for arg in args]
            # "contract" lets a product and a sum fuse into one instruction.
            return getattr(builder, instruction)(*operands, flags=("contract",))

        return _VECTOR(a, b), emit

    @overload(operation)
    def dispatch(a: Any, b: Any) -> Any:
        if _VECTOR in (a, b) and {a, b} <= {_VECTOR, types.float64}:

            def implementation(a: Any, b: Any) -> Any:
                return apply(a, b)

            return implementation
        return None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _fold(builder: Any, vector: Any, join: Any) -> Any:
    for distance in (4, 2, 1):
        partners = _INDICES([lane ^ distance for lane in range(LANES)])
        vector = join(vector, builder.shuffle_vector(vector, vector, partners))
    return builder.extract_element(vector, ir.IntType(32)(0))


@intrinsic
def zeros(typer: Any) -> Any:
    return _VECTOR(), lambda context, builder, signature, args: _DOUBLES([0.0] * LANES)


@intrinsic
def magnitude(typer: Any, a: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        unsigned = builder.and_(builder.bitcast(args[0], _WORDS), _WORDS([2**63 - 1] * LANES))
        return builder.bitcast(unsigned, _DOUBLES)

    return _VECTOR(_VECTOR), emit


@intrinsic
def root(typer: Any, a: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        sqrt = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64")
        return builder.call(sqrt, args)

    return _VECTOR(_VECTOR), emit


@intrinsic
def transpose(typer: Any, source: Any, origin: Any, target: Any, destination: Any) -> Any:
    """Copies ``LANES`` vectors, with lanes and vectors exchanged.

    ``origin`` and ``destination`` are a row, a column, and the doubles from one vector to the next.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def addresses(at: int) -> list[Any]:
            row, column, step = cgutils.unpack_tuple(builder, args[at + 1])
            matrix = signature.replace(args=signature.args[at:])
            columns = [builder.add(column, builder.mul(step, step.type(n))) for n in range(LANES)]
            return [
                _address(context, builder, matrix, (args[at], row, c), _DOUBLES) for c in columns
            ]

        vectors = [builder.load(address, align=8) for address in addresses(0)]
        for bit in (1, 2, 4):  # Exchanges this bit of the lane's number with that of the vector's.
            masks = [
                _INDICES([lane & ~bit | own | LANES * bool(lane & bit) for lane in range(LANES)])
                for own in (0, bit)
            ]
            vectors = [
                builder.shuffle_vector(vectors[n & ~bit], vectors[n | bit], masks[bool(n & bit)])
                for n in range(LANES)
            ]
        for vector, address in zip(vectors, addresses(2), strict=True):
            builder.store(vector, address, align=8)

    place = types.UniTuple(types.int64, 3)
    return types.void(source, place, target, place), emit


@intrinsic
def larger(typer: Any, a: Any, b: Any) -> Any:
    """The larger in each lane."""
    return _VECTOR(_VECTOR, _VECTOR), lambda context, builder, _, args: _larger(builder, *args)


@intrinsic
def choose(typer: Any, test: Any, a: Any, b: Any) -> Any:
    """``a`` in the lanes where ``test`` is above 0, and ``b`` elsewhere."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        positive = builder.fcmp_ordered(">", args[0], _DOUBLES([0.0] * LANES))
        return builder.select(positive, args[1], args[2])

    return _VECTOR(_VECTOR, _VECTOR, _VECTOR), emit


@intrinsic
def total(typer: Any, a: Any) -> Any:
    """The sum over the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _fold(builder, args[0], builder.fadd)

    return types.float64(_VECTOR), emit


@intrinsic
def replace(typer: Any, a: Any, start: Any, position: Any, value: Any) -> Any:
    """``a``, whose first lane is at ``start``, with ``value`` at ``position`` if it holds that."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        hit = builder.icmp_signed("==", _positions(builder, args[1]), _splat(builder, args[2]))
        return builder.select(hit, _splat(builder, args[3]), args[0])

    return _VECTOR(_VECTOR, types.int64, types.int64, types.float64), emit


@intrinsic
def tag(typer: Any, a: Any, start: Any) -> Any:
    """``a`` with each lane's position in its lowest bits, so that a maximum carries its argmax."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        high = builder.and_(builder.bitcast(args[0], _WORDS), _WORDS([~_POSITION_MASK] * LANES))
        return builder.bitcast(builder.or_(high, _positions(builder, args[1])), _DOUBLES)

    return _VECTOR(_VECTOR, types.int64), emit


@intrinsic
def winner(typer: Any, tagged: Any) -> Any:
    """The largest of the tagged values, and its position."""
    result = types.Tuple((types.float64, types.int64))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        best = _fold(builder, args[0], lambda a, b: _larger(builder, a, b))
        word = ir.IntType(64)
        position = builder.and_(builder.bitcast(best, word), word(_POSITION_MASK))
        return context.make_tuple(builder, result, (best, position))

    return result(_VECTOR), emit


def _parts_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    both = ir.VectorType(context.get_value_type(signature.args[0].dtype), 2 * LANES)
    return builder.bitcast(
        builder.gep(data, [builder.add(args[1], args[1])]), both.as_pointer()
    ), both


@intrinsic
def load_complex(typer: Any, parts: Any, index: Any) -> Any:
    """The real and imaginary parts of the numbers from ``index`` on, in which they alternate."""
    result = types.UniTuple(_VECTOR, 2)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        both = builder.load(_parts_address(context, builder, signature, args)[0], align=4)
        if parts.dtype == types.float32:
            both = builder.fpext(both, ir.VectorType(ir.DoubleType(), 2 * LANES))
        masks = [_INDICES(list(range(first, 2 * LANES, 2))) for first in (0, 1)]
        halves = [builder.shuffle_vector(both, both, mask) for mask in masks]
        return context.make_tuple(builder, result, halves)

    return result(parts, types.int64), emit


@intrinsic
def store_complex(typer: Any, parts: Any, index: Any, re: Any, im: Any) -> Any:
    """Undoes ``load_complex``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address, kind = _parts_address(context, builder, signature, args)
        order = [lane + LANES * part for lane in range(LANES) for part in (0, 1)]
        both = builder.shuffle_vector(*args[2:], ir.VectorType(ir.IntType(32), 2 * LANES)(order))
        if parts.dtype == types.float32:
            both = builder.fptrunc(both, kind)
        builder.store(both, address, align=4)

    return types.void(parts, types.int64, _VECTOR, _VECTOR), emit
