"""Moves the vectors of ``simd`` to and from arrays. Nothing here checks bounds."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .simd import DOUBLES, INDICES, LANES, VECTOR


def _address(context: Any, builder: Any, signature: Any, args: Any, element: Any) -> Any:
    matrix = context.make_array(signature.args[0])(context, builder, args[0])
    width = builder.extract_value(matrix.shape, signature.args[0].ndim - 1)
    offset = builder.add(builder.mul(args[1], width), args[2])
    return builder.bitcast(builder.gep(matrix.data, [offset]), element.as_pointer())


def _loader(result: Any, element: Any) -> Any:
    @intrinsic
    def read(typer: Any, matrix: Any, row: Any, column: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, signature, args, element), align=8)

        return result(matrix, types.int64, types.int64), emit

    return read


#: ``matrix[row, column : column + LANES]`` of a C-ordered float64 matrix. A 1-D array is row 0.
load = _loader(VECTOR, DOUBLES)
#: ``matrix[row, column]``, without Numba's handling of negative indices.
item = _loader(types.float64, ir.DoubleType())


@intrinsic
def store(typer: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    """Writes a vector, or one double, at ``matrix[row, column]``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[3], _address(context, builder, signature, args, args[3].type), align=8)

    return types.void(matrix, types.int64, types.int64, value), emit


@intrinsic
def transpose(typer: Any, source: Any, origin: Any, target: Any, destination: Any) -> Any:
    """Copies ``LANES`` vectors, with lanes and vectors exchanged.

    ``origin`` and ``destination`` are a row, a column, and the doubles from one vector to the next.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def addresses(at: int) -> list[Any]:
            row, column, step = [builder.extract_value(args[at + 1], n) for n in range(3)]
            matrix = signature.replace(args=signature.args[at:])
            columns = [builder.add(column, builder.mul(step, step.type(n))) for n in range(LANES)]
            return [
                _address(context, builder, matrix, (args[at], row, c), DOUBLES) for c in columns
            ]

        vectors = [builder.load(address, align=8) for address in addresses(0)]
        for bit in (1, 2, 4):  # Exchanges this bit of the lane's number with that of the vector's.
            masks = [
                INDICES([lane & ~bit | own | LANES * bool(lane & bit) for lane in range(LANES)])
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


def _parts_address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    both = ir.VectorType(context.get_value_type(signature.args[0].dtype), 2 * LANES)
    first = builder.gep(data, [builder.add(args[1], args[1])])
    return builder.bitcast(first, both.as_pointer()), both


@intrinsic
def prefetch(typer: Any, parts: Any, index: Any) -> Any:
    """Asks for the cache line of complex number ``index``, which may lie beyond the array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        address = builder.bitcast(_parts_address(context, builder, signature, args)[0], pointer)
        function = builder.module.declare_intrinsic("llvm.prefetch", fnty=kind)
        builder.call(function, [address, flag(0), flag(2), flag(1)])  # Read, keep in L2, data.

    return types.void(parts, types.int64), emit


@intrinsic
def load_complex(typer: Any, parts: Any, index: Any) -> Any:
    """The real and imaginary parts of ``LANES`` numbers from ``index`` on, in two vectors."""
    result = types.UniTuple(VECTOR, 2)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        both = builder.load(_parts_address(context, builder, signature, args)[0], align=4)
        if parts.dtype == types.float32:
            both = builder.fpext(both, ir.VectorType(ir.DoubleType(), 2 * LANES))
        masks = [INDICES(list(range(first, 2 * LANES, 2))) for first in (0, 1)]
        halves = [builder.shuffle_vector(both, both, mask) for mask in masks]
        return context.make_tuple(builder, result, halves)

    return result(parts, types.int64), emit


@intrinsic
def store_complex(typer: Any, parts: Any, index: Any, re: Any, im: Any) -> Any:
    """Undoes ``load_complex``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address, _ = _parts_address(context, builder, signature, args)
        order = [lane + LANES * part for lane in range(LANES) for part in (0, 1)]
        halves = args[2:]
        if parts.dtype == types.float32:  # Singles are the cheaper to shuffle.
            halves = [
                builder.fptrunc(half, ir.VectorType(ir.FloatType(), LANES)) for half in halves
            ]
        both = builder.shuffle_vector(*halves, ir.VectorType(ir.IntType(32), 2 * LANES)(order))
        builder.store(both, address, align=4)

    return types.void(parts, types.int64, VECTOR, VECTOR), emit
