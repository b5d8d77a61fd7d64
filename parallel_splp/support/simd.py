"""Vectors of 16 numbers for kernels, as plain LLVM vector types that compile on any processor.

The loop vectoriser would widen 16-bit sums early and add set-up code to every short row.
`+`, `-`, `*` and `/` work lane by lane. Whole numbers wrap, and arrays must be contiguous.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from parallel_splp.support import numba_hooks

LANES = 16


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, lanes: int = LANES) -> None:
        self.dtype = dtype
        self.lanes = lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.lanes))


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = context.get_value_type(Vector(kind.dtype))
    return builder.bitcast(builder.gep(data, [at]), vector.as_pointer())


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _lanes(builder: Any, vector: Any, places: Any) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(places)), list(places))
    return builder.shuffle_vector(vector, vector, mask)


def _halves(builder: Any, vector: Any) -> tuple[Any, Any]:
    half = vector.type.count // 2
    return _lanes(builder, vector, range(half)), _lanes(builder, vector, range(half, 2 * half))


def _features(context: Any) -> str:
    """Of the processor that is compiled for; none if Numba no longer tells them."""
    return str(context.codegen().magic_tuple()[2]) if numba_hooks.has("cache") else ""


def _is_float(kind: Vector) -> bool:
    return isinstance(kind.dtype, types.Float)


@intrinsic
def load(typing: Any, array: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=1)

    return Vector(array.dtype)(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, at: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=1)

    return types.none(array, types.intp, Vector(array.dtype)), emit


@intrinsic
def repeat(typing: Any, number: Any, like: Any) -> Any:
    """`number` in every lane, with the element type of the array or vector `like`."""
    kind = like if isinstance(like, Vector) else Vector(like.dtype)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        empty = ir.Constant(context.get_value_type(kind), ir.Undefined)
        first = builder.insert_element(empty, values[0], ir.IntType(32)(0))
        return _lanes(builder, first, [0] * kind.lanes)

    return kind(kind.dtype, like), emit


@intrinsic
def convert(typing: Any, vector: Any, like: Any) -> Any:
    """To the element type of `like`: whole numbers to floats, or floats cut off to whole."""
    kind = Vector(like.dtype)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        cast = builder.sitofp if _is_float(kind) else builder.fptosi
        return cast(values[0], context.get_value_type(kind))

    return kind(vector, like), emit


def _lanewise(emit: Any) -> Any:
    """An operation on two vectors of one type, from `emit(builder, is_float, first, second)`."""

    @intrinsic
    def operation(typing: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return emit(builder, _is_float(first), *values)

        return first(first, first), generate

    return operation


def _less(builder: Any, is_float: bool, first: Any, second: Any) -> Any:
    return (builder.fcmp_ordered if is_float else builder.icmp_signed)("<", first, second)


def _smaller(builder: Any, is_float: bool, first: Any, second: Any) -> Any:
    return builder.select(_less(builder, is_float, first, second), first, second)


def _larger(builder: Any, is_float: bool, first: Any, second: Any) -> Any:
    return builder.select(_less(builder, is_float, second, first), first, second)


minimum, maximum = _lanewise(_smaller), _lanewise(_larger)
# -1 where the first whole number is less than the second, else 0.
below = _lanewise(lambda ir_, real, a, b: ir_.sext(_less(ir_, real, a, b), a.type))
# max(first - second, 0), for whole numbers that are not negative.
excess = _lanewise(
    lambda ir_, _, a, b: _call(ir_, f"llvm.usub.sat.v{LANES}{a.type.element}", a.type, a, b)
)


@intrinsic
def where_less(typing: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `first` is less than `second`, and `otherwise` in the rest."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.select(_less(builder, _is_float(first), *values[:2]), *values[2:])

    return first(first, first, first, first), emit


def _of_doubles(name: str) -> Any:
    @intrinsic
    def operation(typing: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            return _call(builder, f"llvm.{name}.v{LANES}f64", values[0].type, values[0])

        return vector(vector), emit

    return operation


sqrt, floor = _of_doubles("sqrt"), _of_doubles("floor")


def _define(name: str, symbol: Any) -> None:
    operation = _lanewise(lambda ir_, real, a, b: getattr(ir_, ("f" if real else "") + name)(a, b))

    @overload(symbol, jit_options={"forceinline": True})
    def on_vectors(first, second):  # type: ignore[no-untyped-def]
        return (
            (lambda first, second: operation(first, second)) if isinstance(first, Vector) else None
        )


_define("add", operator.add)
_define("sub", operator.sub)
_define("mul", operator.mul)
_define("div", operator.truediv)  # For floats alone.


@intrinsic
def widen(typing: Any, vector: Any) -> Any:
    """Fewer lanes of twice the width and the same total, which can be added up safely.

    The numbers must not be negative, and 32-bit ones must be below 2**30.
    """
    bits = vector.dtype.bitwidth
    kind = Vector(types.int32, 8) if bits == 16 else Vector(types.int64, 4)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        narrow = values[0]
        wide = context.get_value_type(kind)
        if bits == 16 and "+avx2" in _features(context):
            return _call(builder, "llvm.x86.avx2.pmadd.wd", wide, narrow, narrow.type([1] * LANES))
        pairs = builder.bitcast(
            narrow if bits == 16 else builder.add(*_halves(builder, narrow)), wide
        )
        low = builder.and_(pairs, wide([2**bits - 1] * kind.lanes))
        return builder.add(low, builder.lshr(pairs, wide([bits] * kind.lanes)))

    return kind(vector), emit


def _fold(combine: Any) -> Any:
    """All lanes as one number, by `combine(builder, is_float, first, second)` on halves."""

    @intrinsic
    def operation(typing: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            folded = values[0]
            while folded.type.count > 1:
                folded = combine(builder, _is_float(vector), *_halves(builder, folded))
            return builder.extract_element(folded, ir.IntType(32)(0))

        return vector.dtype(vector), emit

    return operation


# The sum of the lanes is taken in an order that is the same on every processor.
total = _fold(lambda ir_, real, a, b: (ir_.fadd if real else ir_.add)(a, b))
smallest, largest = _fold(_smaller), _fold(_larger)
