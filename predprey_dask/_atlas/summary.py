"""What a window holds: its levels, and means that weigh the finest data at each place by area."""

import math
from collections import Counter, defaultdict
from functools import reduce
from typing import Any

import numpy as np

from .._errors import printable
from .._lattice.tiles import TILE, Tile, Window, box_over, ranges_of
from .._spec.uncertainty.distributions import uncertain_words
from .._store.format.commit_records import CommitRecord
from .._store.store import Store
from .._sweep.notices import store_notices


def summarise(store: Store, window: Window) -> dict[str, Any]:
    means = _Means(store, window)
    levels: list[dict[str, Any]] = []
    failures, notice_counts = Counter[str](), Counter[str]()
    for level, settings in sorted(store.catalogue.levels.items()):
        tiles = trajectories = most = 0
        fewest = math.inf
        for tile, record in store.records(box_over(window, level)):
            if record := record or _must_read(store, tile):
                tiles, trajectories = tiles + 1, trajectories + record.trajectories
                fewest, most = min(fewest, record.fewest_samples), max(most, *record.errors)
                failures.update(_failures(store, tile, record, window))
                notice_counts.update(record.bends)
                means.add(tile, record)
        if tiles:
            counts = {"tiles": tiles, "trajectories": trajectories, "samples": [fewest, most]}
            place = {"level": level, "groups": store.groups(level), "size": TILE << level}
            levels.append(place | counts | settings.model_dump())
    catalogue, total = store.catalogue, sum(level["trajectories"] for level in levels)
    return {
        "store": store.medium.address,
        "format": catalogue.format,
        "description": catalogue.description,
        "window": {name: list(ends) for name, ends in ranges_of(store.spec.axes, window).items()},
        **means.result(),
        "trajectories": total,
        "failures": dict(failures),
        "notices": store_notices(store, notice_counts, total),
        "levels": levels,
        "spec": catalogue.spec,
        "runs": [run.model_dump(exclude={"boxes"}, mode="json") for run in catalogue.runs],
    }


def _failures(store: Store, tile: Tile, record: CommitRecord, window: Window) -> dict[str, int]:
    """In a tile that the window cuts, the statuses share the count as they do in the whole."""
    pairs = zip(tile.box.window, window, strict=True)
    is_cut = any(a < low or b > high for (a, b), (low, high) in pairs)
    if not (record.failures and is_cut and (found := store.tiles.read(tile, ["failures"]))):
        return record.failures
    counts = found[1]["failures"]
    share = counts[_weights(tile, window).ravel() > 0].sum() / max(counts.sum(), 1)
    return {status: n for status, each in record.failures.items() if (n := round(each * share))}


def _must_read(store: Store, tile: Tile) -> CommitRecord | None:
    """Raises for a record that is damaged."""
    return (found := store.read(tile)) and found[0]


class _Means:
    """Takes tiles from coarse to fine. Each hides its place in the nearest tile above it."""

    def __init__(self, store: Store, window: Window) -> None:
        self.store, self.window = store, window
        self.names = [name for name, each in store.tiles.variables.items() if each.mean_of]
        self.finest = max(store.boxes, default=0)
        self.kept: dict[Tile, CommitRecord] = {}
        self.hidden: dict[Tile, list[Tile]] = defaultdict(list)
        self.sums = np.zeros((len(self.names), 2))  # of value times area, and of area
        self.covered = 0.0

    def add(self, tile: Tile, record: CommitRecord) -> None:
        above = (tile.ancestor(level) for level in range(tile.level - 1, -1, -1))
        if parent := next((each for each in above if each in self.kept), None):
            self.hidden[parent].append(tile)
        else:
            self.covered += _area(self._visible(tile))
        if tile.level == self.finest:
            self._weigh(tile, record)
        else:
            self.kept[tile] = record

    def _visible(self, tile: Tile) -> Window:
        pairs = zip(tile.box.window, self.window, strict=True)
        return tuple((max(a[0], b[0]), min(a[1], b[1])) for a, b in pairs)

    def _weigh(self, tile: Tile, record: CommitRecord) -> None:
        visible, hidden = self._visible(tile), self.hidden.get(tile, [])
        if not hidden and visible == tile.box.window:
            sums = [record.sums.get(name, (0, 0)) for name in self.names]
            self.sums += np.array(sums) * _area(visible) / tile.pixels
            return
        if math.fsum(_area(self._visible(each)) for each in hidden) >= _area(visible) * (1 - 1e-12):
            return
        weights = _weights(tile, visible)
        for each in hidden:
            weights -= _weights(tile, self._visible(each))
        weights = np.maximum(weights, 0).ravel()
        if found := self.store.tiles.read(tile, self.names):
            for row, values in zip(self.sums, found[1].values(), strict=True):
                known = np.isfinite(values)
                row += (weights[known] @ values[known], weights[known].sum())

    def result(self) -> dict[str, Any]:
        for tile, record in self.kept.items():
            self._weigh(tile, record)
        means = {
            name: float(total / area) if area > 0 else None
            for name, (total, area) in zip(self.names, self.sums, strict=True)
        }
        return {
            "survival_fraction": means.pop("survival_fraction"),
            "survival_time": means.pop("survival_time"),
            "means": means,
            "share_computed": min(1.0, self.covered / _area(self.window)),
        }


