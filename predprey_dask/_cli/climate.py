"""The command that shows what is read from a climate record."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .._errors import InputError
from . import options as o


def climate(
    file: Annotated[Path, Argument(help="A climate record: text, .xlsx or NetCDF.")],
    output: o.MaybeOutput = None,
    column: Annotated[str | None, Option(metavar="NAME", help="Or its number, from 1.")] = None,
    months: Annotated[str | None, Option(metavar="MONTHS", help="As Jun-Aug, DJF or 1,2.")] = None,
    missing: Annotated[
        list[str] | None, Option(metavar="CODE|none", help="A number or words for a missing value.")
    ] = None,
    gaps: Annotated[str, Option(metavar="HOW", help="error, interpolate or mean.")] = "error",
    transform: Annotated[
        str | None, Option(metavar="HOW", help="standardise, threshold, departure or none.")
    ] = None,
    threshold: Annotated[float | None, Option(metavar="X", help="Above it a year is good.")] = None,
    flip: Annotated[bool, Option("--flip", help="High values are bad.")] = False,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    dates: Annotated[
        str | None,
        Option(
            metavar="HOW",
            help="dmy, mdy, ymd, serial, serial-1904, years, starting, ending, bp, ka, b2k or bc.",
        ),
    ] = None,
    century: Annotated[
        int | None,
        Option(metavar="YEAR", help="Of the first year, if years have two digits: 1900."),
    ] = None,
    coverage: Annotated[
        float, Option(metavar="SHARE", help="Of its days that a month needs, in daily rows.")
    ] = 1.0,
    table: Annotated[
        str | None, Option(metavar="N", help="Of several in the file, from 1.")
    ] = None,
    sheet: o.Sheet = None,
    date_column: Annotated[
        str | None, Option(metavar="NAME", help="The column of dates, or its number from 1.")
    ] = None,
    select: Annotated[
        list[str] | None,
        Option(metavar="NAME=LABEL", help="One station of several, as Entity=Global."),
    ] = None,
) -> None:
    """Show what is read from a climate record. -o writes a picture or a .csv."""
    from .._files import check_output, replacing
    from .._spec.climate.series import SeriesOptions, record_from_options, to_climate
    from .._views.climate_records import record_figure, record_rows
    from .._views.style import PICTURES, save

    output = output and check_output(output, (".csv", *PICTURES))
    if output and output.resolve() == file.resolve():
        raise InputError(f"{output} is the record itself. Choose another name.")
    code = missing[0] if missing and len(missing) == 1 else missing or None
    reading = {"column": column, "months": months, "missing": code, "gaps": gaps}
    mapping = {"transform": transform, "threshold": threshold, "flip": flip}
    dating = {"dates": dates, "century": century, "coverage": coverage}
    text = {"file": file, "encoding": encoding, "decimal": decimal, "table": table, "sheet": sheet}
    choice = {"date_column": date_column, "select": _selection(select or [])}
    options = SeriesOptions.parse(reading | dating | mapping | text | choice, "the options")
    record = record_from_options(file, options)
    values = to_climate(record.values, options)
    layout, *facts = record_rows(record, values)
    o.print_table([layout, ("Columns", record.sources), *facts])
    if output and output.suffix.lower() == ".csv":
        rows = enumerate(zip(record.values, values, strict=True), record.first_year)
        with replacing(output) as draft:
            lines = ("{},{:.10g},{:.10g}\n".format(year, *pair) for year, pair in rows)
            draft.write_text("year,index,climate\n" + "".join(lines), "utf-8", newline="")
    elif output:
        save(record_figure(record, values, file.name), output)
    if output:
        print(f"Wrote {output.absolute()}", file=sys.stderr)


def _selection(words: list[str]) -> dict[str, str]:
    selection = {}
    for word in words:
        name, equals, label = word.partition("=")
        if not equals or name.strip() in selection:
            raise InputError(
                f"--select takes each column once, as Entity=Global, not {word!r:.60}."
            )
        selection[name.strip()] = label
    return selection
