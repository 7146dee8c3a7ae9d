"""Unpack the numbers of a NetCDF variable, and find those that stand for no value."""

from typing import TYPE_CHECKING

import numpy as np

from .reading import Reading

if TYPE_CHECKING:
    import xarray as xr

# What the NetCDF library puts where nothing was written, if a variable declares no _FillValue.
_DEFAULT_FILLS = {
    "i1": -127,
    "u1": 255,
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def unpacked(stored: "xr.DataArray") -> np.ndarray:
    """Return a variable's values, scaled, and with NaN for those that it declares missing."""
    import xarray as xr

    alone = xr.Dataset({"values": stored.variable})
    decoded = xr.decode_cf(alone, decode_times=False, decode_timedelta=False, decode_coords=False)
    return decoded["values"].values


def is_unwritten(stored: "xr.DataArray") -> np.ndarray:
    """Return where the variable holds the default fill value of its type."""
    fill = _DEFAULT_FILLS.get(stored.dtype.str[1:])
    if fill is None or ("_FillValue" in stored.attrs and stored.dtype.kind != "f"):
        return np.zeros(stored.shape, bool)
    return stored.values == np.array(fill, stored.dtype)


def value_texts(stored: "xr.DataArray", reading: Reading) -> list[str]:
    """Return the values as text, which is empty for a missing one.

    As text, a single-precision -99.9 is still the missing-value code -99.9.
    """
    values = unpacked(stored).ravel()
    is_valid = _is_in_range(stored, values)
    outside = ~is_valid & ~np.isnan(values)
    reading.note_lines("Outside the valid range, and taken as missing", _steps(outside))
    unwritten = is_unwritten(stored).ravel() & is_valid
    if unwritten.any() and reading.missing != "none":
        is_valid &= ~unwritten
        reading.note_lines("NetCDF's default fill value, taken as missing", _steps(unwritten))
        # Bytes and packed numbers often use their whole range, so there the value may be data.
        if stored.dtype.itemsize == 1 or "scale_factor" in stored.attrs:
            reading.notes[-1] += '. If it is data, set the option missing to "none"'
            reading.infer()
    return [str(value) if valid else "" for value, valid in zip(values, is_valid, strict=True)]


def _steps(flags: np.ndarray) -> list[int]:
    """Return the numbers, from 1, of the steps that are flagged."""
    return (np.flatnonzero(flags) + 1).tolist()


def _is_in_range(stored: "xr.DataArray", values: np.ndarray) -> np.ndarray:
    """Return where the values lie within the variable's valid range.

    A limit of an integer type applies to the packed numbers, and any other to the values.
    """
    attrs = stored.attrs
    low, high = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
    is_valid = ~np.isnan(values)
    for given, holds in ((low, np.greater_equal), (high, np.less_equal)):
        if given is None:
            continue
        limit = np.asarray(given)
        if limit.dtype.kind in "iu":
            is_valid &= holds(_with_sign(stored.values.ravel(), stored), _with_sign(limit, stored))
        elif values.dtype.kind == "f":
            # In single precision 0.1 is above the 0.1 of double precision, yet within that limit.
            is_valid &= holds(values, limit.astype(values.dtype))
        else:
            is_valid &= holds(values, limit.astype(float))
    return is_valid


def _with_sign(numbers: np.ndarray, stored: "xr.DataArray") -> np.ndarray:
    """Return integers as unsigned if the variable is marked _Unsigned, a type NetCDF 3 lacks."""
    is_unsigned = str(stored.attrs.get("_Unsigned", "")).lower() == "true"
    if is_unsigned and numbers.dtype.kind == "i":
        return numbers.astype(f"u{numbers.dtype.itemsize}")
    return numbers
