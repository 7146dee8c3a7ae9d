"""Read the posterior group of the NetCDF file that ArviZ saves."""

import io
import math
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._errors import InputError
from .parameter_table import columns_by_parameter
from .parameter_titles import ParameterTitles

if TYPE_CHECKING:
    import xarray as xr

MAX_DRAWS = 2**18
MAX_ELEMENTS = 10_000  # A larger array is listed by its name alone, and cannot be drawn from.
_SAMPLE_DIMENSIONS = ("chain", "draw")

# A variable's name, and a position along each of its own dimensions.
_Element = tuple[str, dict[str, int]]


def read_posterior(
    data: bytes, path: Path, titles: ParameterTitles
) -> tuple[list[str], dict[str, int], dict[str, np.ndarray]]:
    """Return a title for each element of each variable, and each parameter's column and draws."""
    import xarray as xr

    try:
        with xr.open_dataset(
            io.BytesIO(data),
            engine="h5netcdf",
            group="posterior",
            decode_times=False,
            decode_timedelta=False,
            create_default_indexes=False,  # an index is read before its length is known
        ) as posterior:
            count = math.prod(posterior.sizes[name] for name in _SAMPLE_DIMENSIONS)
            if not 0 < count <= MAX_DRAWS:
                raise InputError(f"{path} has {count:,} draws, and must have 1 to {MAX_DRAWS:,}.")
            elements = _elements(posterior)
            header = list(elements)
            columns = columns_by_parameter(header, titles, path)
            values = {}
            for name, column in columns.items():
                variable, position = elements[header[column]]
                draws = posterior[variable].isel(position).transpose(*_SAMPLE_DIMENSIONS)
                values[name] = draws.values.astype(float).ravel()
            return header, columns, values
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in any of several libraries
        raise InputError(
            f"cannot read {path} as ArviZ's InferenceData ({error!s:.200}). It needs a group "
            "named posterior, with the dimensions chain and draw. Or save the draws as CSV."
        ) from None


def _elements(posterior: "xr.Dataset") -> dict[str, _Element]:
    """Return a variable's elements by their titles in ArviZ, such as beta[0] or beta[hare]."""
    elements: dict[str, _Element] = {}
    for name, variable in posterior.data_vars.items():
        own = [str(each) for each in variable.dims if each not in _SAMPLE_DIMENSIONS]
        if not own:
            elements[str(name)] = (str(name), {})
        elif math.prod(variable.sizes[each] for each in own) > MAX_ELEMENTS:
            elements[f"{name}[...]"] = (str(name), {})
        else:
            labels = [posterior[each].values.astype(str) for each in own]
            for position in product(*(range(len(each)) for each in labels)):
                label = ",".join(each[i] for each, i in zip(labels, position, strict=True))
                elements[f"{name}[{label}]"] = (str(name), dict(zip(own, position, strict=True)))
    return elements
