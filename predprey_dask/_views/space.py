"""Pictures of a large family, whose members are taken for a row or a grid of cells."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from .._spec.model.structure import Species
from .._spec.wording import amount_text, capitalised, family_words, series_unit
from .labels import label

_PROFILES = 5  # of a row, at so many times
# A logarithmic colour scale spans no more than this ratio, or a front's far tail would take it all.
_WIDEST_RATIO = 1e12


class Cells:
    """The trajectory of one family. `values` goes by time, and then by each of its indices."""

    def __init__(self, path: xr.Dataset, first: Species, members: list[str], log: bool) -> None:
        """Gather the members, whose last one gives the family's shape, as N_64_64 does."""
        family = first.family
        shape = [int(size) for size in members[-1].removeprefix(f"{family}_").split("_")]
        columns = np.array([path.variables[name].values for name in members])
        self.values = columns.T.reshape(-1, *shape)
        self._times, self._family = path["t"], family_words(first)
        self._label = label({"long_name": self._family, "units": series_unit(first)})
        finite = self.values[np.isfinite(self.values)]
        self._is_log = log and finite.size > 0 and finite.min() >= 0 and finite.max() > 0

    @property
    def is_row(self) -> bool:
        return self.values.ndim == 2

    def _time_text(self, index: int) -> str:
        return "t = " + amount_text(float(self._times[index]), self._times.attrs.get("units", ""))

    def draw_over_time(self, axes: Axes, colour: str) -> None:
        """Draw a row as a picture of space and time, or a grid as its cells' range and mean."""
        if self.is_row:
            places = np.arange(1, self.values.shape[1] + 1)
            self._draw_picture(axes, self._times.values, places, self.values.T)
            axes.set_ylabel(f"Index of {self._family}")
            return
        flat = self.values.reshape(len(self._times), -1)
        low, high = flat.min(axis=1), flat.max(axis=1)
        axes.fill_between(self._times, low, high, color=colour, alpha=0.25, linewidth=0)
        axes.plot(self._times, flat.mean(axis=1), color=colour, linewidth=1.1)
        axes.set_ylabel(f"{self._label}\nmean and range")
        if self._is_log:
            axes.set_yscale("log", nonpositive="mask")

    def draw_in_space(self, axes: Axes) -> None:
        """Draw a row's profile at several times, or a grid's map at the last that was reached.

        Of a grid with more than two indices, the map is the mean over the further ones.
        """
        is_reached = np.isfinite(self.values.reshape(len(self._times), -1)).any(axis=1)
        last = int(np.flatnonzero(is_reached).max(initial=0))
        if self.is_row:
            self._draw_profiles(axes, last)
            return
        rows, columns = self.values.shape[1:3]
        final = self.values[last].reshape(rows, columns, -1).mean(axis=2)
        self._draw_picture(axes, np.arange(1, columns + 1), np.arange(1, rows + 1), final)
        title = f"{capitalised(self._family)} at {self._time_text(last)}"
        axes.set(xlabel="Second index", ylabel="First index", title=title)

    def _draw_profiles(self, axes: Axes, last: int) -> None:
        """Draw a row's values along it, at times up to the one with the index `last`."""
        places = np.arange(1, self.values.shape[1] + 1)
        shown = np.unique(np.linspace(0, last, _PROFILES).round().astype(int))
        colours = colormaps["plasma"](np.linspace(0, 0.85, len(shown)))
        for k, colour in zip(shown, colours, strict=True):
            axes.plot(places, self.values[k], color=colour, linewidth=1.1, label=self._time_text(k))
        axes.set(xlabel=f"Index of {self._family}", ylabel=self._label)
        if self._is_log:
            axes.set_yscale("log", nonpositive="mask")

    def _draw_picture(self, axes: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray) -> None:
        """Colour a pixel for each of the values, which go by y and then by x. Add a colour bar."""
        norm = Normalize()
        positive = values[np.isfinite(values) & (values > 0)]
        if self._is_log and positive.size:
            least = max(positive.min(), positive.max() / _WIDEST_RATIO)
            norm, values = LogNorm(least, positive.max()), np.maximum(values, least)
        image = axes.pcolorfast(_edges(x), _edges(y), values, norm=norm)
        axes.figure.colorbar(image, ax=axes, label=self._label, pad=0.02)


def _edges(centres: np.ndarray) -> np.ndarray:
    """Return the edges of the pixels that have these centres."""
    if len(centres) == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
