"""Write the values of a daily or monthly record as one short text, and read them back.

A stored spec holds its record. As a list of numbers in JSON, 200 years of days would take a tenth
of a second each time that a catalogue is saved or a problem is sent. The text is the base64 of the
zlib stream of the values, as little-endian 64-bit floats.
"""

import base64
import zlib

import numpy as np

from ..._errors import InputError
from ..._readers.climate.days_and_months import MAX_VALUES

_TYPE = np.dtype("<f8")


def packed(values: tuple[float, ...]) -> str:
    return base64.b64encode(zlib.compress(np.array(values, _TYPE).tobytes())).decode()


def unpacked(text: str) -> np.ndarray:
    """Return the values of a text, which may be a stranger's, and so is unpacked only so far."""
    stream = zlib.decompressobj()
    try:
        content = stream.decompress(base64.b64decode(text), MAX_VALUES * _TYPE.itemsize + 1)
        values = np.frombuffer(content, _TYPE)
    except (ValueError, zlib.error):
        values = np.empty(0)
    if not (stream.eof and values.size and np.isfinite(values).all()):
        raise InputError(
            f"packed must hold from 1 to {MAX_VALUES:,} finite values, as a store writes them. "
            "In a spec, give values or file."
        )
    return values
