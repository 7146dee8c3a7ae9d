"""The Scenario: a model in a climate, to be simulated, evaluated or mapped."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import InputError
from .._spec.parameters import named
from .._spec.problem import DEFAULT_RTOL, Problem, make_problem
from .._spec.spec import Spec, load_spec
from .._sweep.display import Watcher
from .._sweep.effort import Effort
from .interrupts import STARTS_AGAIN, when_interrupted
from .keywords import RANGE_EXAMPLE, parameters_before_options

if TYPE_CHECKING:
    import xarray as xr


class Scenario:
    """A model in a climate. Methods take parameters as keywords, or as a dict in first place.

    Parameters
    ----------
    model
        A built-in's name, the path of a model file, or a dict of the same content.
    climate
        A kind, or a dict with `kind` and its options. The default is the model's own.
    parameters
        Values that replace the defaults.
    outputs
        What to give besides `survival_time` and `survived`.
    rtol
        The solver's relative tolerance.
    method
        "rkf45", "dop853", "dop87" (the fastest on smooth models), "rosenbrock" (for stiff ones), or
        "auto", which takes the first, the second for tight tolerances, and the fourth for a point
        that proves stiff. Reactions are "exact" by default; "tau-leap" approximates, and the first
        four give their mean field.
    max_steps
        After which a point fails. The default grows with t_max.
    max_step
        The longest step that the solver may take.
    drivers
        A kind or a dict, as for `climate`, for each further driver that the model declares.
    dt
        The longest step of a diffusion, or of tau-leaping.
    uncertain
        A distribution for each parameter that every `seed` draws anew, as a spec's [uncertain].
    margin
        A parameter and its range, as {"e": (0, 1)}, to give the first value that kills.

    Examples
    --------
    >>> pp.Scenario("variable-territory", climate="alternating", parameters={"e": 0.25})
    """

    def __init__(
        self,
        model: str | os.PathLike[str] | Mapping[str, Any],
        climate: str | Mapping[str, Any] | None = None,
        parameters: Mapping[str, float] | None = None,
        outputs: Sequence[str] | None = None,
        *,
        rtol: float = DEFAULT_RTOL,
        method: str = "auto",
        max_steps: int | None = None,
        max_step: float | None = None,
        drivers: Mapping[str, str | Mapping[str, Any]] | None = None,
        dt: float | None = None,
        uncertain: Mapping[str, Any] | None = None,
        margin: Mapping[str, Any] | None = None,
    ) -> None:
        problem = make_problem(
            model,
            climate,
            parameters,
            outputs,
            rtol=rtol,
            method=method,
            max_steps=max_steps,
            max_step=max_step,
            drivers=drivers,
            dt=dt,
            uncertain=uncertain,
            margin=margin,
            folder=Path(),
        )
        self._spec = Spec(problem, ())

    @classmethod
    def load(
        cls, spec: str | os.PathLike[str], parameters: Mapping[str, Any] | None = None
    ) -> "Scenario":
        """From a spec. Its axes are the default of `Atlas.create`.

        Parameters
        ----------
        spec
            The path of a spec file, or a preset's name.
        parameters
            Values that replace the spec's.

        Examples
        --------
        >>> pp.Scenario.load("fig4b", {"t_max": 100})
        """
        return cls._from_spec(load_spec(spec, parameters))

    @classmethod
    def _from_spec(cls, spec: Spec) -> "Scenario":
        """Return the scenario of a spec that is checked already."""
        scenario = cls.__new__(cls)
        scenario._spec = spec
        return scenario

    @property
    def parameters(self) -> dict[str, float]:
        """A copy of the values. A scenario never changes; methods take other values."""
        return self._spec.problem.values

    def _problem_with(self, given: Mapping[str, Any] | None, more: Mapping[str, Any]) -> Problem:
        """Return the problem with the values of a dict and of keywords in place of its own."""
        return self._spec.problem.with_values(named(given, more, "T1=6"))

    @when_interrupted(STARTS_AGAIN)
    def simulate(
        self, values: Mapping[str, float] | None = None, /, *, times: Any = None, **more: float
    ) -> "xr.Dataset":
        """One trajectory over `t`, with its outputs.

        It goes on to t_max: a species that falls to its threshold stays at 0.

        Parameters
        ----------
        values, **more
            Parameters that replace the scenario's, as a dict or as keywords.
        times
            The times to give, or a number of even times.

        Examples
        --------
        >>> scenario.simulate(T1=6, T2=6, times=500)
        """
        from .._analysis.origins import with_origin
        from .._analysis.trajectory import simulate

        problem = self._problem_with(values, more)
        return with_origin(simulate(problem, times), "simulate", Spec(problem, ()))

    @when_interrupted(STARTS_AGAIN)
    def evaluate(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> "xr.Dataset":
        """The outputs at many points. The result is lazy if an input is.

        Parameters
        ----------
        values, **more
            Parameters, as a dict or as keywords. Scalars and NumPy, Dask or xarray arrays are
            broadcast.

        Examples
        --------
        >>> scenario.evaluate(T1=[2, 4, 8], T2=6)
        """
        from .._analysis.evaluate import evaluate

        return evaluate(self._spec.problem, named(values, more, "T1=[1, 2]"))

    @when_interrupted(STARTS_AGAIN)
    def equilibria(
        self,
        values: Mapping[str, float] | None = None,
        /,
        *,
        climate: float | None = None,
        **more: float,
    ) -> "xr.Dataset":
        """The equilibria at a constant climate, with their eigenvalues and types.

        In discrete time they are the fixed points, with `multipliers` in place of `eigenvalues`.

        Parameters
        ----------
        values, **more
            Parameters that replace the scenario's, as a dict or as keywords.
        climate
            The constant value of the climate.

        Examples
        --------
        >>> scenario.equilibria(climate=1)
        """
        from .._analysis.equilibria import equilibria

        return equilibria(self._problem_with(values, more), climate)

    @when_interrupted(STARTS_AGAIN)
    def nullclines(
        self,
        values: Mapping[str, float] | None = None,
        /,
        *,
        climate: float | None = None,
        **more: Any,
    ) -> "xr.Dataset":
        """The curves, off the axes, on which each of two species is steady.

        Parameters
        ----------
        values, **more
            Parameters that replace the scenario's, as a dict or as keywords. A keyword may also
            name a species: `N=(0, 10)` sets its range, and `z=0.05` holds a third one at a density.
        climate
            The constant value of the climate.

        Examples
        --------
        >>> scenario.nullclines(climate=1, N=(0, 10))
        """
        from .._analysis.equilibria import nullclines

        names = self._spec.problem.model.species_names
        ranges = {name: more.pop(name) for name in names if name in more}
        return nullclines(self._problem_with(values, more), climate, ranges)

    @parameters_before_options(lambda scenario: scenario._spec)
    @when_interrupted(STARTS_AGAIN)
    def fractal(
        self,
        axes: Mapping[str, Any] | None = None,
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
        """The uncertainty exponent, dimension and basin entropy of a boundary.

        Parameters
        ----------
        axes, **ranges
            One or two parameters with their ranges, as a dict or as keywords. The default is those
            of a loaded spec. A keyword that names a parameter is never taken for an option.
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
        >>> scenario.fractal(T1=(0, 8), T2=(0, 8), pairs=1024)
        """
        from .._analysis.fractal import measure
        from .._analysis.origins import with_origin

        axes = named(axes, ranges, RANGE_EXAMPLE)
        spec = self._spec if self._spec.axes and not axes else self._spec.with_axes(axes)
        result = measure(spec, pairs, horizons, Effort(workers, client, progress, dry_run), follow)
        return with_origin(result, "fractal", spec)

    @parameters_before_options(lambda scenario: scenario._spec)
    @when_interrupted(STARTS_AGAIN)
    def risk(
        self,
        values: Mapping[str, float] | None = None,
        /,
        *,
        runs: int = 10_000,
        times: Any = None,
        workers: int | None = None,
        client: Any = None,
        progress: bool | Watcher = True,
        dry_run: bool = False,
        **more: float,
    ) -> "xr.Dataset":
        """Estimate the extinction risk, from many runs of one point.

        The result has `extinct`, the probability of extinction by each time `t`, with its 95 %
        confidence band from `low` to `high`.

        It also gives `extinction_time` at some quantiles, each run's `survival_time`, `survived`,
        `status` and `seed`, and the `paths` of the first 200.

        Parameters
        ----------
        values, **more
            Parameters that replace the scenario's, as a dict or as keywords.
        runs
            How many trajectories, each with a seed of its own.
        times
            The times to give, or a number of even times.
        workers, client, progress, dry_run
            As in `Atlas.compute`. A dry run gives a Report.

        Examples
        --------
        >>> scenario.risk(noise=1, runs=1000)["extinct"].sel(t=10, method="nearest")
        """
        from .._analysis.origins import with_origin
        from .._analysis.risk import risk

        problem = self._problem_with(values, more)
        result = risk(problem, runs, times, Effort(workers, client, progress, dry_run))
        return with_origin(result, "risk", Spec(problem, ()))

    @parameters_before_options(lambda scenario: scenario._spec)
    @when_interrupted(STARTS_AGAIN)
    def sensitivity(
        self,
        values: Mapping[str, float] | None = None,
        /,
        *,
        output: str | None = None,
        runs: int = 4096,
        workers: int | None = None,
        client: Any = None,
        progress: bool | Watcher = True,
        dry_run: bool = False,
        **more: float,
    ) -> "xr.Dataset":
        """Sobol indices over the uncertain parameters: `first` and `total`, with 95 % intervals.

        Parameters
        ----------
        values, **more
            Parameters that replace the scenario's, as a dict or as keywords.
        output
            Whose variance to share out. The default is the first that was asked for, or else
            survival_time.
        runs
            Draws for each parameter, rounded up to a power of two.
        workers, client, progress, dry_run
            As in `Atlas.compute`. A dry run gives a Report.

        Examples
        --------
        >>> pp.Scenario.load("fig4a-uncertain").sensitivity(T1=3, T2=3, runs=512)
        """
        from .._analysis.origins import with_origin
        from .._analysis.sensitivity import sensitivity

        if "variable" in more:  # The command's flag has this name.
            raise InputError(
                f"sensitivity takes no variable. Write output={more['variable']!r:.60}."
            )
        effort = Effort(workers, client, progress, dry_run)
        problem = self._problem_with(values, more)
        result = sensitivity(problem, output, runs, effort)
        return with_origin(result, "sensitivity", Spec(problem, ()))

    @parameters_before_options(lambda scenario: scenario._spec)
    @when_interrupted(STARTS_AGAIN)
    def bifurcations(
        self,
        axes: Mapping[str, Any] | None = None,
        /,
        *,
        climate: float | None = None,
        **ranges: Any,
    ) -> "xr.Dataset":
        """Points at which equilibria change stability along one axis, or their curves over two.

        Over `point` it gives each axis, each species, `curve` and `kind`. With one axis it also
        gives the equilibria themselves, over `branch_point`.

        Parameters
        ----------
        axes, **ranges
            One or two parameters with their ranges, as a dict or as keywords. The default is those
            of a loaded spec. A keyword with one number sets that parameter.
        climate
            The constant value of the climate.

        Examples
        --------
        >>> scenario.bifurcations(K=(1, 10))
        """
        from .._analysis.bifurcations import bifurcations
        from .._analysis.origins import with_origin

        given = named(axes, ranges, RANGE_EXAMPLE)
        values = {name: value for name, value in given.items() if isinstance(value, Real)}
        axes = {name: ends for name, ends in given.items() if name not in values}
        spec = replace(self._spec, problem=self._problem_with(values, {}))
        if axes or not spec.axes:
            spec = spec.with_axes(axes)
        return with_origin(bifurcations(spec, climate), "bifurcations", spec)

    def explore(self) -> Any:
        """Sliders for every parameter, and the phase plane, for a notebook.

        Examples
        --------
        >>> scenario.explore()
        """
        from .._app.page import scenario_page

        return scenario_page(self._spec)

    def __repr__(self) -> str:
        problem = self._spec.problem
        return f"<Scenario: {problem.model.name} in the {problem.climate.kind} climate>"

    def _repr_html_(self) -> str:
        from .._views.displays import scenario_html

        return scenario_html(self._spec.problem)
