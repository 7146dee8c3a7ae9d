"""Combine the pixels of a tile into the larger pixels of a coarser level."""

from collections.abc import Mapping

import numpy as np

from .._store.store import Store


def coarsened(store: Store, arrays: Mapping[str, np.ndarray], factor: int) -> dict[str, np.ndarray]:
    """Return a tile's arrays with `factor` times fewer pixels along each axis.

    The factor is a power of 2. Counts add up, means are weighted by area, and spreads are pooled.
    """
    variables = store.tiles.variables
    result = {}
    for name, array in arrays.items():
        if variables[name].is_count:
            result[name] = _block_sums(array, factor)
        elif variables[name].first_of:
            # It holds the value of a single sample, so one of the fine pixels stands for them all.
            every_nth = slice(None, None, factor)
            result[name] = array[(every_nth,) * array.ndim]
        elif name == "survival_time_std" and "survival_time" in arrays:
            result[name] = _pooled_deviations(array, arrays["survival_time"], factor)
        elif name == "survival_fraction_stderr":
            # This is the standard error of a mean of independent pixels.
            result[name] = np.sqrt(_block_means(array**2, factor) / factor**array.ndim)
        else:
            result[name] = _block_means(array, factor)
    return result


def _pooled_deviations(deviations: np.ndarray, means: np.ndarray, factor: int) -> np.ndarray:
    """Return each block's standard deviation, from the variance within and between its pixels."""
    means = means.astype(float)
    within = _block_means(deviations**2, factor)
    between = _block_means(means**2, factor) - _block_means(means, factor) ** 2
    return np.sqrt(within + np.maximum(between, 0))  # Rounding can make `between` negative.


def _block_sums(array: np.ndarray, factor: int) -> np.ndarray:
    """Return the sums of blocks with `factor` pixels along each axis, by repeated halving."""
    halvings = factor.bit_length() - 1
    for _ in range(halvings):
        array = array[::2] + array[1::2]
        if array.ndim == 2:
            array = array[:, ::2] + array[:, 1::2]
    return array


def _block_means(array: np.ndarray, factor: int) -> np.ndarray:
    """Return the means of blocks, leaving out NaN. A block that has nothing else gives NaN."""
    is_missing = np.isnan(array)
    if not is_missing.any():
        return _block_sums(array, factor) / factor**array.ndim
    known_counts = _block_sums((~is_missing).astype(array.dtype), factor)
    sums = _block_sums(np.where(is_missing, 0, array), factor)
    return sums / np.where(known_counts > 0, known_counts, np.nan)
