"""Teach Numba our records, their arrays, and the vector instructions of `dedl.native.kernel`.

A record travels as one pointer. An array is a pointer with its extents, and an index is neither
checked nor wrapped around: that makes the kernels faster, and quicker to compile.
"""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from dedl.native import kernel
from dedl.native.record import Record, Shape

_WORD, _LANE = ir.IntType(64), ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), kernel.LANES)


class RecordType(types.Type):
    def __init__(self, record: type[Record]) -> None:
        self.layout = record.layout
        super().__init__(record.__name__)


class BlockType(types.Type):
    def __init__(self, element: Any, axes: int) -> None:
        self.element, self.axes = element, axes
        super().__init__(f"Block({element}, {axes})")


class LanesType(types.Type):
    pass


record_type = cache(RecordType)
_LANES = LanesType("Lanes")


@register_model(RecordType)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@register_model(BlockType)
class _BlockModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        extents = [(f"extent{axis}", types.int64) for axis in range(kind.axes)]
        super().__init__(manager, kind, [("data", types.CPointer(kind.element)), *extents])


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        return _field_type(record, name) if name in record.layout else None


def _field_type(record: RecordType, name: str) -> Any:
    kind = record.layout[name][1]
    if isinstance(kind, Shape):
        return BlockType(getattr(types, kind.dtype), kind.axes)
    return {int: types.int64, float: types.float64}.get(kind) or record_type(kind)


def _field(context: Any, builder: Any, record: RecordType, table: Any, name: str) -> Any:
    word = builder.gep(table, [_WORD(record.layout[name][0])])
    return builder.bitcast(word, context.get_value_type(_field_type(record, name)).as_pointer())


@lower_getattr_generic(RecordType)
def _get_field(context: Any, builder: Any, record: RecordType, table: Any, name: str) -> Any:
    return builder.load(_field(context, builder, record, table, name))


@lower_setattr_generic(RecordType)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    record, given = signature.args
    value = context.cast(builder, arguments[1], given, _field_type(record, name))
    builder.store(value, _field(context, builder, record, arguments[0], name))


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        block, index = arguments
        if not (isinstance(block, BlockType) and isinstance(index, types.Integer)):
            return None
        item = block.element if block.axes == 1 else BlockType(block.element, 1)
        return item(block, types.int64)


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        block = arguments[0]
        if not (isinstance(block, BlockType) and block.axes == 1):
            return None
        return types.none(block, types.int64, block.element)


def _entry(builder: Any, block: Any, index: Any) -> Any:
    return builder.gep(builder.extract_value(block, 0), [index])


@lower_builtin(operator.getitem, BlockType, types.Integer)
def _get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    block, index = arguments
    if signature.args[0].axes == 1:
        return builder.load(_entry(builder, block, index))
    length = builder.extract_value(block, 2)
    row = _entry(builder, block, builder.mul(index, length))
    return cgutils.make_anonymous_struct(builder, [row, length])


@lower_builtin(operator.setitem, BlockType, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _entry(builder, *arguments[:2]))
    return context.get_dummy_value()


@infer_global(len)
class _Length(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        return types.int64(*arguments) if isinstance(arguments[0], BlockType) else None


@lower_builtin(len, BlockType)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


def _instruction(function: Any, signature: Any) -> Callable[[Callable[..., Any]], None]:
    """Compile calls of `function` to what the decorated one writes, given a builder."""

    def register(write: Callable[..., Any]) -> None:
        infer_global(function)(
            type("Typing", (AbstractTemplate,), {"generic": lambda *_: signature})
        )

        @lower_builtin(function, *signature.args)
        def lowered(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            written = write(builder, *arguments)
            return context.get_dummy_value() if signature.return_type == types.none else written

    return register


def _repeated(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), number, _LANE(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_LANE, kernel.LANES)(None))


_FLOATS = BlockType(types.float64, 1)


@_instruction(kernel.load, _LANES(_FLOATS, types.int64))
def _load(builder: Any, block: Any, start: Any) -> Any:
    pointer = builder.bitcast(_entry(builder, block, start), _VECTOR.as_pointer())
    return builder.load(pointer, align=8)


@_instruction(kernel.store, types.none(_FLOATS, types.int64, _LANES))
def _store(builder: Any, block: Any, start: Any, lanes: Any) -> None:
    pointer = builder.bitcast(_entry(builder, block, start), _VECTOR.as_pointer())
    builder.store(lanes, pointer, align=8)


@_instruction(kernel.scaled, _LANES(types.float64, _LANES))
def _scaled(builder: Any, factor: Any, lanes: Any) -> Any:
    return builder.fmul(_repeated(builder, factor), lanes)


@_instruction(kernel.plus_scaled, _LANES(_LANES, types.float64, _LANES))
def _plus_scaled(builder: Any, total: Any, factor: Any, lanes: Any) -> Any:
    product = builder.fmul(_repeated(builder, factor), lanes, flags=["contract"])
    return builder.fadd(total, product, flags=["contract"])


@_instruction(kernel.run_program, types.none(types.int64, types.int64, _FLOATS, _FLOATS))
def _run_program(builder: Any, address: Any, entry: Any, slots: Any, out: Any) -> None:
    pointers = [builder.extract_value(block, 0) for block in (slots, out)]
    program = ir.FunctionType(ir.VoidType(), [_WORD, *(pointer.type for pointer in pointers)])
    builder.call(builder.inttoptr(address, program.as_pointer()), [entry, *pointers])
