"""Take a one-dimensional series, with its dates, from a NetCDF file."""

import io
import warnings
from typing import TYPE_CHECKING

from ..._errors import InputError, unknown
from ..table import Exact
from ..text import HDF5_SIGNATURE
from .ages import is_age_title
from .layout import series_layout
from .netcdf_dates import bounds_names, calendar_of, step_dates
from .netcdf_stations import netcdf_advice, ragged_dimensions, selected
from .netcdf_values import value_texts
from .reading import Cell, Layout, Reading
from .titles import is_sure_time_title

if TYPE_CHECKING:
    import xarray as xr

MAX_STEPS = 400_000


def netcdf_layout(data: bytes, reading: Reading) -> Layout:
    """Return the dated values of a NetCDF file, given its bytes."""
    import xarray as xr

    if data.startswith(b"CDF\x05"):
        raise InputError(f"{reading.where} is in the CDF-5 format. Convert it with nccopy -k nc4.")
    try:
        # xarray warns when a variable has two fill values, and rightly masks both.
        with (
            warnings.catch_warnings(action="ignore"),
            xr.open_dataset(
                io.BytesIO(data),
                engine="h5netcdf" if data.startswith(HDF5_SIGNATURE) else "scipy",
                mask_and_scale=False,  # fill values are found among the numbers as stored
                decode_times=False,
                decode_timedelta=False,
                create_default_indexes=False,  # an index is read before its length is known
            ) as file,
        ):
            return _dataset_layout(selected(file, reading), reading)
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in any of several libraries
        raise InputError(
            f"cannot read {reading.where} as a NetCDF series ({error!s:.200})."
        ) from None


def _dataset_layout(file: "xr.Dataset", reading: Reading) -> Layout:
    """Return the dated values of an open file, from which any one station has been selected."""
    if stations := ragged_dimensions(file):
        raise InputError(
            f"{reading.where} holds several stations. {netcdf_advice(file, stations, reading)}"
        )
    time = _time_variable(file, reading)
    if time.size > MAX_STEPS:
        raise InputError(
            f"{reading.where} has {time.size:,} time steps, past the limit of {MAX_STEPS:,}."
        )
    if not time.size:
        raise InputError(f"{reading.where} has no time steps.")
    series = _value_variable(file, time, reading)
    dates, texts = step_dates(file, time, series, reading), value_texts(series, reading)
    cells = [
        Cell(step, date, Exact(text), time_of_day=str(stamp))
        for step, (date, text, stamp) in enumerate(zip(dates, texts, time.values, strict=True), 1)
    ]
    layout = series_layout(cells, "a step", f"variable {series.name!r:.40}", reading)
    reading.date_source = f"variable {time.name!r:.40}"
    advice = "If the steps are of several stations, choose one with the option select."
    return layout._replace(calendar=calendar_of(time), repeat_advice=advice)


def _time_variable(file: "xr.Dataset", reading: Reading) -> "xr.DataArray":
    """Return the variable that the user names as the time, or else the one that looks most so."""
    vectors = [file[name] for name, variable in file.variables.items() if variable.ndim == 1]
    if reading.date_column is not None:
        by_name = {str(each.name): each for each in vectors}
        if reading.date_column not in by_name:
            raise unknown(f"variable of {reading.where}:", reading.date_column, by_name)
        return by_name[str(reading.date_column)]
    found = [each for each in vectors if " since " in str(each.attrs.get("units", ""))]
    if not found:
        found = [each for each in vectors if is_sure_time_title(str(each.name))]
    if not found:
        found = [each for each in vectors if is_age_title(str(each.name))]
    if reading.column in file.variables:
        found = [each for each in found if each.dims[0] in file[reading.column].dims] or found
    if not found:
        raise InputError(
            f'{reading.where} has no time, with units such as "days since 1950-01-01", or year. '
            "Name it with the option date_column, or if each station has its own times, choose "
            "one with the option select."
        )
    best = max(found, key=lambda each: (each.size > 1, each.name in file.dims))
    has_other_axis = any(each.size > 1 and each.dims != best.dims for each in found)
    if reading.column is None and has_other_axis:
        raise InputError(
            f"{reading.where} has several time axes. Choose a variable with the option column: "
            f"{', '.join(map(str, file.data_vars)):.300}."
        )
    return best


def _value_variable(file: "xr.Dataset", time: "xr.DataArray", reading: Reading) -> "xr.DataArray":
    """Return the variable of numbers that the user names, or else the only one along the time."""
    not_values = {time.name, *bounds_names(time), *reading.select}
    candidates = {
        str(name): each
        for name, each in file.data_vars.items()
        if time.dims[0] in each.dims
        and name not in not_values
        and each.dtype.kind in "fiu"
        and "instance_dimension" not in each.attrs
    }
    names = [name for name, each in candidates.items() if each.size == time.size] or list(
        candidates
    )
    if reading.column is not None:
        wanted = str(reading.column)
        alike = [name for name in candidates if name.casefold() == wanted.casefold()]
        names = [wanted] if wanted in candidates else alike
        if not names:
            raise unknown(f"variable of {reading.where}:", wanted, candidates)
    if not names:
        raise InputError(f"{reading.where} has no variable of numbers along {time.name}.")
    if len(names) > 1:
        raise InputError(
            f"{reading.where} has several variables. Choose one with the option column: "
            f"{', '.join(names):.300}."
        )
    series = candidates[names[0]]
    if series.size != time.size:
        sizes = ", ".join(f"{name} ({size})" for name, size in series.sizes.items())
        others = [str(name) for name, size in series.sizes.items() if size != 1]
        others = [name for name in others if name not in time.dims]
        raise InputError(
            f"{reading.where}: {names[0]} varies over {sizes:.200}, and a climate record varies "
            f"over time alone. Select one place. {netcdf_advice(file, others, reading)}"
        )
    return series
