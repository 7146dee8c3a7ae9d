"""Record in a result where it came from, so that it can be drawn with nothing else at hand."""

import json
from typing import TypeVar

import xarray as xr

from .._spec.spec import Spec

RESULT_KIND, RESULT_SPEC = "result_of", "spec"  # the names of two attributes

Result = TypeVar("Result")


def with_origin(result: Result, kind: str, spec: Spec) -> Result:
    """Give a Dataset the name of its study, and its spec as JSON. Leave a dry run's Report."""
    if isinstance(result, xr.Dataset):
        result.attrs |= {RESULT_KIND: kind, RESULT_SPEC: json.dumps(spec.to_table())}
    return result
