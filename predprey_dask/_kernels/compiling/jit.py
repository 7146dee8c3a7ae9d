"""Mark Python functions as parts of a kernel, which numba compiles when they are first needed.

They are compiled by the trimmed compiler of `pipeline`, which is far quicker. That leans on
numba's internals, so if it fails, `use_stock_compiler` turns to numba's own. The bits are the same.
"""

import secrets
from collections.abc import Callable
from typing import Any, Protocol, cast

import numba
from numba import types

from .block_types import BlockType
from .blocks import AnyBlock
from .mode import IS_CHECKED
from .primitives import CHECKED_PARTS, Function

# Under NumPy's error model, 1 / 0 is infinite and raises no error. numba types each option by
# itself, so a table of them cannot be typed.
_STOCK_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
_NAME_BYTES = 8  # of randomness in the name of a function, which makes a clash unthinkable
_uses_stock_compiler = False


def use_stock_compiler() -> bool:
    """Use numba's own compiler from now on. Return false if that was so before.

    `cache` calls this when compiling fails, and tries again only if the result is true.
    """
    global _uses_stock_compiler
    was_stock, _uses_stock_compiler = _uses_stock_compiler, True
    return not was_stock


class _KernelFunction:
    """Stands for a function in the source of other kernel functions."""

    def __init__(self, function: Callable[..., object], is_inlined: bool) -> None:
        """Keep the function and numba's options for it. Nothing is compiled until it is needed.

        The function gets a name that no other has in any process. numba tells closures of one name
        apart by a count, which each process starts anew. If two cached parts held functions of one
        name and count, the part that was loaded second would run the first one's function.
        """
        function.__qualname__ += f"_{secrets.token_hex(_NAME_BYTES)}"
        self._function = function
        self._options: dict[str, Any] = _STOCK_OPTIONS | {"forceinline": is_inlined}
        self._dispatchers: dict[bool, object] = {}  # for each of the two compilers

    @property
    def _numba_type_(self) -> types.Type:
        """Return the function's numba type, which numba asks for when it meets a call of it.

        It is the type of a dispatcher, numba's wrapper that compiles a function on demand. One is
        made at the first use under each compiler, so that turning to the stock one starts afresh.
        """
        if _uses_stock_compiler not in self._dispatchers:
            self._dispatchers[_uses_stock_compiler] = self._dispatcher()
        return cast(types.Type, numba.typeof(self._dispatchers[_uses_stock_compiler]))

    def _dispatcher(self) -> object:
        """Return numba's dispatcher for the function, by the stock or the trimmed compiler.

        `pipeline` is imported only here, because even its import may fail.
        """
        if _uses_stock_compiler:
            return numba.njit(**self._options)(self._function)
        from .pipeline import link_only_dispatcher

        return link_only_dispatcher(self._function, self._options)


def scalar(function: Function) -> Function:
    """Mark a kernel function that works on one lane, or that holds its own loop over the lanes.

    The result can be called only from other kernel functions. In checked mode it is the plain
    function.
    """
    return function if IS_CHECKED else cast(Function, _KernelFunction(function, False))


def inlined(function: Function) -> Function:
    """Mark a kernel function that is always inlined, as it must be within a vectorised loop."""
    return function if IS_CHECKED else cast(Function, _KernelFunction(function, True))


class CompiledPart(Protocol):
    """What `part` makes of a function: something with an address that `call` accepts."""

    @property
    def address(self) -> int:
        """Return the number by which `call` reaches the part."""
        ...


class _CheckedPart:
    """A part in checked mode. Its address is only a key under which `call` finds the function."""

    def __init__(self, function: Callable[..., int]) -> None:
        """Register the function in CHECKED_PARTS, under its `id` as the address."""
        self.address = id(function)
        CHECKED_PARTS[self.address] = function


def part(
    block_class: type[AnyBlock], may_cache: bool
) -> Callable[[Callable[[AnyBlock, int], int]], CompiledPart]:
    """Compile a function of a block and an integer at once, for others to `call` by its address.

    With `may_cache`, numba keeps the machine code on disk, beside the function's source file.
    """
    if IS_CHECKED:
        return _CheckedPart
    options = dict(_STOCK_OPTIONS)
    if not _uses_stock_compiler:
        from .pipeline import PART_OPTIONS

        options |= PART_OPTIONS
    signature = types.int64(BlockType(block_class), types.int64)
    return cast(Callable[..., CompiledPart], numba.cfunc(signature, cache=may_cache, **options))
