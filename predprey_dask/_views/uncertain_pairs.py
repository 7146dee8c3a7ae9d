"""The log-log plot of uncertain pairs, with the scales that were fitted."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._spec.spec import Spec
from .._spec.wording import amount_text, number_text, parameter_words
from .labels import extinction_note, problem_name, species_colour
from .look import DEFAULT_LOOK, Look
from .style import Picture, labelled_in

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
    text = f"{amount_text(t_max, result['t_max'].attrs['units'])}: {fit}"
    if extinct := 1 - float(row["survival_fraction"]):
        text += f", {number_text(100 * extinct, 3)} % extinct"
    axes.plot(x, y, "o", color=colour, ms=4.5, zorder=3, label=f"runs of {text}")
    if is_fitted.any():
        power_law = x ** float(row["exponent"])
        prefactor = np.exp(np.log(y / power_law).mean())
        axes.plot(x, power_law * prefactor, color=colour)

    smooth_scale = float(row["smooth_scale"])
    if np.isfinite(smooth_scale):
        axes.axvline(smooth_scale, color=colour, linestyle=":")


def _title(spec: Spec) -> str:
    """Return a title with the model's name and the window."""
    ranges = []
    for axis in spec.axes:
        low, high = number_text(axis.low, 12), amount_text(axis.high, axis.parameter.unit, 12)
        ranges.append(f"{parameter_words(spec.problem, axis.name)} {low} to {high}")
    return f"{problem_name(spec.problem)}. {'; '.join(ranges)}"


def scaling_figure(spec: Spec, result: xr.Dataset, look: Look = DEFAULT_LOOK) -> Picture:
    """Return the figure of a result of `fractal`, with one colour for each t_max."""
    figure = Picture(7.6, 5.8, look)
    axes = figure.subplots()
    for index, t_max in enumerate(result["t_max"].values):
        _draw_horizon(axes, result, t_max, species_colour(index))
    # These two empty lines only add entries to the legend.
    axes.plot([], [], "o", color="0.4", mfc="white", ms=4, label="not fitted")
    axes.plot([], [], ":", color="0.4", label="smooth below this scale")
    axes.set(xscale="log", yscale="log", title=look.title_or(_title(spec)))
    axes.set(
        xlabel="Distance within a pair, as a share of the window",
        ylabel="Share of pairs that differ in fate",
    )
    figure.add_legend(labelled_in([axes]), extinction_note(spec.problem, spec.axis_names))
    return figure.finished()
