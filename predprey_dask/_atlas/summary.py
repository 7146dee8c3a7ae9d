"""Summarise what a window holds: as the data that `Atlas.info` returns, and as text."""

import math
from collections import Counter
from typing import Any

from .._errors import printable
from .._lattice.tiles import TILE, Tile, Window, box_over, ranges_of
from .._spec.uncertainty.distributions import describe_uncertain
from .._store.format.commit_records import CommitRecord
from .._store.store import Store
from .._sweep.notices import redo_notices, store_notices
from .completeness import name_parts
from .window_means import WindowMeans, pixel_areas_within

_NEARLY_ALL = 0.9999  # A window that is computed beyond this fraction is described as complete.
MAX_LISTED_MEANS = 40  # A large family may have thousands.


def summarise(store: Store, window: Window) -> dict[str, Any]:
    """Return a window's means, failures, notices and levels, with the store's spec and runs."""
    totals = _Totals(store, window)
    for level in sorted(store.catalogue.levels):
        totals.add_level(level)
    catalogue = store.catalogue
    trajectories = sum(level["trajectories"] for level in totals.levels)
    return {
        "store": store.medium.address,
        "format": catalogue.format,
        "description": catalogue.description,
        "window": {name: list(ends) for name, ends in ranges_of(store.spec.axes, window).items()},
        **totals.means.finish(),
        "trajectories": trajectories,
        "failures": dict(totals.failures),
        "notices": store_notices(store, totals.notice_counts, trajectories)
        + redo_notices(store, totals.tiles_to_redo),
        "levels": totals.levels,
        "spec": _without_packed_values(catalogue.spec),
        "runs": [run.model_dump(exclude={"boxes"}, mode="json") for run in catalogue.runs],
    }


def _without_packed_values(spec: dict[str, Any]) -> dict[str, Any]:
    """Return a stored spec without the values of its daily and monthly records, which are many."""

    def shortened(climate: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in climate.items() if key != "packed"}

    spec = spec | {"climate": shortened(spec["climate"])}
    if "drivers" in spec:
        spec["drivers"] = {name: shortened(each) for name, each in spec["drivers"].items()}
    return spec


class _Totals:
    """Adds up the records of the tiles that touch a window, level by level from coarse to fine."""

    def __init__(self, store: Store, window: Window) -> None:
        self._store = store
        self._window = window
        self.means = WindowMeans(store, window)
        self.failures = Counter[str]()
        self.notice_counts = Counter[str]()
        self.tiles_to_redo = 0
        self.levels: list[dict[str, Any]] = []  # This describes each level that has such tiles.

    def add_level(self, level: int) -> None:
        store = self._store
        settings = store.catalogue.levels[level]
        tiles = 0
        trajectories = 0
        fewest_samples = math.inf
        most_samples = 0
        for tile, listed_record in store.records(box_over(self._window, level)):
            record = listed_record or _reread_record(store, tile)
            if record is None:
                continue
            tiles += 1
            trajectories += record.trajectories
            fewest_samples = min(fewest_samples, record.fewest_samples)
            # The keys of `errors` are the numbers of samples that the tile's pixels have.
            most_samples = max(most_samples, *record.errors)
            if record.failures:
                self.failures.update(_failures_in_window(store, tile, record, self._window))
            if record.lacks_stiff_method:
                self.tiles_to_redo += 1
            if record.bends:  # A record stores its notice counts as "bends".
                self.notice_counts.update(record.bends)
            self.means.add(tile, record)
        if tiles:
            description = {
                "level": level,
                "groups": store.groups(level),
                "size": TILE << level,
                "tiles": tiles,
                "trajectories": trajectories,
                "samples": [fewest_samples, most_samples],
            }
            self.levels.append(description | settings.model_dump())


