"""Write the source of a model's vector step, from its equations and a tableau."""

import math
from collections.abc import Iterable
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...compiling.cache import KERNELS, entry_source
from ...equations import programs
from ...equations.formulas import Operation, live, store
from ...lanes import interpolant
from ...lanes import layout as at
from ...lanes.layout import Rows
from ..inputs import species_row
from ..request import Assembly, Request
from . import rows as own
from .history import history_size
from .system import System, system_of
from .tableaus import tableau

_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent), trim_blocks=True, undefined=StrictUndefined
)
_HERE = "stepping.runge_kutta"


def assemble(request: Request) -> Assembly:
    model, solver, pair = request.model, request.solver, tableau(request.solver.method)
    system = system_of(model, request.climate)
    source, table_source, tables, size = _step(system, solver.method, request.integrals)
    forcing = import_module(f"{KERNELS}.forcing.{request.climate}".replace("-", "_"))
    # A short cut can change last bits, so jobs that stores hold from before it take none.
    is_seen = request.goes_on and not system.tangents
    takes_short_cuts = not (is_seen or system.has_jumps)
    parts = {
        "pass_knots": hasattr(forcing, "repeating_spell")
        and takes_short_cuts
        and _passing_knots(request.climate),
        "delayed": model.delays
        and entry_source({f"{_HERE}.delays": "delayed"}, "return delayed(job, s, what)"),
        "jumps": system.has_jumps
        and entry_source({f"{_HERE}.jumps": "jumps"}, "return jumps(job, s, what)"),
        "tabulated": table_source,
    }
    functions = [
        (source, name) if name not in parts else (str(parts[name]), "part") if parts[name] else None
        for name in own.FUNCTIONS
    ]

    degree = 3 + len(pair.dense)
    # A step that nearly reaches a knot is stretched to it, by up to 2 %.
    max_step = (solver.max_step or math.inf) / 1.02
    past = history_size(system.count, degree) * bool(model.delays)
    settings = {
        interpolant.DEGREE: degree,
        interpolant.LAST_STAGE: pair.last,
        interpolant.STAGES: len(pair.nodes),
        interpolant.NODES: pair.nodes,
        interpolant.MATRIX: pair.matrix,
        interpolant.DENSE: pair.dense,
        own.FIRST_STEP: 1.0 if solver.is_brief else solver.rtol ** (1 / pair.order),
        own.LONGEST: 1.0 if solver.is_brief else solver.longest,
        own.MAX_STEP: max_step,
        own.TAKES_SHORT_CUTS: takes_short_cuts,
        own.DELAYS: len(model.delays),
        own.HISTORY: list(np.empty((request.lanes, past))),
        at.NEXT_DISCONTINUITY: math.inf,
    }
    # A tighter tolerance needs more steps for the same run.
    effort = max(1.0, (1e-7 / solver.rtol) ** (1 / pair.order))
    steps = round(100_000 * effort), 500 * effort + 1 / max_step
    inputs, settings = system.inputs, settings | system.settings | tables
    return Assembly(
        functions, size, inputs.parameters, settings, steps, system.count, inputs.forcings
    )


def _passing_knots(climate: str) -> str:
    names = {f"{_HERE}.knots": "passing_knots", f"forcing.{climate}": "repeating_spell"}
    return entry_source(
        names, "return pass_knots(job, s, what)", "pass_knots = passing_knots(repeating_spell)"
    )


@lru_cache(maxsize=64)
def _step(system: System, method: str, sums: bool) -> tuple[str, str, dict[int, Any], int]:
    """The step's source, then for a large model that of its tables' loop and the tables, and the
    rows that it all takes. With `sums`, the step also integrates each species and its square."""
    pair, (every, ends, rest) = tableau(method), system.parts
    guard, rows = system.guard(pair.last), Rows(system.rows.size)
    common = {
        "imports": programs.IMPORTS,
        "sums": sums,
        "is_guarded": bool(guard),
        "order": pair.order,
        "foresees": pair.foresees,
        "last": pair.last,
        "nodes": pair.nodes.tolist(),
        "matrix": pair.matrix,
        "weights": pair.matrix[pair.last].tolist(),
        "errors": list(zip(("error", "rough"), pair.errors, strict=False)),
        "combined": _combined,
    }
    size = sum(map(len, (every, ends, rest, guard, system.preparation)))
    if not programs.is_large(size, system.count, system.model.is_indexed):
        lists = {"every": every, "ends": ends, "rest": rest, "guard": guard}
        return (
            _TEMPLATES.get_template("written.py.jinja").render(system=system, **lists, **common),
            "",
            {},
            rows.size,
        )
    names = {f"y{i}": live(species_row(i, interpolant.PROBE)) for i in range(system.states)}
    for j, block in enumerate(system.delay_rows):
        names |= {f"past{j}": live(block + own.PAST_NOW), f"slope{j}": live(block + own.SLOPE_NOW)}
    names["share"] = live(interpolant.PROBE_SHARE)
    results = [store(species_row(i, own.RESULT), rate) for i, rate in enumerate(system.rates)]
    listed: list[list[Operation]] = [
        system.preparation,
        every + results,
        every + ends + results,
        every + ends + rest + results,
        guard,
    ]
    renamed = [[each.renamed(names) for each in program] for program in listed]
    loop, tables = programs.tabulated(dict(zip(own.TABLES, renamed, strict=True)), rows)
    return _TEMPLATES.get_template("looped.py.jinja").render(**common), loop, tables, rows.size


def _combined(block: str, weights: Iterable[float]) -> str:
    """A weighted sum of the stages' rates. The newest comes last, as it is ready last."""
    terms = [
        (float(w), f"s[{block} + RATE + {stage} * LANES]") for stage, w in enumerate(weights) if w
    ]
    code = "({!r} * {})".format(*terms[0])
    for weight, rate in terms[1:]:
        code = f"fma({weight!r}, {rate}, {code})"
    return code
