"""Four bars at a time in compiled code, with every rounding spelled out.

Numba vectorises only a loop in which no bar depends on the last. These let a kernel do vector work
beside a recursion, while the processor waits for the recursion's next step. A place in an array
counts through its rows, and is not checked. A checkout's cache does not see an edit to a kernel's
helper in another file, such as these: delete ``__pycache__`` after one.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import cast

from llvmlite import ir
from numba import njit, types
from numba.core.base import BaseContext
from numba.core.cgutils import get_or_insert_function
from numba.core.typing import Signature
from numba.extending import intrinsic, models, register_model

BEHIND = 16
"""Bars. Four numbers that were written one by one cannot be read as one until some time later."""
inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)  # type: ignore[call-overload]
"""For a kernel that only other kernels call: it compiles sooner."""
_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_Emit = Callable[[BaseContext, ir.IRBuilder, Signature, list[ir.Value]], ir.Value]
_Typed = tuple[Signature, _Emit]


class _Lanes(types.Type):
    """Four floats in one register."""


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: object, kind: _Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes("Lanes")


def _instruction(typer: Callable[..., _Typed | None]) -> Callable[..., float]:
    """To a type checker, lanes are a float."""
    return cast("Callable[..., float]", intrinsic(typer))


def _spread(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    if value.type == _VECTOR:
        return value
    lanes = ir.Constant(_VECTOR, ir.Undefined)
    for lane in range(4):
        lanes = builder.insert_element(lanes, value, ir.IntType(32)(lane))
    return lanes


def _arithmetic(kinds: tuple[types.Type, ...], emit: Callable[..., ir.Value]) -> _Typed:
    """An operation on floats or lanes. Beside lanes, a float stands for four of itself."""
    wide = _LANES in kinds
    return (_LANES if wide else types.float64)(*kinds), lambda _, builder, __, values: emit(
        builder, *(_spread(builder, value) if wide else value for value in values)
    )


def _call(name: str, builder: ir.IRBuilder, *values: ir.Value) -> ir.Value:
    kind = values[0].type
    shape = ir.FunctionType(kind, [kind] * len(values))
    name = f"llvm.{name}.{'v4f64' if kind == _VECTOR else 'f64'}"
    return builder.call(get_or_insert_function(builder.module, shape, name), values)


def _lesser(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", b, a), b, a)


@_instruction
def fma(_: object, a: types.Type, b: types.Type, c: types.Type) -> _Typed:
    """``a * b + c``, rounded once where the processor can."""
    return _arithmetic((a, b, c), partial(_call, "fmuladd"))


@_instruction
def add(_: object, a: types.Type, b: types.Type) -> _Typed:
    return _arithmetic((a, b), ir.IRBuilder.fadd)


@_instruction
def mul(_: object, a: types.Type, b: types.Type) -> _Typed:
    return _arithmetic((a, b), ir.IRBuilder.fmul)


@_instruction
def div(_: object, a: types.Type, b: types.Type) -> _Typed:
    return _arithmetic((a, b), ir.IRBuilder.fdiv)


@_instruction
def neg(_: object, a: types.Type) -> _Typed:
    return _arithmetic((a,), ir.IRBuilder.fneg)


@_instruction
def root(_: object, a: types.Type) -> _Typed:
    return _arithmetic((a,), partial(_call, "sqrt"))


@_instruction
def lesser(_: object, a: types.Type, b: types.Type) -> _Typed:
    return _arithmetic((a, b), _lesser)


@_instruction
def zeros(_: object) -> _Typed:
    return _LANES(), lambda *_: ir.Constant(_VECTOR, [0.0] * 4)


@_instruction
def total(_: object, lanes: types.Type) -> _Typed:
    """The sum of the lanes."""

    def emit(_: object, builder: ir.IRBuilder, __: object, values: list[ir.Value]) -> ir.Value:
        a, b, c, d = (builder.extract_element(values[0], ir.IntType(32)(i)) for i in range(4))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(lanes), emit


def _access(signature: Signature, held: ir.Type) -> _Typed | None:
    """Read an array at a place, or write the third argument there."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, _: Signature, values: list[ir.Value]
    ) -> ir.Value:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        place = builder.bitcast(builder.gep(data, [values[1]], inbounds=True), held.as_pointer())
        if len(values) == 2:
            return builder.load(place, align=8)
        builder.store(values[2], place, align=8)
        return context.get_dummy_value()

    array = signature.args[0]
    return (signature, emit) if array.is_c_contig and array.dtype == types.float64 else None


@_instruction
def one(_: object, array: types.Array, place: types.Type) -> _Typed | None:
    """The float at ``place``."""
    return _access(types.float64(array, types.intp), ir.DoubleType())


@_instruction
def four(_: object, array: types.Array, place: types.Type) -> _Typed | None:
    """The four floats from ``place`` on."""
    return _access(_LANES(array, types.intp), _VECTOR)


@_instruction
def put(_: object, array: types.Array, place: types.Type, value: types.Type) -> _Typed | None:
    """Write a float, or four, at ``place``."""
    held = _VECTOR if value == _LANES else ir.DoubleType()
    return _access(types.none(array, types.intp, value), held)
