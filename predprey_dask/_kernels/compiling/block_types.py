"""Teach numba the blocks of `blocks`. Each is a pointer, and each access a load or a store.

numba first asks for the type of each expression, and then *lowers* it: it calls a registered
function, which emits LLVM instructions through a `builder`. The decorators here register both kinds
of function, and only numba calls them.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)

from .blocks import ArrayAddress, Bits, Block, Count, Field, Flag, Nested, Number, Numbers

# numba and llvmlite publish no types for their contexts, builders and values.
Context: TypeAlias = Any
Builder: TypeAlias = Any
Value: TypeAlias = Any

DOUBLE, INTEGER = ir.DoubleType(), ir.IntType(64)
ARRAY = types.CPointer(types.float64)


class BlockType(types.Type):
    """numba's type for one class of block. numba tells types apart by their names."""

    def __init__(self, block_class: type[Block]) -> None:
        self.block_class = block_class
        super().__init__(f"{block_class.__module__}.{block_class.__qualname__}")


class RowsType(types.Type):
    """numba's type for a `Numbers` field, which points to rows that lie `stride` floats apart."""

    def __init__(self, stride: int) -> None:
        self.stride = stride
        super().__init__(f"Rows{stride}")


@register_model(BlockType)
@register_model(RowsType)
class _PointerModel(models.PrimitiveModel):
    """Tells numba to hold a block or its rows as a plain pointer to a float."""

    def __init__(self, manager: Context, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, DOUBLE.as_pointer())


def _numba_type(field: Field[object]) -> types.Type:
    """Return the type that a field has in compiled code, whatever its row stores.

    The kinds that are not named below, `Count`, `Bits` and `Part`, are integers.
    """
    if isinstance(field, Nested):
        return BlockType(field.block_class)
    if isinstance(field, Numbers):
        return RowsType(field.row_stride)
    if isinstance(field, ArrayAddress):
        return ARRAY
    if isinstance(field, Flag):
        return types.boolean
    return types.float64 if isinstance(field, Number) else types.int64


@infer_getattr
class _FieldTypes(AttributeTemplate):
    """Tells numba the type of `block.name`."""

    key = BlockType

    def generic_resolve(self, block: BlockType, name: str) -> types.Type | None:  # type: ignore[override]
        """Return the type of a field, or None, which tells numba that there is no such field."""
        field = block.block_class.FIELDS.get(name)
        return None if field is None else _numba_type(field)


def offset_pointer(builder: Builder, pointer: Value, count: Value) -> Value:
    """Emit the code for a pointer that lies `count` floats further on."""
    return builder.gep(pointer, [count], inbounds=True)


@lower_getattr_generic(BlockType)
def _read(context: Context, builder: Builder, block: BlockType, start: Value, name: str) -> Value:
    """Compile `block.name`. Every row holds floats, so other types are converted on loading."""
    field = block.block_class.FIELDS[name]
    pointer = offset_pointer(builder, start, INTEGER(field.offset))
    if isinstance(field, Nested | Numbers):
        return pointer
    number = builder.load(pointer)
    if isinstance(field, Number):
        return number
    if isinstance(field, Flag):
        return builder.fcmp_unordered("!=", number, DOUBLE(0))
    if isinstance(field, Bits):
        return builder.fptosi(number, INTEGER)
    integer = builder.bitcast(number, INTEGER)  # its row holds the bits of an integer
    if isinstance(field, ArrayAddress):
        return builder.inttoptr(integer, DOUBLE.as_pointer())
    return integer


@lower_setattr_generic(BlockType)
def _write(
    context: Context, builder: Builder, signature: Context, args: Sequence[Value], name: str
) -> None:
    """Compile `block.name = value`. A count or an address is stored as its bits."""
    (block, value_type), (start, value) = signature.args, args
    field = block.block_class.FIELDS[name]
    if isinstance(field, ArrayAddress):
        number = builder.bitcast(builder.ptrtoint(value, INTEGER), DOUBLE)
    elif isinstance(field, Count):
        number = builder.bitcast(context.cast(builder, value, value_type, types.int64), DOUBLE)
    elif isinstance(value_type, types.Boolean):  # in vector code, a choice beats a conversion
        number = builder.select(value, DOUBLE(1), DOUBLE(0))
    elif isinstance(field, Number | Bits | Flag):
        number = context.cast(builder, value, value_type, types.float64)
    else:
        raise TypeError(f"A kernel cannot set {field.name}.")
    builder.store(number, offset_pointer(builder, start, INTEGER(field.offset)))


@type_callable(operator.getitem)
def _type_of_item(context: Context) -> Callable[..., types.Type | None]:
    """Tell numba that `rows[index]` is a float. None leaves other types to numba's own rules."""

    def typer(rows: types.Type, index: types.Type) -> types.Type | None:
        """Return float64 for rows with an integer index, and None for any other indexing."""
        is_match = isinstance(rows, RowsType) and isinstance(index, types.Integer)
        return types.float64 if is_match else None

    return typer


@type_callable(operator.setitem)
def _type_of_assignment(context: Context) -> Callable[..., types.Type | None]:
    """Tell numba that `rows[index] = value` is allowed for an integer index."""

    def typer(rows: types.Type, index: types.Type, value: types.Type) -> types.Type | None:
        """Accept rows with an integer index, by giving numba's `none` as the type of the result."""
        is_match = isinstance(rows, RowsType) and isinstance(index, types.Integer)
        return types.none if is_match else None

    return typer


def _item_pointer(context: Context, builder: Builder, signature: Context, args: Value) -> Value:
    """Emit the code for the address of `rows[index]`, whose two operands lead `args`.

    The flag "nsw" promises LLVM that the product does not overflow.
    """
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    stride = INTEGER(signature.args[0].stride)
    return offset_pointer(builder, args[0], builder.mul(index, stride, flags=["nsw"]))


@lower_builtin(operator.getitem, RowsType, types.Integer)
def _read_item(context: Context, builder: Builder, signature: Context, args: Value) -> Value:
    """Compile `rows[index]` as one load."""
    return builder.load(_item_pointer(context, builder, signature, args))


@lower_builtin(operator.setitem, RowsType, types.Integer, types.Any)
def _write_item(context: Context, builder: Builder, signature: Context, args: Value) -> Value:
    """Compile `rows[index] = value` as one store. numba wants a result, so it gets a dummy."""
    number = context.cast(builder, args[2], signature.args[2], types.float64)
    builder.store(number, _item_pointer(context, builder, signature, args))
    return context.get_dummy_value()