def _failures_in_window(
    store: Store, tile: Tile, record: CommitRecord, window: Window
) -> dict[str, int]:
    """Return the number of a tile's failed samples that lie in a window, by status.

    A pixel does not store why its samples failed. In a tile that is only partly in the window, the
    statuses are therefore taken to occur in the same proportions as in the whole tile.
    """
    if tile.lies_within(window):
        return record.failures
    stored = store.tiles.read(tile, ["failures"])
    if stored is None:
        return record.failures
    _, arrays = stored
    pixel_failures = arrays["failures"]
    is_in_window = pixel_areas_within(tile, window).ravel() > 0
    fraction = pixel_failures[is_in_window].sum() / max(pixel_failures.sum(), 1)
    estimates = {status: round(number * fraction) for status, number in record.failures.items()}
    return {status: number for status, number in estimates.items() if number}


def _reread_record(store: Store, tile: Tile) -> CommitRecord | None:
    """Read a whole tile whose record was unreadable. This raises if the tile is really damaged."""
    stored = store.read(tile)
    if stored is None:
        return None
    record, _ = stored
    return record


def means_line(info: dict[str, Any]) -> str:
    """Return a sentence on survival, from the result of `summarise`."""
    if info["survival_time"] is None:
        return "No point there is solved."
    model = info["spec"]["model"]
    if not model["extinction"]:
        return "Survival is not measured: the model has no threshold under [extinction]."
    caveats = ""
    if info["share_computed"] <= _NEARLY_ALL:
        caveats += f", on the {info['share_computed']:.1%} that is computed"
    if info["failures"]:
        caveats += ", failed points aside"
    return (
        f"Survival is {100 * info['survival_fraction']:.2f} %, and the mean survival time "
        f"{info['survival_time']:.2f} {printable(model['time_unit'])}{caveats}."
    )


def fact_rows(info: dict[str, Any]) -> list[tuple[str, str]]:
    """Return the result of `summarise` as pairs of a label and a text, leaving out empty ones."""
    spec, runs = info["spec"], info["runs"]
    uncertain = describe_uncertain(spec.get("uncertain", {}))
    distributions = [f"{name}: {words}" for name, words in uncertain.items()]
    parameters = [
        f"{name}={value:g}" for name, value in spec["parameters"].items() if name not in uncertain
    ]
    ranges = [f"{name}={low:.15g}:{high:.15g}" for name, (low, high) in info["window"].items()]
    means = [f"{name}={mean:.6g}" for name, mean in info["means"].items() if mean is not None]
    if len(means) > MAX_LISTED_MEANS:
        means[MAX_LISTED_MEANS:] = [
            f"and {len(means) - MAX_LISTED_MEANS:,} more, which --json gives"
        ]
    runs_text = str(len(runs))
    if runs and not runs[-1]["finished"]:
        runs_text += "; the last is unfinished"
    rows = [
        ("Store", f"{info['store']} (format {info['format']})"),
        ("About", info["description"]),
        ("Model", f"{spec['model']['name']} in the {spec['climate']['kind']} climate"),
        ("Parameters", " ".join(parameters)),
        ("Uncertain", "; ".join(distributions)),
        ("Step", f"dt={spec['dt']:g}" if "dt" in spec else ""),
        ("Window", " ".join(ranges)),
        ("Result", means_line(info)),
        ("Means", " ".join(means)),
        ("Computations", runs_text),
    ]
    for run in runs:
        if parts := run.get("parts"):
            held = name_parts(map(int, parts["trajectories"]), parts["total"])
            state = "finished" if run["finished"] else "begun"
            rows.append(("Parts", f"{held} of a {printable(run['command'])}, {state}"))
    rows += [("Notice", notice) for notice in info["notices"]]
    return [(label, text) for label, text in rows if text]


def level_rows(info: dict[str, Any]) -> list[list[str]]:
    """Return a table of the levels in the result of `summarise`. Its first row is the header."""
    rows = [["level", "pixels per side", "tiles", "samples", "trajectories", "rtol", "method"]]
    for level in info["levels"]:
        fewest, most = level["samples"]
        method = level["method"]
        if "stiff_method" in level:
            method += f", or {level['stiff_method']} if stiff"
        rows.append(
            [
                f"{level['level']:,}",
                f"{level['size']:,}",
                f"{level['tiles']:,}",
                str(fewest) if fewest == most else f"{fewest} to {most}",
                f"{level['trajectories']:,}",
                f"{level['rtol']:g}",
                method,
            ]
        )
    return rows
