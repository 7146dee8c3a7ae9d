"""The log-log plot of uncertain pairs, with the scales that were fitted."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .labels import species_colour
from .style import Picture

_SCALE_SLACK = 0.01  # relative, so that rounding cannot leave out an end of the fitted scales


def _draw_horizon(axes: Axes, result: xr.Dataset, t_max: float, colour: str) -> None:
    """Draw the fraction of uncertain pairs at each scale for one t_max, and its power law."""
    row = result.sel(t_max=t_max)
    row = row.isel(scale=row["uncertain"].values > 0)  # a log axis cannot show 0
    scales = row["scale"].values
    fractions = (row["uncertain"] / row["pairs"]).values
    errors = fractions / np.sqrt(row["uncertain"].values)
    axes.errorbar(scales, fractions, errors, fmt="o", color=colour, mfc="white", ms=4)

    smallest = (1 - _SCALE_SLACK) * float(row["smallest"])
    largest = (1 + _SCALE_SLACK) * float(row["largest"])
    is_fitted = (scales > smallest) & (scales < largest)
    x, y = scales[is_fitted], fractions[is_fitted]
    fit = "no fit"
    if is_fitted.any():
        fit = f"dimension {float(row['dimension']):.2f} \xb1 {float(row['margin']):.2f}"
    axes.plot(x, y, "o", color=colour, ms=4.5, zorder=3, label=f"t_max {t_max:g}: {fit}")
    if is_fitted.any():
        power_law = x ** float(row["exponent"])
        prefactor = np.exp(np.log(y / power_law).mean())
        axes.plot(x, power_law * prefactor, color=colour)

    smooth_scale = float(row["smooth_scale"])
    if np.isfinite(smooth_scale):
        axes.axvline(smooth_scale, color=colour, linestyle=":")


def scaling_figure(result: xr.Dataset) -> Picture:
    """Return the figure of a result of `fractal`, with one colour for each t_max."""
    figure = Picture(7.6, 5.4)
    axes = figure.subplots()
    for index, t_max in enumerate(result["t_max"].values):
        _draw_horizon(axes, result, t_max, species_colour(index))
    # These two empty lines only add entries to the legend.
    axes.plot([], [], "o", color="0.4", mfc="white", ms=4, label="not fitted")
    axes.plot([], [], ":", color="0.4", label="smooth below this scale")
    axes.set(xscale="log", yscale="log", title=result.attrs["window"])
    axes.set(
        xlabel="Distance within a pair, as a share of the window",
        ylabel="Share of pairs that differ in fate",
    )
    axes.legend(frameon=False, loc="lower right")
    return figure.finished()
