"""What a store can show, and each layer's scale, which is that of the whole atlas."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import xarray as xr

from .._analysis.fates import species_variables
from .._atlas.mosaic import read_window
from .._errors import InputError, unknown
from .._lattice.tiles import Box
from .._spec.axes import parse_range
from .._spec.outputs.kinds import Regime
from .._spec.spec import Spec
from .._store.store import Store
from .categories import Key, community_key, regime_key
from .labels import label

COEXISTENCE = "species left"  # no variable can have this name
_OVERVIEW_TILES = 16
_UNDEFINED = {"margin": "nothing kills", "lyapunov": "extinct"}


@dataclass(frozen=True, eq=False)
class Layer:
    store: Store
    name: str
    words: str  # with the unit
    reads: tuple[str, ...]
    kind: Literal["amount", "categories", "dots"] = "amount"
    survivors: str | None = None  # the variable that is 1 where all have lasted to t_max

    @property
    def needs(self) -> list[str]:
        return list(
            dict.fromkeys([*self.reads, *filter(None, [self.survivors]), "samples", "failures"])
        )

    @property
    def undefined(self) -> str:
        """The words for a pixel that is solved, and has no value."""
        return _UNDEFINED.get(self.name, "undefined")

    @property
    def survival(self) -> str:
        spec = self.store.spec
        end = f"{spec.problem.values['t_max']:g} {spec.problem.model.time_unit}"
        return f"survives to {'t_max' if 't_max' in spec.axis_names else end}"

    @property
    def colours(self) -> str:
        return "coolwarm" if self.name == "lyapunov" else "viridis"

    def values(self, data: xr.Dataset) -> np.ndarray:
        """NaN where there is none. Dots have a row for each."""
        if self.kind == "categories":
            return self.key.codes(data)
        found = np.array([data[name] for name in self.reads], np.float32)
        found[:, data["source_level"].values < 0] = np.nan
        return found if self.kind == "dots" else found[0]

    @cached_property
    def _overview(self) -> xr.Dataset:
        """The coarsest tiles that there are."""
        store = self.store
        for level, boxes in store.boxes.items():
            hull = Box.around(boxes) if boxes else None
            for tile, _ in store.records(hull) if hull else ():
                box = hull if hull and hull.size <= _OVERVIEW_TILES else tile.box
                return read_window(store, box.window, level, self.needs, [])
        return read_window(store, ((0.0, 1.0),) * len(store.spec.axes), 0, self.needs, [])

    @cached_property
    def key(self) -> Key:
        make = community_key if self.name == COEXISTENCE else regime_key
        return make(self.store.spec, self._overview)

    @cached_property
    def whole_range(self) -> tuple[float, float]:
        spec, variable = self.store.spec, self.store.tiles.variables.get(self.name)
        if variable and (variable.share_at is not None or variable.mean_of == "survived"):
            return 0.0, 1.0
        if self.survivors:
            ends = [axis.high for axis in spec.axes if axis.name == "t_max"]
            return 0.0, max(ends or [spec.problem.values["t_max"]])
        values = self.values(self._overview)
        if self.name == "lyapunov" and (known := values[np.isfinite(values)]).size:
            size = float(max(known.max(), np.quantile(np.abs(known), 0.9))) or 1.0
            return -size, size  # about 0, which parts chaos from order
        return fitted(values)

    def limits(self, given: Any, values: np.ndarray) -> tuple[float, float]:
        """`given` is None for the whole atlas's range, "fit" for that of `values`, or a range."""
        if given is None:
            return self.whole_range
        return (
            fitted(values)
            if isinstance(given, str) and given == "fit"
            else parse_range("the colours", given)
        )


def fitted(values: np.ndarray) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    return low, high if high > low else low + (abs(low) or 1.0)


def layers_of(store: Store) -> dict[str, Layer]:
    """The one that suits the spec best comes first."""
    spec, variables = store.spec, store.tiles.variables
    model, outputs = spec.problem.model, {each.name: each for each in spec.problem.outputs}
    found: dict[str, Layer] = {}
    if "regime" in outputs:
        reads = *(each.variable for each in Regime), "regime_period"
        found["regime"] = Layer(store, "regime", "Regime", reads, "categories")
    if len(model.species) > 1 and (told := species_variables(spec.problem, variables)):
        found[COEXISTENCE] = Layer(
            store, COEXISTENCE, "Species left", tuple(told.values()), "categories"
        )
    for name, variable in variables.items():
        output, words = outputs.get(name), variable.description
        if (
            output
            and output.species is not None
            and (each := model.series[output.species]).description
        ):
            words = words.removesuffix(each.name) + each.description
        words = label(variable.attrs | {"long_name": words})
        if output and output.is_peak:
            reads = tuple(n for n, other in outputs.items() if other.asked == output.asked)
            kind: Any = "dots" if len(spec.axes) == 1 else "amount"
            found.setdefault(output.asked, Layer(store, output.asked, words, reads, kind))
            continue
        is_time = model.is_mortal and output and output.kind == "survival_time"
        survivors = name.replace("survival_time", "survival_fraction", 1) if is_time else None
        found[name] = Layer(store, name, words, (name,), survivors=survivors)
    return {(first := _default(spec, found)): found[first]} | found


def _default(spec: Spec, layers: dict[str, Layer]) -> str:
    """The first output that was asked for, or else survival."""
    asked = spec.problem.outputs[2:]
    if [each.kind for each in asked].count("survival_time") > 1 and COEXISTENCE in layers:
        return COEXISTENCE
    if asked:
        return asked[0].asked
    return "survival_fraction" if spec.problem.has_own_chance else "survival_time"


def layer_of(store: Store, name: str | None) -> Layer:
    layers = layers_of(store)
    if name in ("regime", COEXISTENCE) and name not in layers:
        wanted = ", ".join(f'"survival_time_{n}"' for n in store.spec.problem.model.species_names)
        kind, wanted = ("regime", '"regime"') if name == "regime" else ("coexistence", wanted)
        raise InputError(f"a {kind} map needs a store with outputs = [{wanted}].")
    if name is not None and name not in layers:
        raise unknown("variable", name, layers)
    return layers[name or next(iter(layers))]
