"""A vector of 16 float32 for Numba code.

The kernel's loops run over a few dozen steps, too few for the compiler's own vectoriser to pay.
LLVM maps this type to whatever the processor has: one AVX-512 register, two AVX2 or four NEON.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

LANES = 16
Vector = Any
SingleArray = NDArray[np.float32]

_IR_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float32x16")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _IR_VECTOR)


def aligned(shape: tuple[int, ...], fill: Any = 0.0) -> SingleArray:
    """A float32 array that starts on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    spare = np.empty(size + LANES, np.float32)
    start = -spare.ctypes.data % (4 * LANES) // 4
    array = spare[start : start + size].reshape(shape)
    array[...] = fill
    return array


def _as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _vector:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(_IR_VECTOR, None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _opaque(builder: Any, value: Any) -> Any:
    """The same vector, at no cost. LLVM does not merge what made it with what uses it."""
    kind = ir.FunctionType(_IR_VECTOR, [_IR_VECTOR])
    name = f"llvm.arithmetic.fence.v{LANES}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    indices = cgutils.unpack_tuple(builder, arguments[1])
    indices = [
        context.cast(builder, i, kind, types.intp) for i, kind in zip(indices, index_type, strict=True)
    ]
    shape = cgutils.unpack_tuple(builder, array.shape)
    if len(indices) < len(shape):
        # With a constant width, neighbouring rows need no register each for their addresses.
        shape[-1] = context.get_constant(types.intp, LANES)
        indices.append(context.get_constant(types.intp, 0))
    position = indices[0]
    for size, index in zip(shape[1:], indices[1:], strict=True):
        position = builder.add(builder.mul(position, size), index)
    return builder.gep(array.data, [position])


def _vector_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(_address(context, builder, signature, arguments), _IR_VECTOR.as_pointer())


def _holds_vectors(array: Any, index: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C" and array.ndim - len(index) in (0, 1))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The 16 numbers from `array[index]` on. The index of a last axis of exactly 16 may be left out."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_vector_address(context, builder, signature, arguments), align=4)

    return (_vector(array, index), generate) if _holds_vectors(array, index) else None


@intrinsic
def broadcast(_: Any, array: Any, index: Any) -> Any:
    """16 of `array[index]`. Plain indexing would also test for negative indices."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = builder.load(_address(context, builder, signature, arguments))
        return _as_vector(context, builder, number, types.float32)

    return (_vector(array, index), generate) if _holds_vectors(array, index) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Always a whole store. LLVM would mask one that may change nothing, which is slow on AMD."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(
            _opaque(builder, arguments[2]), _vector_address(context, builder, signature, arguments), align=4
        )
        return context.get_dummy_value()

    return (types.none(array, index, _vector), generate) if _holds_vectors(array, index) else None


@intrinsic
def splat(_: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vector(context, builder, arguments[0], signature.args[0])

    return _vector(number), generate


def _unary(name: str, result: Any) -> Any:
    @intrinsic
    def apply(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            kind = ir.FunctionType(context.get_value_type(result), [_IR_VECTOR])
            function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
            return builder.call(function, arguments, fastmath=("nnan",) if result != _vector else ())

        return result(_vector), generate

    return apply


def _elementwise(emit: Callable[..., Any]) -> Any:
    """An operation on vectors; a plain number stands for 16 of itself."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, value, kind) for value, kind in pairs))

    return generate


def _binary(emit: Callable[[Any, Any, Any], Any], result: Any = _vector) -> Any:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return result(left, right), _elementwise(emit)

    return apply


def _ternary(emit: Callable[[Any, Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, first: Any, second: Any, third: Any) -> Any:
        return _vector(first, second, third), _elementwise(emit)

    return apply


def _define_operator(symbol: Any, instruction: str) -> None:
    """Lowered in place. An `overload` would be a function to compile and inline for each pair of types."""
    type_callable(symbol)(lambda _: lambda a, b: _vector if _vector in (a, b) else None)
    generate = _elementwise(lambda builder, a, b: getattr(builder, instruction)(a, b))
    lower_builtin(symbol, _VectorType, _VectorType)(generate)
    for number in (types.Number, types.Boolean):
        lower_builtin(symbol, _VectorType, number)(generate)
        lower_builtin(symbol, number, _VectorType)(generate)


def _fused(builder: Any, *vectors: Any) -> Any:
    kind = ir.FunctionType(_IR_VECTOR, [_IR_VECTOR] * 3)
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.fma.v{LANES}f32"), vectors
    )


def _minimum(builder: Any, a: Any, b: Any) -> Any:
    b = _opaque(builder, b)
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _maximum(builder: Any, a: Any, b: Any) -> Any:
    b = _opaque(builder, b)  # Against a known zero, LLVM takes two instructions.
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _all_at_most(builder: Any, a: Any, b: Any) -> Any:
    others = builder.bitcast(builder.fcmp_unordered(">", a, b), ir.IntType(LANES))
    return builder.icmp_unsigned("==", others, others.type(0))


sqrt = _unary("sqrt", _vector)
absolute = _unary("fabs", _vector)
largest = _unary("vector.reduce.fmax", types.float32)
minimum, maximum = _binary(_minimum), _binary(_maximum)  # If either side is NaN, they give the second.
clip = _ternary(lambda builder, value, low, high: _minimum(builder, _maximum(builder, value, low), high))
# `first * second + third`, rounded once. A processor with no such step gives the same, slowly.
fused = _ternary(_fused)
# 1 where the left is less than the right, else 0.
below = _binary(lambda builder, a, b: builder.uitofp(builder.fcmp_ordered("<", a, b), _IR_VECTOR))
all_at_most = _binary(_all_at_most, types.boolean)  # False if there is a NaN.

_define_operator(operator.add, "fadd")
_define_operator(operator.iadd, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.isub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
type_callable(operator.neg)(lambda _: lambda a: _vector if a == _vector else None)
lower_builtin(operator.neg, _VectorType)(_elementwise(lambda builder, a: builder.fneg(a)))
