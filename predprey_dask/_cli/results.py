"""Print a command's results, or write them to a file."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import printable

if TYPE_CHECKING:
    import xarray as xr

    from .._views.style import Picture


def check_table_or_picture(output: Path | None) -> Path | None:
    """Check, before any work is done, that a table or a picture can be written to `output`."""
    from .._files import check_output

    if output is None:
        return None
    return check_output(output, (".csv", ".png", ".pdf", ".svg"))


def write_table_or_picture(
    output: Path | None, data: "xr.Dataset", make_figure: Callable[[], "Picture"]
) -> None:
    """Write `data` if the output is a .csv, and otherwise the figure. With None, do nothing."""
    from .._files import replacing

    if output is None:
        return
    if output.suffix.lower() == ".csv":
        with replacing(output) as draft:
            data.to_dataframe().to_csv(draft, float_format="%.12g", lineterminator="\n")
    else:
        from .._views.style import save

        save(make_figure(), output)
    print(f"Wrote {output.absolute()}", file=sys.stderr)


def _none_for_nan(value: object) -> object:
    return None if isinstance(value, float) and math.isnan(value) else value


def lists_of(data: "xr.Dataset") -> dict[str, list[object]]:
    """Return a Dataset of one dimension as a list for each variable, for JSON, which has no NaN."""
    return {
        str(name): [_none_for_nan(value) for value in array.values.tolist()]
        for name, array in data.variables.items()
    }


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2))


def print_table(rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns. Control characters in a file's text do not reach the terminal."""
    texts = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    for row in texts:
        cells = [text.ljust(width) for text, width in zip(row, widths, strict=True)]
        print("  ".join(cells).rstrip())
