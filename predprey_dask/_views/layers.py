"""The layers of a store: the quantities that can be shown on its map or scan.

A layer takes its colour scale from the whole atlas, so a colour means the same in every window.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import xarray as xr

from .._analysis.fates import species_variables
from .._atlas.mosaic import read_window
from .._errors import InputError, unknown
from .._lattice.tiles import Box, whole_window
from .._spec.axes import parse_range
from .._spec.outputs.kinds import Regime
from .._spec.spec import Spec
from .._spec.wording import amount_text
from .._store.store import Store
from .categories import Categories, community_categories, regime_categories
from .labels import extinction_note, variable_labels

COEXISTENCE = "species left"  # no variable can have this name
_MAX_OVERVIEW_TILES = 16  # more would give a more representative scale, and take longer to read
_UNDEFINED_LABELS = {"margin": "nothing kills"}
_SIGNED_RATES = ("lyapunov", "growth")  # kinds of output
# These layers show extinction themselves, so it is not marked on them again.
_LAYERS_OF_EXTINCTION = "survival_time", "survival_fraction", "regime_extinct", "margin"
# A logarithmic scale spans no more than this ratio unless a user gives its ends. Otherwise the
# rounding errors in a value that should be 0 would take most of its colours.
_WIDEST_LOG_RATIO = 1e8

# A pixel has one number, one of some named categories, or several peaks that are drawn as dots.
LayerKind = Literal["amount", "categories", "dots"]


@dataclass(frozen=True, eq=False)
class Layer:
    """One quantity of a store, with its label and its scale."""

    store: Store
    name: str
    label: str  # includes the unit
    variables: tuple[str, ...]  # the stored variables from which its values come
    kind: LayerKind = "amount"
    # A survival time has this variable too. It is 1 where every sample has survived to t_max.
    survival_variable: str | None = None

    @property
    def needed_variables(self) -> list[str]:
        """The stored variables that must be read to draw the layer."""
        names = list(self.variables)
        if self.survival_variable:
            names.append(self.survival_variable)
        if self.store.spec.problem.model.can_go_extinct:
            names.append("survival_fraction")
        return list(dict.fromkeys([*names, "samples", "failures"]))

    @cached_property
    def marks_extinction(self) -> bool:
        """Whether a map must mark extinctions, since the layer's own colours do not show them."""
        model = self.store.spec.problem.model
        if not model.can_go_extinct or self.name in _LAYERS_OF_EXTINCTION:
            return False
        first, *others = self._counted_names
        layers_of_first = f"survival_time_{first}", f"survival_fraction_{first}"
        return bool(others) or self.name not in layers_of_first

    @cached_property
    def _counted_names(self) -> list[str]:
        """The species and terms whose loss is an extinction."""
        series = self.store.spec.problem.model.series
        return [each.name for each in series if each.threshold is not None and each.counts]

    def extinct_share(self, data: xr.Dataset) -> np.ndarray:
        """Return the share of each pixel's samples that went extinct, where a map must mark that.

        It is 0 elsewhere, and where a pixel's category says as much.
        """
        if not self.marks_extinction:
            return np.zeros(data["samples"].shape)
        share = np.nan_to_num(1 - data["survival_fraction"].values)
        share[data["source_level"].values < 0] = 0
        if self.name == "regime":
            share[self.values(data) == Regime.EXTINCT] = 0
        elif self.name == COEXISTENCE and self._has_every_counted_species:
            share[share == 1] = 0
        return share

    @property
    def _has_every_counted_species(self) -> bool:
        """Whether the species left are known for all whose loss is an extinction."""
        known = species_variables(self.store.spec.problem, self.variables)
        return all(name in known for name in self._counted_names)

    @property
    def extinction_note(self) -> str:
        """The sentences that say what extinction means in the store, or "" with no threshold."""
        spec = self.store.spec
        return extinction_note(spec.problem, spec.axis_names)

    @property
    def undefined_label(self) -> str:
        """The legend's text for a pixel that is solved, and has no value."""
        return _UNDEFINED_LABELS.get(self.name, "undefined")

    @property
    def survival_label(self) -> str:
        """The legend's text for a pixel in which every sample has survived."""
        spec = self.store.spec
        if "t_max" in spec.axis_names:
            return "survives to the end of the run"
        t_max = amount_text(spec.problem.values["t_max"], spec.problem.model.time_unit, digits=6)
        return f"survives to {t_max}"

    @property
    def colours(self) -> str:
        """The name of the default colour map."""
        return "coolwarm" if self._is_centred_on_zero else "viridis"

    @cached_property
    def _is_centred_on_zero(self) -> bool:
        """Whether the layer is a rate whose sign parts chaos from order, or growth from decline."""
        outputs = self.store.spec.problem.outputs
        return any(each.name == self.name for each in outputs if each.kind in _SIGNED_RATES)

    def values(self, data: xr.Dataset) -> np.ndarray:
        """Return each pixel's value, or NaN. A layer of dots has one row for each peak."""
        if self.kind == "categories":
            return self.categories.codes(data)
        rows = np.array([data[name] for name in self.variables], np.float32)
        rows[:, data["source_level"].values < 0] = np.nan  # these pixels are not computed
        return rows if self.kind == "dots" else rows[0]

    @cached_property
    def _overview(self) -> xr.Dataset:
        """The data of the coarsest level that has a tile, or its first tile if it is large."""
        store, names = self.store, self.needed_variables
        for level, boxes in store.boxes.items():
            if not boxes:
                continue
            hull = Box.around(boxes)
            first_record = next(store.records(hull), None)
            if first_record is not None:
                tile, _ = first_record
                box = hull if hull.size <= _MAX_OVERVIEW_TILES else tile.box
                return read_window(store, box.window, level, names, [])
        return read_window(store, whole_window(store.spec.axes), 0, names, [])

    @cached_property
    def categories(self) -> Categories:
        """The categories of a layer whose kind is "categories"."""
        if self.name == COEXISTENCE:
            return community_categories(self.store.spec, self._overview)
        return regime_categories(self.store.spec, self._overview)

    @cached_property
    def whole_range(self) -> tuple[float, float]:
        """The ends of the scale that serves for the whole atlas."""
        spec = self.store.spec
        variable = self.store.tiles.variables.get(self.name)
        if variable and (variable.fraction_equal_to is not None or variable.mean_of == "survived"):
            return 0.0, 1.0  # it is a fraction of the samples
        if self.survival_variable:
            return 0.0, _greatest_t_max(spec)
        values = self.values(self._overview)
        finite = values[np.isfinite(values)]
        if self._is_centred_on_zero and finite.size:
            # The quantile keeps a few very negative rates from stretching the scale.
            half_width = float(max(finite.max(), np.quantile(np.abs(finite), 0.9))) or 1.0
            return -half_width, half_width
        return value_range(values)

    @cached_property
    def whole_log_range(self) -> tuple[float, float]:
        """The ends of the logarithmic scale that serves for the whole atlas."""
        if self._is_centred_on_zero:
            return positive_range(self.values(self._overview))
        return positive_range(np.append(self.values(self._overview), self.whole_range[1]))

    def check_log_scale(self) -> None:
        """Raise an error if the layer has no amounts to put on a logarithmic scale."""
        if self.kind == "categories":
            raise InputError(
                f"the map of {self.label.lower()} has categories, and no scale. Leave out log, or "
                "choose another variable."
            )

    def limits(self, given: object, values: np.ndarray, log: bool = False) -> tuple[float, float]:
        """Return the ends of the scale that a user has asked for.

        `given` is None for the range of the whole atlas, "fit" for that of `values`, or a range.
        """
        if given is None:
            return self.whole_log_range if log else self.whole_range
        if isinstance(given, str) and given == "fit":
            return positive_range(values) if log else value_range(values)
        low, high = parse_range("the colours", given)
        if log and low <= 0:
            raise InputError(f"a logarithmic scale must start above 0, and not at {low:g}.")
        return low, high


