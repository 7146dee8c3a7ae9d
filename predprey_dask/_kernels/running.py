"""Fill a kernel's buffer from its layout, and run it, compiled or in checked mode."""

import ctypes
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from .._system.waiting import result_of
from .compiling.cache import PartSource, address_of
from .compiling.memory import Memory
from .compiling.mode import IS_CHECKED, LANES
from .compiling.primitives import CHECKED_PARTS
from .lanes.layout import KernelLayout

# The C signature of every part: it takes a block's address and an integer, and returns an integer.
_PART = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_int64)
_CACHE_LINE = 64  # in bytes
_ADDRESSED = (PartSource, np.ndarray, list)  # the settings whose rows hold an address


def run_kernel(driver: PartSource, layout: KernelLayout, cancel: np.ndarray) -> float:
    """Run the part `driver` on lane 0, and return the processor time that it took.

    The layout must be kept meanwhile, since it holds the arrays to which the buffer points. The
    kernel stops early once `cancel[0]` is 1. The driver's integer argument is unused, and is 0.
    """
    buffer = _aligned_zeros(layout.size)
    numbers: dict[int, float] = {}  # A large model has very many, so they are set together.
    for row, setting in layout.settings.items():
        if isinstance(setting, _ADDRESSED):
            _set_address(buffer[row : row + LANES], setting)
        else:
            numbers[row] = setting
    rows = np.fromiter(numbers, int) // LANES
    buffer.reshape(-1, LANES)[rows] = np.fromiter(numbers.values(), float)[:, np.newaxis]
    counts = layout.count_rows() // LANES  # These have been set as floats, but hold integers.
    buffer.view(np.int64).reshape(-1, LANES)[counts] = buffer.reshape(-1, LANES)[counts]
    if IS_CHECKED:
        return _timed(partial(_run_checked, address_of(driver), buffer, layout), cancel)
    return _timed(partial(_PART(address_of(driver)), buffer.ctypes.data, 0), cancel)


def _aligned_zeros(size: int) -> np.ndarray:
    """Return floats that start on a cache line, so that no vector load straddles two."""
    spare = np.zeros(size + _CACHE_LINE)
    skipped = (-spare.ctypes.data % _CACHE_LINE) // spare.itemsize
    return spare[skipped : skipped + size]


def _set_address(row: np.ndarray, setting: PartSource | np.ndarray | list[np.ndarray]) -> None:
    """Set a row to the address of a part or of an array.

    An address is stored as the bits of an integer. A list of arrays gives one to each lane.
    """
    addresses = row.view(np.int64)
    if isinstance(setting, PartSource):
        addresses[:] = address_of(setting)
    elif isinstance(setting, np.ndarray):
        addresses[:] = setting.ctypes.data
    else:
        addresses[: len(setting)] = [array.ctypes.data for array in setting]


def _run_checked(driver: int, buffer: np.ndarray, layout: KernelLayout) -> None:
    """Run the kernel as plain Python, on a `Memory` of the buffer and the layout's arrays.

    In checked mode a part's address, such as `driver`, is its key in `CHECKED_PARTS`. `Memory`
    stands in for raw addresses, and needs every array to which the buffer points.
    """
    arrays = []
    for setting in layout.settings.values():
        if isinstance(setting, np.ndarray):
            arrays.append(setting)
        elif isinstance(setting, list):
            arrays += setting
    # The block at offset 0 is the lane. This makes an instance of its class for lane 0.
    first_lane = layout.blocks[0](Memory(buffer, layout.blocks, arrays), 0)
    with np.errstate(all="ignore"):  # as in compiled code, an overflow or a NaN is no error
        CHECKED_PARTS[driver](first_lane, 0)


def _timed(kernel: Callable[[], object], cancel: np.ndarray) -> float:
    """Run a kernel, and return its processor time.

    Python cannot see a Ctrl-C while its main thread is in compiled code. So from the main thread
    the kernel is run in another, and is cancelled if the wait for it is interrupted.
    """
    if threading.current_thread() is not threading.main_thread():
        processor_start, clock_start = time.thread_time(), time.perf_counter()
        kernel()
        seconds = time.thread_time() - processor_start
        # Windows counts a thread's time in ticks of 16 ms, and callers divide by the result.
        return seconds if seconds > 0 else time.perf_counter() - clock_start
    with ThreadPoolExecutor(1) as pool:
        try:
            return result_of(pool.submit(_timed, kernel, cancel))
        except BaseException:
            cancel[0] = 1
            raise