def _area(window: Window) -> float:
    return math.prod(max(0.0, high - low) for low, high in window)


def _weights(tile: Tile, part: Window) -> np.ndarray:
    """The area that each of the tile's pixels shares with `part`."""
    lengths = []
    for at, (low, high) in zip(tile.place, part, strict=True):
        edges = np.arange(at * TILE, (at + 1) * TILE + 1) / (TILE << tile.level)
        lengths.append(np.diff(np.clip(edges, low, high)))
    return np.asarray(reduce(np.multiply.outer, lengths[::-1]))


def means_line(info: dict[str, Any]) -> str:
    if info["survival_time"] is None:
        return "No point there is solved."
    if not info["spec"]["model"]["extinction"]:
        return "Survival is not measured: the model has no threshold under [extinction]."
    unit, share = printable(info["spec"]["model"]["time_unit"]), info["share_computed"]
    part = "" if share > 0.9999 else f", on the {share:.1%} that is computed"
    part += ", failed points aside" * bool(info["failures"])
    return (
        f"Survival is {100 * info['survival_fraction']:.2f} %, and the mean survival time "
        f"{info['survival_time']:.2f} {unit}{part}."
    )


def fact_rows(info: dict[str, Any]) -> list[tuple[str, str]]:
    spec, runs = info["spec"], info["runs"]
    window = " ".join(f"{name}={a:.15g}:{b:.15g}" for name, (a, b) in info["window"].items())
    drawn = uncertain_words(spec.get("uncertain", {}))
    certain = {name: x for name, x in spec["parameters"].items() if name not in drawn}
    rows = [
        ("Store", f"{info['store']} (format {info['format']})"),
        ("About", info["description"]),
        ("Model", f"{spec['model']['name']} in the {spec['climate']['kind']} climate"),
        ("Parameters", " ".join(f"{name}={x:g}" for name, x in certain.items())),
        ("Uncertain", "; ".join(f"{name}: {words}" for name, words in drawn.items())),
        ("Step", f"dt={spec['dt']:g}" if "dt" in spec else ""),
        ("Window", window),
        ("Result", means_line(info)),
        ("Means", " ".join(f"{k}={x:.6g}" for k, x in info["means"].items() if x is not None)),
        (
            "Runs",
            f"{len(runs)}{'; the last is unfinished' * bool(runs and not runs[-1]['finished'])}",
        ),
        *(("Notice", line) for line in info["notices"]),
    ]
    return [row for row in rows if row[1]]


def level_rows(info: dict[str, Any]) -> list[list[str]]:
    return [["level", "pixels a side", "tiles", "samples", "trajectories", "rtol", "method"]] + [
        [
            *(f"{level[key]:,}" for key in ("level", "size", "tiles")),
            " to ".join(map(str, dict.fromkeys(level["samples"]))),
            *(f"{level['trajectories']:,}", f"{level['rtol']:g}", level["method"]),
        ]
        for level in info["levels"]
    ]
