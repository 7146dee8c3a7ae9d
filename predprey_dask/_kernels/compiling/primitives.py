"""The few machine operations that numba has no word for.

Each is written twice. Its Python body says what it means, and is what checked mode runs. The
function above it emits the LLVM instructions that compiled code uses.

Nothing uses fast-math, and every fused multiply-add is written out. So a lane's arithmetic is the
same in vector and in scalar code, and tests for NaN are not optimised away.

The decorator `compiled_as(emit, result, *arguments)` joins the two, and gives the numba types of
the result and of the arguments.
"""

import inspect
import math
import weakref
from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from .block_types import ARRAY, DOUBLE, INTEGER, BlockType, Builder, Value, offset_pointer
from .blocks import BLOCKS_PER_BANK, AnyBlock, Block, PartAddress
from .memory import Array, RowError
from .mode import IS_CHECKED, LANES

Function = TypeVar("Function", bound=Callable[..., object])

# In checked mode, the Python function that stands behind the address of each part.
CHECKED_PARTS: dict[int, Callable[..., int]] = {}

# In checked mode, the arrays that `array_at` can find, by their addresses.
_CHECKED_ARRAYS = weakref.WeakValueDictionary[int, np.ndarray]()

_FLOAT, _INT = types.float64, types.int64
_ANY_BLOCK = None  # in a signature. As its result, it stands for the block that was passed in
_INTERLEAVED_VECTORS = 4  # as many as a row fills with AVX-512


def compiled_as(
    emit: Callable[..., Value], result: types.Type | None, *arguments: types.Type | None
) -> Callable[[Function], Function]:
    """Make numba call `emit(builder, *values)` wherever it meets the decorated function.

    `result` and `arguments` are the numba types of its signature. None, which is written
    _ANY_BLOCK, accepts a block of any class. As the result, it means the first argument's type.
    """

    def typer(*given: types.Type) -> object:
        """Return the signature of a call. Calling a numba type makes one with it as the result."""
        pairs = zip(arguments, given, strict=True)
        wanted = [actual if declared is _ANY_BLOCK else declared for declared, actual in pairs]
        return (given[0] if result is _ANY_BLOCK else result)(*wanted)

    def register(function: Function) -> Function:
        """Have numba compile a call of `function` as the instructions that `emit` writes."""
        vars(typer)["__signature__"] = inspect.signature(function)  # numba binds the call to it
        type_callable(function)(lambda context: typer)
        lower_builtin(function, *[types.Any] * len(arguments))(
            lambda context, builder, signature, values: emit(builder, *values)
        )
        return function

    return register


def _emit_fma(builder: Builder, *values: Value) -> Value:
    """Emit LLVM's multiply-add of three floats, which is fused where the processor allows."""
    kind = ir.FunctionType(DOUBLE, [DOUBLE] * 3)
    return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [DOUBLE], kind), values)


@compiled_as(_emit_fma, _FLOAT, _FLOAT, _FLOAT, _FLOAT)
def fma(a: float, b: float, c: float) -> float:
    """Return a * b + c, with a single rounding where the processor can."""
    return np.float64(a) * b + c


@compiled_as(ir.IRBuilder.select, _FLOAT, types.boolean, _FLOAT, _FLOAT)
def select(condition: bool, a: float, b: float) -> float:
    """Return a if the condition holds and otherwise b, with no branch."""
    return np.float64(a if condition else b)


@compiled_as(lambda builder, x: builder.bitcast(x, INTEGER), _INT, _FLOAT)
def bits_of(x: float) -> int:
    """Return the 64 bits of a float as an integer."""
    return cast(int, np.float64(x).view(np.int64))


@compiled_as(lambda builder, bits: builder.bitcast(bits, DOUBLE), _FLOAT, _INT)
def from_bits(bits: int | np.int64) -> float:
    """Return the float that has these 64 bits."""
    return np.int64(bits).view(np.float64)


# `cttz` counts trailing zeros. Its second operand, true, promises that the mask is not 0.
@compiled_as(lambda builder, mask: builder.cttz(mask, ir.IntType(1)(1)), _INT, _INT)
def lowest_bit(mask: int) -> int:
    """Return the place of the lowest bit that is set. There must be one."""
    # In two's complement, `mask & -mask` keeps the lowest set bit alone.
    return int(mask & -mask).bit_length() - 1


@compiled_as(lambda builder, mask: builder.ctpop(mask), _INT, _INT)
def bit_count(mask: int) -> int:
    """Return how many bits of a mask are set."""
    return int(mask).bit_count()


@compiled_as(offset_pointer, ARRAY, ARRAY, _INT)
def shifted(array: Array, count: int) -> Array:
    """Return the part of an array that starts `count` numbers further on."""
    return array.shifted(count)


def _emit_prefetch(builder: Builder, array: Value) -> Value:
    """Emit LLVM's hint. Its operands say: for writing, into the nearest cache, and as data."""
    word, address = ir.IntType(32), builder.bitcast(array, ir.IntType(8).as_pointer())
    kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
    hint = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
    builder.call(hint, [address, word(1), word(3), word(1)])
    return INTEGER(0)


@compiled_as(_emit_prefetch, _INT, ARRAY)
def prefetch(array: Array) -> int:
    """Ask the processor to fetch the start of an array into its cache. No value changes."""
    return 0


