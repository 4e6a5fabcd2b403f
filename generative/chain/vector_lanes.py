"""The operations of `lanes` on sixteen numbers in registers, as LLVM IR. `scalar_lanes` says what each one does."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from generative.chain.scalar_lanes import EXP_FLOOR

LANES = 16

Values: TypeAlias = Sequence[ir.Value]
Emitter: TypeAlias = Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]

intrinsic: Any = extending.intrinsic  # Its annotations do not fit functions that only kernels call.


class Lanes(types.Type):
    def __init__(self, dtype: types.Float) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES))


def _splat(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    single = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), LANES)(None))


def _convert(context: Any, builder: ir.IRBuilder, value: ir.Value, kind: types.Type, dtype: types.Float) -> ir.Value:
    """A number, or lanes of either precision, as lanes of `dtype`."""
    if not isinstance(kind, Lanes):
        return _splat(builder, context.cast(builder, value, kind, dtype))
    if kind.dtype == dtype:
        return value
    resize = builder.fpext if dtype == types.float64 else builder.fptrunc
    return resize(value, context.get_value_type(Lanes(dtype)))


def _call(builder: ir.IRBuilder, name: str, result: ir.Type, arguments: Values, **options: Any) -> ir.Value:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments, **options)


def _locate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Values) -> tuple[ir.Value, ir.Value]:
    """The address of array[index], and which lanes from there on lie inside the last axis."""
    kind, index_kind = signature.args[:2]
    array = context.make_array(kind)(context, builder, arguments[0])
    axes = zip(cgutils.unpack_tuple(builder, arguments[1]), index_kind, strict=True)
    index = [context.cast(builder, position, position_kind, types.intp) for position, position_kind in axes]
    address = cgutils.get_item_pointer(context, builder, kind, array, index)
    left = builder.trunc(builder.sub(cgutils.unpack_tuple(builder, array.shape)[-1], index[-1]), ir.IntType(32))
    inside = builder.icmp_signed("<", ir.VectorType(left.type, LANES)(list(range(LANES))), _splat(builder, left))
    return builder.bitcast(address, context.get_value_type(Lanes(kind.dtype)).as_pointer()), inside


def _fits(array: Any, index: Any) -> bool:
    return array.layout == "C" and array.ndim == len(index) and isinstance(array.dtype, types.Float)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Values) -> ir.Value:
        address, inside = _locate(context, builder, signature, arguments)
        vector = context.get_value_type(signature.return_type)
        name = f"llvm.masked.load.v{LANES}f{array.dtype.bitwidth}.p0"
        return _call(builder, name, vector, [address, ir.IntType(32)(4), inside, vector(None)])

    return (Lanes(array.dtype)(array, index), generate) if _fits(array, index) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Values) -> None:
        address, inside = _locate(context, builder, signature, arguments)
        vector = _convert(context, builder, arguments[2], value, array.dtype)
        name = f"llvm.masked.store.v{LANES}f{array.dtype.bitwidth}.p0"
        _call(builder, name, ir.VoidType(), [vector, address, ir.IntType(32)(4), inside])

    return (types.void(array, index, value), generate) if _fits(array, index) else None


@intrinsic
def prefetch(typing: Any, matrix: Any, row: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Values) -> None:
        array, byte = context.make_array(matrix)(context, builder, arguments[0]), ir.IntType(8).as_pointer()
        for_reading_soon = [ir.IntType(32)(flag) for flag in (0, 3, 1)]
        for column in (0, LANES // 2):  # A row seldom lies within one cache line.
            index = [context.cast(builder, arguments[1], row, types.intp), context.get_constant(types.intp, column)]
            address = builder.bitcast(cgutils.get_item_pointer(context, builder, matrix, array, index), byte)
            _call(builder, "llvm.prefetch.p0", ir.VoidType(), [address, *for_reading_soon])

    return types.void(matrix, row), generate


@intrinsic
def full_like(typing: Any, array: Any, value: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Values) -> ir.Value:
        return _convert(context, builder, arguments[1], value, array.dtype)

    return Lanes(array.dtype)(array, value), generate


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Values) -> ir.Value:
        number = arguments[0].type.element
        name = f"llvm.vector.reduce.fadd.v{LANES}f{lanes.dtype.bitwidth}"
        return _call(builder, name, number, [number(-0.0), arguments[0]], fastmath=("reassoc",))

    return lanes.dtype(lanes), generate


@intrinsic
def floored_exp(typing: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Values) -> ir.Value:
        given = _convert(context, builder, arguments[0], lanes, types.float64)
        real, whole = given.type, ir.VectorType(ir.IntType(64), LANES)
        x = _larger(builder, given, real(EXP_FLOOR))
        # exp(x) = 2^n exp(r), where n = round(x / ln 2). Adding `shift` rounds, and leaves n + 1023 in the low bits.
        shift = real(1.5 * 2**52 + 1023)
        shifted = builder.fadd(builder.fmul(x, real(1 / math.log(2))), shift)
        r = builder.fsub(x, builder.fmul(builder.fsub(shifted, shift), real(math.log(2))))
        series = real(1 / math.factorial(12))
        for power in reversed(range(12)):
            product = builder.fmul(series, r, flags=["contract"])
            series = builder.fadd(product, real(1 / math.factorial(power)), flags=["contract"])
        two_to_n = builder.bitcast(builder.shl(builder.bitcast(shifted, whole), whole(52)), real)
        allowed = builder.fcmp_ordered(">", given, real(-math.inf))
        return builder.select(allowed, builder.fmul(series, two_to_n), real(None))

    return Lanes(types.float64)(lanes), generate


def _larger(builder: ir.IRBuilder, left: ir.Value, right: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def maximum(left: Any, right: Any) -> Any:
    raise TypeError("maximum works only inside a kernel.")


def _define(operation: Callable[..., Any], emit: Emitter) -> None:
    """Teach numba `operation` on lanes and (lanes or a number). The result has the left side's precision."""

    @type_callable(operation)
    def result_type(typing: Any) -> Any:
        return lambda left, right: left if isinstance(left, Lanes) else None

    @lower_builtin(operation, Lanes, Lanes)
    @lower_builtin(operation, Lanes, types.Number)
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Values) -> ir.Value:
        left, right = signature.args
        return emit(builder, arguments[0], _convert(context, builder, arguments[1], right, left.dtype))


def _arithmetic(instruction: str) -> Emitter:
    return lambda builder, left, right: getattr(builder, instruction)(left, right, flags=["contract"])


_define(operator.add, _arithmetic("fadd"))
_define(operator.iadd, _arithmetic("fadd"))
_define(operator.sub, _arithmetic("fsub"))
_define(operator.mul, _arithmetic("fmul"))
_define(operator.truediv, _arithmetic("fdiv"))
_define(maximum, _larger)
