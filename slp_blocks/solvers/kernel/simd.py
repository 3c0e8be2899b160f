"""Eight doubles as one value in Numba code, with ``+ - * /`` and a few functions.

The type is LLVM's ``<8 x double>``, which LLVM lowers to what the CPU has: one AVX-512 register,
two of AVX2, four of SSE2 or NEON. ``memory`` moves it to and from arrays.

Every operator rounds its result, and only ``multiply_add`` fuses. A compiler that is free to fuse
does so differently in each copy of an unrolled loop, and a result then depends on its position.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
DOUBLES, _WORDS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)
INDICES = ir.VectorType(ir.IntType(32), LANES)
#: ``tag`` keeps a position in these low bits of a double.
_POSITION_MASK = 2**20 - 1


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="slp_blocks.vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, DOUBLES)


VECTOR = _VectorType()


def _splat(builder: Any, value: Any) -> Any:
    """``value`` in every lane, unless it is a vector already."""
    if isinstance(value.type, ir.VectorType):
        return value
    blank = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    first = builder.insert_element(blank, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, INDICES([0] * LANES))


def _positions(builder: Any, start: Any) -> Any:
    return builder.add(_splat(builder, start), _WORDS(list(range(LANES))))


def _call(builder: Any, name: str, operands: list[Any]) -> Any:
    """Calls LLVM's own function ``name`` on vectors."""
    kind = ir.FunctionType(DOUBLES, [DOUBLES] * len(operands))
    function = builder.module.declare_intrinsic(f"llvm.{name}.v{LANES}f64", fnty=kind)
    return builder.call(function, [_splat(builder, operand) for operand in operands])


def _define_operator(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(typer: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*[_splat(builder, arg) for arg in args])

        return VECTOR(a, b), emit

    @overload(operation)
    def dispatch(a: Any, b: Any) -> Any:
        if VECTOR in (a, b) and {a, b} <= {VECTOR, types.float64}:

            def implementation(a: Any, b: Any) -> Any:
                return apply(a, b)

            return implementation
        return None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@intrinsic
def multiply_add(typer: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, of vectors or doubles. It is rounded once if the CPU has FMA, and otherwise twice.

    LLVM's ``fma`` would instead call a slow library function on a CPU without the instruction.
    """
    return VECTOR(a, b, c), lambda context, builder, _, args: _call(builder, "fmuladd", args)


@intrinsic
def multiply_subtract(typer: Any, a: Any, b: Any, c: Any) -> Any:
    """c - a b, rounded as by ``multiply_add``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, "fmuladd", [builder.fneg(args[0]), *args[1:]])

    return VECTOR(a, b, c), emit


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _fold(builder: Any, vector: Any, join: Any) -> Any:
    for distance in (4, 2, 1):
        partners = INDICES([lane ^ distance for lane in range(LANES)])
        vector = join(vector, builder.shuffle_vector(vector, vector, partners))
    return builder.extract_element(vector, ir.IntType(32)(0))


@intrinsic
def zeros(typer: Any) -> Any:
    return VECTOR(), lambda context, builder, signature, args: DOUBLES([0.0] * LANES)


@intrinsic
def magnitude(typer: Any, a: Any) -> Any:
    return VECTOR(VECTOR), lambda context, builder, _, args: _call(builder, "fabs", args)


@intrinsic
def root(typer: Any, a: Any) -> Any:
    return VECTOR(VECTOR), lambda context, builder, _, args: _call(builder, "sqrt", args)


@intrinsic
def larger(typer: Any, a: Any, b: Any) -> Any:
    """The larger in each lane."""
    return VECTOR(VECTOR, VECTOR), lambda context, builder, _, args: _larger(builder, *args)


@intrinsic
def choose(typer: Any, test: Any, a: Any, b: Any) -> Any:
    """``a`` in the lanes where ``test`` is above 0, and ``b`` elsewhere."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        positive = builder.fcmp_ordered(">", args[0], DOUBLES([0.0] * LANES))
        return builder.select(positive, args[1], args[2])

    return VECTOR(VECTOR, VECTOR, VECTOR), emit


@intrinsic
def total(typer: Any, a: Any) -> Any:
    """The sum over the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _fold(builder, args[0], builder.fadd)

    return types.float64(VECTOR), emit


@intrinsic
def replace(typer: Any, a: Any, start: Any, position: Any, value: Any) -> Any:
    """``a``, whose first lane is at ``start``, with ``value`` at ``position`` if it holds that."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        hit = builder.icmp_signed("==", _positions(builder, args[1]), _splat(builder, args[2]))
        return builder.select(hit, _splat(builder, args[3]), args[0])

    return VECTOR(VECTOR, types.int64, types.int64, types.float64), emit


@intrinsic
def tag(typer: Any, a: Any, start: Any) -> Any:
    """``a`` with each lane's position in its lowest bits, so that a maximum carries its argmax."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        high = builder.and_(builder.bitcast(args[0], _WORDS), _WORDS([~_POSITION_MASK] * LANES))
        return builder.bitcast(builder.or_(high, _positions(builder, args[1])), DOUBLES)

    return VECTOR(VECTOR, types.int64), emit


@intrinsic
def maximum(typer: Any, tagged: Any) -> Any:
    """The largest of the tagged values, and its position."""
    result = types.Tuple((types.float64, types.int64))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        best = _fold(builder, args[0], lambda a, b: _larger(builder, a, b))
        word = ir.IntType(64)
        position = builder.and_(builder.bitcast(best, word), word(_POSITION_MASK))
        return context.make_tuple(builder, result, (best, position))

    return result(VECTOR), emit
