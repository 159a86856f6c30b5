"""Packs of `WIDTH` numbers for the compiled loops, which the processor works on at once.

`values[row(k)]` is the k-th pack of an array, and `values[index[row(k)]]` fetches a pack from anywhere in it.
Arithmetic, `min` and `max` go number by number, and a plain number stands for a pack of its copies. So one
formula serves a single cell and a pack alike, and gives the same digits. LLVM cuts a pack to the width of the
machine's registers.

A pack holds sixteen things of one run, or one thing of sixteen runs.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core.typing import templates

WIDTH = 16
#: A `Pack` or a `Row` in compiled code, or a plain number or index. No annotation describes that.
Lanes = Any
_intrinsic: Any = extending.intrinsic  # its annotations count the typing context as an argument
_lower: Any = extending.lower_builtin
_I32 = ir.IntType(32)


class Pack(types.Type):
    """numba's type of a pack."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Pack({dtype})")


class Row(types.Type):
    """numba's type of the place of a pack in an array."""

    def __init__(self) -> None:
        super().__init__("Row")


@extending.register_model(Pack)
class _PackModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, pack: Pack) -> None:
        super().__init__(manager, pack, ir.VectorType(manager.lookup(pack.dtype).get_value_type(), WIDTH))


@extending.register_model(Row)
class _RowModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, row: Row) -> None:
        super().__init__(manager, row, ir.IntType(64))


def _common(*kinds: Any) -> Any:
    """The first pack among some types, or else the first of them."""
    return next((kind for kind in kinds if isinstance(kind, Pack)), kinds[0])


def _convert(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    if not isinstance(wanted, Pack):
        return context.cast(builder, value, kind, wanted)
    vector = context.get_value_type(wanted)
    if isinstance(kind, Pack):
        wider = wanted.dtype.bitwidth > kind.dtype.bitwidth
        return value if kind == wanted else (builder.fpext if wider else builder.fptrunc)(value, vector)
    one = builder.insert_element(vector(None), context.cast(builder, value, kind, wanted.dtype), _I32(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_I32, WIDTH)(None))


def _formula(build: Callable[..., Any], *kinds: Any, result: Any = None) -> Any:
    """An intrinsic's signature and code, with every argument made a pack like the first that is one."""
    common = _common(*kinds)

    def code(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return build(
            builder, *(_convert(context, builder, *x, common) for x in zip(args, kinds, strict=True))
        )

    return (result or common)(*kinds), code


def _above(builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(">", a, b)


def _teach(function: Any, native: Callable[..., Any], *matching: tuple[Any, ...]) -> None:
    """Let an operator take packs. Unlike an overload, this compiles no function for each use."""

    class Typing(templates.AbstractTemplate):
        def generic(self, kinds: Any, _: Any) -> Any:
            fits = any(len(own) == len(kinds) and all(map(isinstance, kinds, own)) for own in matching)
            return native(*kinds)[0] if fits else None

    templates.infer_global(function)(Typing)
    for own in matching:
        _lower(function, *own)(lambda *call: native(*call[2].args)[1](*call))


def _define(functions: tuple[Any, ...], build: Callable[..., Any]) -> None:
    for function in functions:
        _teach(function, partial(_formula, build), (Pack, Pack), (Pack, types.Number), (types.Number, Pack))


_define((operator.add, operator.iadd), lambda builder, a, b: builder.fadd(a, b))
_define((operator.sub, operator.isub), lambda builder, a, b: builder.fsub(a, b))
_define((operator.mul, operator.imul), lambda builder, a, b: builder.fmul(a, b))
_define((operator.truediv,), lambda builder, a, b: builder.fdiv(a, b))
_define((max,), lambda builder, a, b: builder.select(_above(builder, a, b), a, b))
_define((min,), lambda builder, a, b: builder.select(_above(builder, b, a), a, b))


@_intrinsic
def row(_: Any, number: Any) -> Any:
    """The place of an array's pack of this number."""

    def code(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.mul(context.cast(builder, args[0], number, types.int64), ir.IntType(64)(WIDTH))

    return Row()(number), code


@_intrinsic
def where_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then if a > b else otherwise`."""
    return _formula(
        lambda builder, a, b, x, y: builder.select(_above(builder, a, b), x, y), a, b, then, otherwise
    )


@_intrinsic
def lanes_above(_: Any, a: Any, b: Any) -> Any:
    """A bit for each lane in which `a > b`."""

    def build(builder: Any, a: Any, b: Any) -> Any:
        return builder.zext(builder.bitcast(_above(builder, a, b), ir.IntType(WIDTH)), ir.IntType(64))

    return _formula(build, a, b, result=types.int64)


@_intrinsic
def like(_: Any, example: Any, value: Any) -> Any:
    """A number or a pack, as a pack of the example's precision."""
    return _formula(lambda _builder, _example, value: value, example, value)


@_intrinsic
def trailing_zeros(_: Any, bits: Any) -> Any:
    """The first lane whose bit is set."""
    return bits(bits), lambda _context, builder, _signature, args: builder.cttz(args[0], ir.IntType(1)(1))


def _data(context: Any, builder: Any, array: Any, value: Any) -> Any:
    return context.make_array(array)(context, builder, value).data


def _address(context: Any, builder: Any, array: Any, args: Any) -> Any:
    first = builder.gep(_data(context, builder, array, args[0]), [args[1]], inbounds=True)
    return builder.bitcast(first, context.get_value_type(Pack(array.dtype)).as_pointer())


def _load(array: Any, at: Any) -> Any:
    def code(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args), align=array.dtype.bitwidth // 8)

    return Pack(array.dtype)(array, at), code


def _fetch(array: Any, index: Any) -> Any:
    def code(context: Any, builder: Any, _: Any, args: Any) -> Any:
        data, pack = _data(context, builder, array, args[0]), context.get_value_type(Pack(array.dtype))(None)
        for lane in map(_I32, range(WIDTH)):
            at = builder.zext(builder.extract_element(args[1], lane), ir.IntType(64))
            pack = builder.insert_element(pack, builder.load(builder.gep(data, [at], inbounds=True)), lane)
        return pack

    return Pack(array.dtype)(array, index), code


def _store(array: Any, at: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, _: Any, args: Any) -> Any:
        pack = _convert(context, builder, args[2], value, Pack(array.dtype))
        builder.store(pack, _address(context, builder, array, args), align=array.dtype.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(array, at, value), code


_teach(operator.getitem, _load, (types.Array, Row))
_teach(operator.getitem, _fetch, (types.Array, Pack))
_teach(operator.setitem, _store, (types.Array, Row, Pack), (types.Array, Row, types.Number))


@_intrinsic
def row_number(_: Any, at: Any) -> Any:
    """The reverse of `row`."""

    def code(_context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.udiv(args[0], args[0].type(WIDTH))

    return types.uint64(at), code


@_intrinsic
def copies(_: Any, value: Any) -> Any:
    """A pack of one number."""

    def code(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return _convert(context, builder, args[0], value, Pack(value))

    return Pack(value)(value), code


@_intrinsic
def first_lane(_: Any, pack: Any) -> Any:
    """The reverse of `copies`."""

    def code(_context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.extract_element(args[0], _I32(0))

    return pack.dtype(pack), code