def register_array(array: np.ndarray) -> None:
    """Let `array_at` find an array in checked mode, for as long as the array exists."""
    _CHECKED_ARRAYS[array.ctypes.data] = array


def _emit_array_at(builder: Builder, address: Value) -> Value:
    return builder.inttoptr(builder.bitcast(address, INTEGER), DOUBLE.as_pointer())


@compiled_as(_emit_array_at, ARRAY, _FLOAT)
def array_at(address: float) -> Array:
    """Return the array to which a row points. Generated code reads that row's bits as a float."""
    return Array(_CHECKED_ARRAYS[int(bits_of(address))], 0, "A registered array")


@compiled_as(offset_pointer, _ANY_BLOCK, _ANY_BLOCK, _INT)
def in_lane(block: AnyBlock, number: int) -> AnyBlock:
    """Return the same block as another lane sees it, `number` lanes further on.

    Given the block of lane 0, that is the lane with this number. Lanes are neighbouring floats in
    each row, so compiled code only adds `number` to the pointer.
    """
    lane = block.position % LANES
    if number < 0 or lane + number >= LANES:
        raise RowError(f"{type(block).__name__} was moved from lane {lane} by {number} lanes.")
    return type(block)(block.memory, block.position + number)


@compiled_as(lambda builder, block: block, ARRAY, _ANY_BLOCK)
def raw_rows(lane: Block) -> Array:
    """Return the buffer from this lane on, for generated code, which reads rows by offset."""
    return Array(lane.memory.buffer, lane.position, "The buffer")


def locator(block_class: type[AnyBlock]) -> Callable[[Block, int, int], AnyBlock]:
    """Return the function `locate(origin, offset, index)` for blocks of this class.

    It finds the one with that index, among those that follow each other from `offset` on. The
    offset is counted from the block `origin`.
    """

    def emit(builder: Builder, origin: Value, offset: Value, index: Value) -> Value:
        """Emit origin + offset + `offset_of(index)`. "nsw" promises LLVM that nothing overflows."""
        if block_class.IS_BANKED:
            place = builder.urem(index, INTEGER(BLOCKS_PER_BANK))
            offset = builder.add(offset, builder.mul(place, INTEGER(LANES)), flags=["nsw"])
            index = builder.udiv(index, INTEGER(BLOCKS_PER_BANK))
        within = builder.mul(index, INTEGER(block_class.SIZE), flags=["nsw"])
        return offset_pointer(builder, offset_pointer(builder, origin, offset), within)

    @compiled_as(emit, BlockType(block_class), _ANY_BLOCK, _INT, _INT)
    def locate(origin: Block, offset: int, index: int) -> AnyBlock:
        """Find the block in checked mode, and make sure that one of this class starts there."""
        position = origin.position + offset + block_class.offset_of(index)
        found: type[AnyBlock] = origin.memory.class_at(position, block_class)
        return found(origin.memory, position)

    return locate


def _emit_call(builder: Builder, address: Value, *values: Value) -> Value:
    """Emit a call of the function at an address, which takes `values` and returns an integer."""
    kind = ir.FunctionType(INTEGER, [value.type for value in values])
    return builder.call(builder.inttoptr(address, kind.as_pointer()), values)


@compiled_as(_emit_call, _INT, _INT, _ANY_BLOCK, _INT)
def call(part: PartAddress, block: Block, argument: int) -> int:
    """Run a function that was compiled by itself, and return its result.

    In compiled code `part` is the address of machine code. In checked mode, which runs this body,
    it is the function's key in CHECKED_PARTS.
    """
    return CHECKED_PARTS[part](block, argument)


def hint_at_loop(builder: Builder, *hints: list[object]) -> Value:
    """Give LLVM hints about a loop, from its last statement. Return 0 as that statement's value.

    They go on the branch that closes the loop. That branch is the next to be emitted, so the
    builder's method is replaced for one call. LLVM requires a loop's metadata to name itself as its
    first operand.
    """
    module, plain_branch = builder.module, builder.branch
    operands = [module.add_metadata(hint) for hint in hints]
    loop = ir.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = loop, *operands

    def branch_with_hint(target: Value) -> Value:
        """Restore the builder's own method, and emit this one branch with the hint."""
        del builder.branch
        instruction = plain_branch(target)
        instruction.set_metadata("llvm.loop", loop)
        return instruction

    builder.branch = branch_with_hint
    return INTEGER(0)


def _emit_interleaving(builder: Builder) -> Value:
    count = ir.IntType(32)(_INTERLEAVED_VECTORS)
    return hint_at_loop(builder, ["llvm.loop.interleave.count", count])


@compiled_as(_emit_interleaving, _INT)
def interleave_vectors() -> int:
    """As a loop's last statement, ask LLVM to work on several vectors of it side by side.

    A long chain of operations then need not wait for each result. No value changes.
    """
    return 0


def _c_library_function(name: str) -> Callable[[float], float]:
    """Return `math`'s function of this name for numba to compile, or NumPy's in checked mode.

    Run as Python, `math`'s would raise an error outside its domain, where compiled code gives NaN.
    """
    function: Callable[[float], float] = getattr(np if IS_CHECKED else math, name)
    return function


sqrt = _c_library_function("sqrt")
log10 = _c_library_function("log10")
# These do not vectorise, so they suit scalar code only. `functions` and `angles` have ones that do.
scalar_log = _c_library_function("log")
scalar_log1p = _c_library_function("log1p")
scalar_exp = _c_library_function("exp")
