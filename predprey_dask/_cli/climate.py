"""The command that shows what is read from a climate record."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from .._errors import InputError
from . import drawing, options, results

if TYPE_CHECKING:
    import numpy as np

    from .._readers.climate.record import ClimateRecord


def climate(
    file: Annotated[Path, Argument(help="A climate record: text, .xlsx or NetCDF.")],
    output: options.MaybeOutput = None,
    resolution: Annotated[
        str, Option(metavar="STEP", help="Give one value per year, month or day.")
    ] = "year",
    column: Annotated[
        str | None, Option(metavar="NAME", help="The column of values, or its number from 1.")
    ] = None,
    months: Annotated[
        str | None, Option(metavar="MONTHS", help="The months to average, as Jun-Aug, DJF or 1,2.")
    ] = None,
    missing: Annotated[
        list[str] | None,
        Option(metavar="CODE|none", help="What marks a missing value, as -99 or NA."),
    ] = None,
    gaps: Annotated[
        str, Option(metavar="HOW", help="What to do at a gap: error, interpolate or mean.")
    ] = "error",
    transform: Annotated[
        str | None,
        Option(
            metavar="HOW",
            help="The rescaling: standardise, threshold, departure, anomaly or none.",
        ),
    ] = None,
    threshold: Annotated[
        float | None, Option(metavar="X", help="The value above which a year is good.")
    ] = None,
    flip: Annotated[bool, Option("--flip", help="Take high values as bad years.")] = False,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    dates: Annotated[
        str | None,
        Option(
            metavar="HOW",
            help="How dates are written: dmy, mdy, ymd, serial, serial-1904, years, starting, "
            "ending, bp, ka, b2k or bc.",
        ),
    ] = None,
    century: Annotated[
        int | None,
        Option(
            metavar="YEAR", help="The century of the first year, as 1900, if years have two digits."
        ),
    ] = None,
    coverage: Annotated[
        float,
        Option(metavar="SHARE", help="The fraction of its values that a month or a day must have."),
    ] = 1.0,
    table: Annotated[
        str | None,
        Option(metavar="N", help="Which table to read, from 1, if the file has several."),
    ] = None,
    sheet: options.Sheet = None,
    date_column: Annotated[
        str | None, Option(metavar="NAME", help="The column of dates, or its number from 1.")
    ] = None,
    select: Annotated[
        list[str] | None,
        Option(metavar="NAME=LABEL", help="One station of several, as Entity=Global."),
    ] = None,
    calendar: Annotated[
        str | None,
        Option(metavar="NAME", help="The calendar: standard, julian, noleap, all_leap or 360_day."),
    ] = None,
    first_date: Annotated[
        str | None, Option(metavar="DATE", help="The first day or month to keep, as 1971-04-01.")
    ] = None,
    last_date: Annotated[
        str | None, Option(metavar="DATE", help="The last day or month to keep.")
    ] = None,
    title: drawing.Title = None,
    no_title: drawing.NoTitle = False,
    figsize: drawing.FigSize = None,
    dpi: drawing.Dpi = None,
) -> None:
    """Check how a file of climate data is read.

    -o writes the series as a .csv, or draws it as .png, .pdf or .svg. The options are those of
    [climate] in a spec.
    """
    from .._files import check_output
    from .._spec.climate.series import SeriesOptions, record_from_options, to_climate
    from .._views.climate_records import record_figure, record_rows
    from .._views.style import PICTURES, save

    if output:
        output = check_output(output, (".csv", *PICTURES))
    if output and output.resolve() == file.resolve():
        raise InputError(f"{output} is the record itself. Choose another name.")
    look = drawing.read_look(output, title, no_title, figsize, dpi)
    given = {
        "resolution": resolution,
        "calendar": calendar,
        "first_date": first_date,
        "last_date": last_date,
        "column": column,
        "months": months,
        "missing": _missing_codes(missing),
        "gaps": gaps,
        "dates": dates,
        "century": century,
        "coverage": coverage,
        "transform": transform,
        "threshold": threshold,
        "flip": flip,
        "file": file,
        "encoding": encoding,
        "decimal": decimal,
        "table": table,
        "sheet": sheet,
        "date_column": date_column,
        "select": _selection(select or []),
    }
    series_options = SeriesOptions.parse(given, "the options")
    record = record_from_options(file, series_options)
    values = to_climate(record.values, record.timing, series_options)
    layout, *facts = record_rows(record, values)
    results.print_table([layout, ("Columns", record.sources), *facts])
    if output is None:
        return
    if output.suffix.lower() == ".csv":
        _write_csv(output, record, values)
    else:
        save(record_figure(record, values, file.name, look), output)
    print(f"Wrote {output.absolute()}", file=sys.stderr)


def _write_csv(path: Path, record: "ClimateRecord", climate: "np.ndarray") -> None:
    from .._files import replacing

    lines = [f"{'year' if record.timing.resolution == 'year' else 'date'},index,climate\n"]
    pairs = zip(record.values, climate, strict=True)
    for place, (index, value) in enumerate(pairs):
        lines.append(f"{record.timing.text_at(place)},{index:.10g},{value:.10g}\n")
    with replacing(path) as draft:
        draft.write_text("".join(lines), "utf-8", newline="")


def _missing_codes(words: list[str] | None) -> str | list[str] | None:
    """Return the --missing options as a spec would give them, where one code is no list."""
    if not words:
        return None
    return words[0] if len(words) == 1 else words


def _selection(words: list[str]) -> dict[str, str]:
    """Read the --select options as the label that is wanted in each column."""
    selection = {}
    for word in words:
        name, equals, label = word.partition("=")
        if not equals or name.strip() in selection:
            raise InputError(
                f"--select takes each column once, as Entity=Global, not {word!r:.60}."
            )
        selection[name.strip()] = label
    return selection
