"""The function that draws the result of a study."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


def plot(
    result: "xr.Dataset",
    *,
    log: bool = False,
    title: str | None = None,
    figsize: tuple[float, float] | float | None = None,
    dpi: float | None = None,
) -> "Figure":
    """A matplotlib figure of a result of simulate, risk, sensitivity, bifurcations or fractal.

    It is the figure that the command of that name draws. For a map, use `Atlas.plot`.

    Parameters
    ----------
    result
        The Dataset, which may have been saved with `to_netcdf` and opened again.
    log
        Draw the populations on a logarithmic scale, which leaves out values of 0 or less.
    title
        In place of the default title. With "" there is none.
    figsize
        The width and height in inches, or the width alone. One column of a journal is about 3.5.
    dpi
        The dots to an inch with which it is saved. The default is 300.

    Examples
    --------
    >>> pp.plot(scenario.simulate(T1=6, T2=6), figsize=3.5, title="").savefig("run.pdf")
    """
    from .._views.look import checked_look
    from .._views.results import result_figure

    return result_figure(result, log, checked_look(title, figsize, dpi))
