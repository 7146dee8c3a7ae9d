"""Bifurcations of equilibria: branches along one axis, and curves over two."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.patheffects import withStroke

from .._spec.spec import Spec
from .labels import INK, label
from .maps import Ranges, set_axis
from .style import Picture
from .trajectories import MAX_PANELS

# A line's colour, and a point's marker.
STYLES = {
    "hopf": ("#d7301f", "o"),
    "fold": ("#0072b2", "s"),
    "transcritical": ("#000000", "D"),
    "pitchfork": ("#8e5fbf", "^"),
    "switch": ("#009e73", "X"),
}


def curve_lines(spec: Spec, result: xr.Dataset) -> Iterator[tuple[str, bool, np.ndarray]]:
    """Each stretch's kind, whether it changes what is stable, and its points as rows by axis."""
    points = np.array([result[name] for name in spec.axis_names])
    curve, stable = result["curve"].values, result["stable"].values
    cuts = np.flatnonzero((np.diff(curve) != 0) | (np.diff(stable) != 0)) + 1
    for part in np.split(np.arange(len(curve)), cuts) if len(curve) else ():
        goes_on = part[-1] + 1 < len(curve) and curve[part[-1] + 1] == curve[part[-1]]
        line = points[:, part[0] : part[-1] + 1 + goes_on]
        yield str(result["kind"].values[part[0]]), bool(stable[part[0]]), line


def curve_words(kind: str, is_stable: bool) -> str:
    return kind.capitalize() if is_stable else f"{kind.capitalize()}, already unstable"


def draw_curves(axes: Any, spec: Spec, result: xr.Dataset, ranges: Ranges) -> list[Any]:
    """Over whatever the axes hold. Gives the keys for a legend."""
    rulers = [set_axis(axes, side, a, ranges) for side, a in zip("xy", spec.axes, strict=False)]
    keys = {}
    for kind, is_stable, line in curve_lines(spec, result):
        words = curve_words(kind, is_stable)
        style: dict[str, Any] = {
            "color": STYLES[kind][0],
            "label": words,
            "linestyle": "-" if is_stable else "--",
        }
        style["path_effects"] = [withStroke(linewidth=3.2, foreground="white")]
        places = [ruler(row) for ruler, row in zip(rulers, line, strict=True)]
        if len(places) == 1:
            keys[words] = axes.axvline(places[0][0], linewidth=1, **style)
        else:
            [keys[words]] = axes.plot(*places, linewidth=1.6, **style)
    return [keys[words] for words in sorted(keys)]


def bifurcation_figure(spec: Spec, result: xr.Dataset) -> Picture:
    model, ranges = spec.problem.model, {axis.name: (axis.low, axis.high) for axis in spec.axes}
    if len(spec.axes) == 2:
        figure = Picture(7.0, 6.0)
        keys = draw_curves(figure.subplots(), spec, result, ranges)
    else:
        species = model.species[:MAX_PANELS]
        figure = Picture(7.6, 1.6 + 2.2 * len(species))
        for index, axes in enumerate(
            figure.subplots(len(species), sharex=True, squeeze=False)[:, 0]
        ):
            keys = _draw_branches(axes, spec, result, ranges, index)
            axes.label_outer()
        figure.align_ylabels()
    climate = f" at climate {result.attrs['climate']:g}" if "climate" in result.attrs else ""
    figure.axes[0].set_title(f"{model.name}: equilibria{climate}")
    if keys:
        figure.legend(
            handles=keys, frameon=False, loc="outside lower center", ncols=min(len(keys), 4)
        )
    return figure.finished()


def _draw_branches(
    axes: Any, spec: Spec, result: xr.Dataset, ranges: Ranges, index: int
) -> list[Any]:
    each, name = spec.problem.model.species[index], spec.axes[0].name
    ruler, keys = set_axis(axes, "x", spec.axes[0], ranges), {}
    for number in np.unique(result["branch"]):
        branch = result.isel(branch_point=(result["branch"] == number).values)
        x, y, stable = (
            ruler(branch[f"branch_{name}"]),
            branch[f"branch_{each.name}"],
            branch["branch_stable"].values,
        )
        near = np.convolve(~stable, [1, 1, 1], "same") > 0
        [keys["unstable"]] = axes.plot(
            x, np.where(near, y, np.nan), "--", color="0.5", lw=1, label="not stable"
        )
        [keys["stable"]] = axes.plot(
            x, np.where(stable, y, np.nan), color=INK, lw=2, label="stable"
        )
    for kind, (colour, marker) in STYLES.items():
        if (chosen := (result["kind"] == kind).values).any():
            place = ruler(result[name][chosen]), result[each.name][chosen]
            [keys[kind]] = axes.plot(*place, marker, color=colour, label=kind.capitalize())
    # A branch may run off to infinity at one end.
    values = result[f"branch_{each.name}"].values
    places = result[f"branch_{name}"].values
    inner = values[np.abs(np.array([spec.axes[0].share(x) for x in places]) - 0.5) < 0.45]
    if inner.size and values.max() > 3 * inner.max() > 0:
        axes.set_ylim(min(inner.min(), 0) - 0.05 * inner.max(), 1.5 * inner.max())
    axes.set_ylabel(label(each.attrs, each.name))
    return list(keys.values())