def _greatest_t_max(spec: Spec) -> float:
    for axis in spec.axes:
        if axis.name == "t_max":
            return axis.high
    return spec.problem.values["t_max"]


def value_range(values: np.ndarray) -> tuple[float, float]:
    """Return the least and greatest finite value, moved apart if they are equal."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return 0.0, 1.0
    low, high = float(finite.min()), float(finite.max())
    if high > low:
        return low, high
    return low, low + (abs(low) or 1.0)


def positive_range(values: np.ndarray) -> tuple[float, float]:
    """Return the ends of a logarithmic scale for those of the values that are above 0."""
    positive = values[np.isfinite(values) & (values > 0)]
    if not positive.size:
        return 0.1, 1.0
    high = float(positive.max())
    low = max(float(positive.min()), high / _WIDEST_LOG_RATIO)
    return (low if low < high else high / 10), high


def _category_layers(store: Store) -> dict[str, Layer]:
    """Return the layers of regimes and of surviving species, where the store has their outputs."""
    problem = store.spec.problem
    layers = {}
    if any(output.name == "regime" for output in problem.outputs):
        variables = (*(regime.variable for regime in Regime), "regime_period")
        layers["regime"] = Layer(store, "regime", "Regime", variables, "categories")
    if len(problem.model.species) > 1:
        variables = tuple(species_variables(problem, store.tiles.variables).values())
        if variables:
            layers[COEXISTENCE] = Layer(store, COEXISTENCE, "Species left", variables, "categories")
    return layers


def _variable_layers(store: Store) -> dict[str, Layer]:
    """Return a layer for each stored variable. The peaks of one species make a single layer."""
    spec, model = store.spec, store.spec.problem.model
    outputs = {output.name: output for output in spec.problem.outputs}
    layers: dict[str, Layer] = {}
    labels = variable_labels(spec.problem, store.tiles.variables.values())
    for name in store.tiles.variables:
        output, text = outputs.get(name), labels[name]
        if output and output.is_peak:
            peaks = tuple(other.name for other in outputs.values() if other.asked == output.asked)
            kind: LayerKind = "dots" if len(spec.axes) == 1 else "amount"
            layers.setdefault(output.asked, Layer(store, output.asked, text, peaks, kind))
        elif output and output.kind == "survival_time" and model.can_go_extinct:
            fraction = name.replace("survival_time", "survival_fraction", 1)
            layers[name] = Layer(store, name, text, (name,), survival_variable=fraction)
        else:
            layers[name] = Layer(store, name, text, (name,))
    return layers


def layers_of(store: Store) -> dict[str, Layer]:
    """Return all of a store's layers by name, with the default one first."""
    layers = _category_layers(store) | _variable_layers(store)
    default = _default_name(store.spec, layers)
    return {default: layers[default]} | layers


def _default_name(spec: Spec, layers: dict[str, Layer]) -> str:
    """Return the name of the first output that the spec asks for, or else one of survival."""
    asked = spec.problem.outputs[2:]  # every problem has the first two, which are of survival
    survival_times = [output for output in asked if output.kind == "survival_time"]
    if len(survival_times) > 1 and COEXISTENCE in layers:
        return COEXISTENCE
    if asked:
        return asked[0].asked
    return "survival_fraction" if spec.problem.has_own_randomness else "survival_time"


def layer_of(store: Store, name: str | None) -> Layer:
    """Return the layer of this name, or the default layer for None."""
    layers = layers_of(store)
    if name is None:
        return next(iter(layers.values()))
    if name in layers:
        return layers[name]
    if name == "regime":
        raise InputError('a regime map needs a store with outputs = ["regime"].')
    if name == COEXISTENCE:
        species_names = store.spec.problem.model.species_names
        wanted = ", ".join(f'"survival_time_{species}"' for species in species_names)
        raise InputError(f"a coexistence map needs a store with outputs = [{wanted}].")
    raise unknown("variable", name, layers)
