"""Read the text of an atom: a literal such as `(1.5)`, or a row such as `live[64]`."""

import math


def is_row(atom: str) -> bool:
    """Return whether an atom names a row of the buffer."""
    return atom.endswith("]")


def row_of(atom: str) -> int:
    """Return the offset of the row that an atom names."""
    return int(atom[atom.index("[") + 1 : -1])


def literal_value(atom: str) -> float:
    """Return the number that a literal stands for."""
    return float(atom[1:-1].replace("math.inf", str(math.inf)))
