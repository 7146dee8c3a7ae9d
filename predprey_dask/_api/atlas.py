"""The Atlas: a stored map, and all that can be done with it."""

import os
from collections.abc import Iterable, Mapping, Sequence, Sized
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

from .._atlas.summary import summarise
from .._atlas.windows import dive_frames, spec_within, window_of
from .._errors import InputError
from .._lattice.tiles import Window
from .._spec.parameters import named
from .._store.media.places import medium_at
from .._store.store import Store
from .._sweep.display import Watcher
from .._sweep.effort import Effort
from .._sweep.report import Report
from .interrupts import CHECKS_AGAIN, RESUMES, STARTS_AGAIN, WRITES_AGAIN, when_interrupted
from .keywords import (
    RANGE_EXAMPLE,
    axes_before_options,
    parameters_before_options,
    refuse_misspelt_options,
)
from .scenario import Scenario

if TYPE_CHECKING:
    import xarray as xr

    from .._atlas.checks import Verdict

Place = str | os.PathLike[str]
Ranges = Mapping[str, Any] | None


class Atlas:
    """A map in a Zarr store. Get one from `Atlas.create` or `predprey_dask.open`.

    A window is given as keywords, `T1=(0, 4)`, or as a dict in first place. Use the dict for an
    axis that has the name of an option.
    """

    def __init__(self, store: Store) -> None:
        self._store = store

    @classmethod
    def create(
        cls,
        store: Place,
        scenario: Scenario,
        axes: Ranges = None,
        *,
        storage_options: Mapping[str, Any] | None = None,
    ) -> "Atlas":
        """Make an empty atlas, or open the one of the same spec that is there.

        Parameters
        ----------
        store
            A folder, or an s3:// URL.
        scenario
            What to solve at each point.
        axes
            One or two parameters with their ranges. The default is those of a loaded spec.
        storage_options
            For fsspec, such as an endpoint and its keys.

        Examples
        --------
        >>> pp.Atlas.create("new.zarr", scenario, {"T1": (0, 50), "T2": (0, 50)})
        """
        if not isinstance(scenario, Scenario):
            raise InputError(f"an atlas needs a Scenario, not {scenario!r:.60}.")
        spec = scenario._spec
        if axes is not None or not spec.axes:
            spec = spec.with_axes(axes)
        return cls(Store.create(medium_at(store, storage_options), spec))

    @property
    def scenario(self) -> Scenario:
        """What is solved at each point."""
        return Scenario._from_spec(self._store.spec)

    @property
    def axes(self) -> dict[str, tuple[float, float]]:
        """The whole range of each axis."""
        return {axis.name: (axis.low, axis.high) for axis in self._store.spec.axes}

    @property
    def frames(self) -> list[dict[str, tuple[float, float]]]:
        """The windows of the latest dive, from the top down."""
        return dive_frames(self._store)

    @when_interrupted(RESUMES)
    def compute(
        self,
        size: int = 512,
        samples: int = 4,
        *,
        part: tuple[int, int] | None = None,
        workers: int | None = None,
        client: Any = None,
        progress: bool | Watcher = True,
        dry_run: bool = False,
        budget: float | None = None,
        seconds: float | None = None,
        stop: Event | None = None,
    ) -> Report:
        """Compute the whole map. Only what is missing is computed.

        Parameters
        ----------
        size
            The smallest number of pixels per side.
        samples
            How many points to solve in each pixel.
        part
            (I, N) computes only part I of N, counted from 1. Give each part a store of its own,
            and join them with `merge`.
        workers
            Use this many threads of this machine.
        client
            Use this Dask client. The default is the current one, or else all cores here.
        progress
            False for silence, or a function that is given the Report as it grows.
        dry_run
            Compute nothing, and report what it would take.
        budget
            Stop before more than this many trajectories.
        seconds
            Stop after this long.
        stop
            Stop once another thread sets this event.

        Examples
        --------
        >>> atlas.compute(size=256, samples=2, seconds=60)
        """
        from .._atlas.computing import compute

        effort = Effort(workers, client, progress, dry_run, budget, seconds, stop)
        return compute(self._store, size, samples, effort, part)

    @axes_before_options("follow", "part")
    @when_interrupted(RESUMES)
    def zoom(
        self,
        window: Ranges = None,
        /,
        *,
        size: int = 512,
        samples: int = 4,
        adaptive: bool = False,
        follow: str = "survival",
        part: tuple[int, int] | None = None,
        workers: int | None = None,
        client: Any = None,
        progress: bool | Watcher = True,
        dry_run: bool = False,
        budget: float | None = None,
        seconds: float | None = None,
        stop: Event | None = None,
        **ranges: Any,
    ) -> Report:
        """Add finer levels in a window.

        Parameters
        ----------
        window, **ranges
            The ranges of axes, as a dict or as keywords. An axis that is left out is taken whole.
        size
            The fewest pixels across the window.
        samples
            How many points to solve in each pixel.
        adaptive
            Go down only into tiles that hold a boundary.
        follow
            Whose boundary: "survival", "regime", or "species" for which of them are left.
        part
            (I, N) computes only part I of N, counted from 1. Give each part a store of its own,
            and join them with `merge`.
        workers, client, progress, dry_run, budget, seconds, stop
            Where to compute and for how long, as in `compute`.

        Examples
        --------
        >>> atlas.zoom(T1=(0, 3), T2=(0, 3), size=128, samples=1)
        """
        from .._atlas.computing import zoom

        effort = Effort(workers, client, progress, dry_run, budget, seconds, stop)
        fractions = self._window(window, ranges)
        return zoom(self._store, fractions, size, samples, adaptive, follow, effort, part)

    @axes_before_options("variable", "redo_failed")
    @when_interrupted(RESUMES)
    def refine(
        self,
        window: Ranges = None,
        /,
        *,
        samples: int | None = None,
        error: float | None = None,
        variable: str = "survival_time",
        level: int | None = None,
        redo_failed: bool = False,
        workers: int | None = None,
        client: Any = None,
        progress: bool | Watcher = True,
        dry_run: bool = False,
        budget: float | None = None,
        seconds: float | None = None,
        stop: Event | None = None,
        **ranges: Any,
    ) -> Report:
        """Add samples to the tiles that are computed in a window.

        Parameters
        ----------
        window, **ranges
            The ranges of axes, as a dict or as keywords. An axis that is left out is taken whole.
        samples
            How many each pixel should have. With `error` it is the most, by default 256.
        error
            Give a pixel 8 samples, and then more only while the standard error of its `variable`
            is larger than this.
        variable
            "survival_time" or "survival_fraction".
        level
            Refine only this level.
        redo_failed
            Add no samples, but solve again the points that failed in a store which was begun with
            no method for stiff models.
        workers, client, progress, dry_run, budget, seconds, stop
            Where to compute and for how long, as in `compute`.

        Examples
        --------
        >>> atlas.refine(T1=(0, 3), T2=(0, 3), samples=2, level=1)
        """
        from .._atlas.computing import redo, refine
        from .._atlas.targets import refuse_samples_in_redo

        effort = Effort(workers, client, progress, dry_run, budget, seconds, stop)
        fractions = self._window(window, ranges)
        if redo_failed:
            refuse_samples_in_redo(samples, error)
            return redo(self._store, fractions, level, effort)
        return refine(self._store, fractions, samples, error, level, variable, effort)

    @axes_before_options("follow")
    @when_interrupted(RESUMES)
    def dive(
        self,
        window: Ranges = None,
        /,
        *,
        depth: int = 10,
        towards: Mapping[str, float] | None = None,
        follow: str = "survival",
        size: int = 512,
        samples: int = 1,
        workers: int | None = None,
        client: Any = None,
        progress: bool | Watcher = True,
        dry_run: bool = False,
        budget: float | None = None,
        seconds: float | None = None,
        stop: Event | None = None,
        **ranges: Any,
    ) -> Report:
        """Follow a boundary down from a window. See also `frames`.

        Parameters
        ----------
        window, **ranges
            The ranges of axes, as a dict or as keywords. An axis that is left out is taken whole.
        depth
            How many times to halve the window.
        towards
            A point to keep near.
        follow
            Whose boundary: "survival", "regime", or "species" for which of them are left.
        size
            The fewest pixels across each frame.
        samples
            How many points to solve in each pixel.
        workers, client, progress, dry_run, budget, seconds, stop
            Where to compute and for how long, as in `compute`.

        Examples
        --------
        >>> atlas.dive(depth=2, towards={"T1": 0.3, "T2": 3.1}, size=256)
        """
        from .._atlas.computing import dive

        effort = Effort(workers, client, progress, dry_run, budget, seconds, stop)
        fractions = self._window(window, ranges)
        point = named(towards, {}, "{'T1': 0.3}")
        return dive(self._store, fractions, depth, point, size, samples, follow, effort)

    def window(
        self,
        window: Ranges = None,
        /,
        *,
        size: int | None = None,
        level: int | None = None,
        variables: list[str] | None = None,
        **ranges: Any,
    ) -> "xr.Dataset":
        """The best data in a window, on one grid. `source_level` tells where each pixel is from.

        Parameters
        ----------
        window, **ranges
            The ranges of axes, as a dict or as keywords. An axis that is left out is taken whole.
        size
            The most pixels per side: 4096, or 65,536 in a scan. The grid is no coarser than level
            0.
        level
            Take this level's grid instead.
        variables
            The names of those to read. The default is all.

        Examples
        --------
        >>> atlas.window(T1=(0, 4), T2=(0, 4), variables=["survival_time"])
        """
        from .._atlas.mosaic import best_data

        return best_data(self._store, self._window(window, ranges), size, level, variables)

    def info(self, window: Ranges = None, /, **ranges: Any) -> dict[str, Any]:
        """The spec, the levels and runs, and means over a window that are weighted by area.

        Parameters
        ----------
        window, **ranges
            The ranges of axes, as a dict or as keywords. An axis that is left out is taken whole.

        Examples
        --------
        >>> atlas.info(T1=(0, 4))["survival_fraction"]
        """
        return summarise(self._store, self._window(window, ranges))

    @axes_before_options("curves", "range", "title", "figsize", "dpi", "ax", "log")
    def plot(
        self,
        window: Ranges = None,
        /,
        *,
        variable: str | None = None,
        kind: str | None = None,
        cmap: str | None = None,
        curves: bool = False,
        range: tuple[float, float] | str | None = None,
        log: bool = False,
        title: str | None = None,
        figsize: tuple[float, float] | float | None = None,
        dpi: float | None = None,
        ax: Any = None,
        **ranges: Any,
    ) -> Any:
        """A matplotlib figure of a window.

        Parameters
        ----------
        window, **ranges
            The ranges of axes, as a dict or as keywords. An axis that is left out is taken whole.
        variable
            What to show.
        kind
            map, scan, phase, orbit, bifurcation, regime, coexistence, regression or dive. The
            default suits the spec.
        cmap
            The name of a matplotlib colour map.
        curves
            Lay the bifurcations of equilibria over it.
        range
            Of the colours, or of a scan's vertical axis; "fit" takes that of the window. By
            default the colours are those of the whole atlas.
        log
            Make the colours, or a scan's vertical axis, logarithmic. It marks values of 0 or less.
        title
            In place of the model's name and climate. With "" there is none.
        figsize, dpi
            The width and height in inches, or the width alone, and the dots to an inch (300).
        ax
            Draw into these matplotlib axes, and give their figure.

        Examples
        --------
        >>> atlas.plot(T1=(0, 4), variable="survival_fraction").savefig("map.png")
        """
        from .._views.figures import PlotOptions, draw_store, store_figure

        options = PlotOptions(variable, kind, cmap, range, curves, title, figsize, dpi, log)
        all_ranges = named(window, ranges, RANGE_EXAMPLE)
        if ax is None:
            return store_figure(self._store, all_ranges, options)
        return draw_store(ax, self._store, all_ranges, options)

    def holoviews(
        self,
        variable: str | None = None,
        *,
        cmap: str | None = None,
        range: tuple[float, float] | str | None = None,
    ) -> Any:
        """A HoloViews object to overlay and lay out, which reads the best data for each zoom.

        Parameters
        ----------
        variable, cmap, range
            What to show and in which colours, as in `plot`.

        Examples
        --------
        >>> atlas.holoviews() + atlas.holoviews("survival_fraction")
        """
        from .._views.layers import layer_of
        from .._views.zoomable import zoomable

        return zoomable(layer_of(self._store, variable), cmap, range)

    @when_interrupted(WRITES_AGAIN)
    def publish(
        self,
        folder: Place,
        window: Ranges = None,
        /,
        *,
        deepest: int | None = None,
        variables: list[str] | None = None,
        curves: bool = False,
        title: str | None = None,
        authors: str | list[str] | None = None,
        citation: str | None = None,
        workers: int | None = None,
        client: Any = None,
        progress: bool | Watcher = True,
        dry_run: bool = False,
        **ranges: Any,
    ) -> Report:
        """Write a site that any static host can serve. The Report has its `disk_bytes` and `files`.

        Parameters
        ----------
        folder
            A new or empty one, or an earlier site, which is brought up to date.
        window, **ranges
            The ranges of axes, as a dict or as keywords. An axis that is left out is taken whole.
        deepest
            Leave out the levels below this one.
        variables
            The names of those to show. The default is all.
        curves
            Offer the bifurcations of equilibria.
        title, authors, citation
            Plain text for the page and its head. `authors` is one name or a list of names.
        workers, client, progress
            Where to work, as in `compute`. A cluster is used only if it is given here.
        dry_run
            Write nothing, and report the size.

        Examples
        --------
        >>> atlas.publish("site", deepest=1)
        """
        from .._app.credits import Credits
        from .._app.site import Site

        # An earlier release lacked these options, so a program may use them for its axes.
        if "workers" in self.axes and isinstance(workers, Sized):
            ranges["workers"], workers = workers, None
        if "client" in self.axes and isinstance(client, Sized):
            ranges["client"], client = client, None
        texts: dict[str, object] = {"title": title, "authors": authors, "citation": citation}
        for name in texts.keys() & self.axes:
            value = texts[name]
            if isinstance(value, Iterable) and not any(isinstance(each, str) for each in value):
                ranges[name], texts[name] = value, None
        part = self._window(window, ranges)
        site = Site(self._store, Path(folder), part, deepest, variables, Credits.checked(**texts))
        return site.estimate() if dry_run else site.write(curves, Effort(workers, client, progress))

    def explore(self, *, read_only: bool = False) -> Any:
        """The Cartographer, for a notebook.

        Parameters
        ----------
        read_only
            Offer no way to compute.

        Examples
        --------
        >>> atlas.explore(read_only=True)
        """
        from .._app.page import notebook_page

        return notebook_page(self._store, read_only)

    @parameters_before_options(lambda atlas: atlas._store.spec)
    @when_interrupted(STARTS_AGAIN)
    def fractal(
        self,
        window: Ranges = None,
        /,
        *,
        pairs: int = 2**16,
        horizons: Sequence[float] | None = None,
        follow: str = "survival",
        workers: int | None = None,
        client: Any = None,
        progress: bool | Watcher = True,
        dry_run: bool = False,
        **ranges: Any,
    ) -> "xr.Dataset":
        """`Scenario.fractal` on a window of this atlas.

        Parameters
        ----------
        window, **ranges
            The ranges of axes, as a dict or as keywords. An axis that is left out is taken whole. A
            keyword that names a parameter is never taken for an option.
        pairs
            How many pairs of points to try at each scale.
        horizons
            Other values of t_max to compare. For survival the default is 2/3 and 4/3 of it.
        follow
            Whose boundary: "survival", "regime", or "species" for which of them are left.
        workers, client, progress, dry_run
            As in `Atlas.compute`. A dry run gives a Report.

        Examples
        --------
        >>> atlas.fractal(T1=(0, 8), pairs=1024)
        """
        from .._analysis.fractal import measure
        from .._analysis.origins import with_origin

        spec = spec_within(self._store, named(window, ranges, RANGE_EXAMPLE))
        result = measure(spec, pairs, horizons, Effort(workers, client, progress, dry_run), follow)
        return with_origin(result, "fractal", spec)

    @when_interrupted(STARTS_AGAIN)
    def export(
        self,
        path: Place,
        window: Ranges = None,
        /,
        *,
        size: int | None = None,
        level: int | None = None,
        variables: list[str] | None = None,
        **ranges: Any,
    ) -> None:
        """Write a window, or the whole atlas, as a file.

        Parameters
        ----------
        path
            Ends in .nc, .csv or .zarr for a window, or in .zip for the whole atlas.
        window, **ranges
            The ranges of axes, as a dict or as keywords. An axis that is left out is taken whole.
        size, level, variables
            The grid and what is on it, as in `window`.

        Examples
        --------
        >>> atlas.export("corner.nc", T1=(0, 4), T2=(0, 4))
        """
        from .._atlas.exports import export

        refuse_misspelt_options(ranges, self.axes)
        export(
            self._store, Path(path), named(window, ranges, RANGE_EXAMPLE), size, level, variables
        )

    @when_interrupted(WRITES_AGAIN)
    def copy(
        self,
        store: Place,
        *,
        empty: bool = False,
        read_all: bool = False,
        workers: int | None = None,
        client: Any = None,
        progress: bool | Watcher = True,
        storage_options: Mapping[str, Any] | None = None,
    ) -> "Atlas":
        """Copy the atlas, and open the copy. A new copy has the newest format.

        An older copy that is there is brought up to date and mended. Of a damaged atlas, all that
        is sound is copied, and a notice tells what is not.

        Parameters
        ----------
        store
            A folder, an s3:// URL or a zip file.
        empty
            Copy no tiles, which starts a store for one part of a zoom. One that is there is kept.
        read_all
            Read every byte of an older copy, to mend damage that its listing does not show.
        workers, client, progress
            Where to work, as in `compute`. A cluster is used only if it is given here.
        storage_options
            For fsspec, such as an endpoint and its keys.

        Examples
        --------
        >>> atlas.copy("backup.zarr")
        """
        from .._atlas.copies import copy_with_notice, copy_without_tiles

        target = medium_at(store, storage_options)
        if empty:
            copy_without_tiles(self._store, target)
        else:
            copy_with_notice(self._store, target, Effort(workers, client, progress), read_all)
        return open(store, storage_options=storage_options)

    @when_interrupted(RESUMES)
    def merge(
        self,
        *sources: "Place | Atlas",
        workers: int | None = None,
        client: Any = None,
        progress: bool | Watcher = True,
        storage_options: Mapping[str, Any] | None = None,
    ) -> Report:
        """Add the work of other atlases of the same spec. Of two tiles, that with more work wins.

        Of a damaged source, all that is sound is taken, and a notice tells what is not.

        Parameters
        ----------
        sources
            Atlases, or their folders, zip files or URLs. They are not changed.
        workers, client, progress
            Where to work, as in `compute`. A cluster is used only if it is given here.
        storage_options
            For fsspec, to read the sources that are URLs.

        Examples
        --------
        >>> atlas.merge(atlas.copy("theirs.zarr"))
        """
        from .._atlas.merging import merge

        stores = []
        for source in sources:
            if isinstance(source, Atlas):
                stores.append(source._store)
            else:
                stores.append(Store.open(medium_at(source, storage_options)))
        report = merge(self._store.medium, stores, Effort(workers, client, progress))
        self._store.refresh()
        return report

    @when_interrupted(CHECKS_AGAIN)
    def verify(
        self,
        *,
        complete: bool = False,
        repair: bool = False,
        resolve: bool | int = False,
        workers: int | None = None,
        client: Any = None,
        progress: bool | Watcher = True,
        dry_run: bool = False,
        budget: float | None = None,
        seconds: float | None = None,
        stop: Event | None = None,
    ) -> "Verdict":
        """Check every file against its checksum and the finished runs. True if all is sound.

        Parameters
        ----------
        complete
            Be false also if a run, a copy or a merge is unfinished, or a part is missing.
        repair
            Mend the metadata, and compute damaged tiles again.
        resolve
            Solve some pixels of each level (256, or as many as given) again at a tighter tolerance
            and in short steps, or at half of dt, to tell how much of the picture is trustworthy.
        workers, client, progress, dry_run, budget, seconds, stop
            Where to check and repair, and for how long to repair, as in `compute`.

        Examples
        --------
        >>> print(atlas.verify(repair=True))
        """
        from .._atlas.checks import verify

        effort = Effort(workers, client, progress, dry_run, budget, seconds, stop)
        return verify(self._store, repair, resolve, effort, complete)

    def __repr__(self) -> str:
        axes = ", ".join(f"{name} {low:g}:{high:g}" for name, (low, high) in self.axes.items())
        model, levels = self._store.spec.problem.model.name, list(self._store.boxes)
        return f"<Atlas {self._store.medium.address}: {model} over {axes}; levels {levels}>"

    def _repr_html_(self) -> str:
        from .._views.displays import store_html

        return store_html(self._store)

    def _window(self, window: Ranges, ranges: Mapping[str, Any]) -> Window:
        """Return the ranges of a dict and of keywords as fractions of the axes."""
        refuse_misspelt_options(ranges, self.axes)
        return window_of(self._store, named(window, ranges, RANGE_EXAMPLE))


def open(store: Place, *, storage_options: Mapping[str, Any] | None = None) -> Atlas:
    """Open an atlas.

    Parameters
    ----------
    store
        A folder, a zip file, or an s3:// or http(s):// URL.
    storage_options
        For fsspec, such as an endpoint and its keys.

    Examples
    --------
    >>> pp.open("map.zarr").info()
    """
    return Atlas(Store.open(medium_at(store, storage_options)))
