"""Put a kernel together from the parts that a job uses, and run it on a batch of points."""

import ctypes
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from .._spec.climates import Climate, parameter_name
from .._spec.methods import STOCHASTIC
from .._spec.model import Model
from .._spec.notices import Bend, bend_key
from .._spec.outputs import FAMILIES
from .compiling.cache import KERNELS, address, entry_source
from .forcing import rows as climate_rows
from .lanes import layout as at
from .lanes.layout import FORCING, JOB, LANES
from .observing import calls
from .observing.traits import traits_of
from .stepping.inputs import species_row
from .stepping.request import Assembly, Request, Solver

_OWN_ROWS = {"survival_time": at.SURVIVAL_TIME, "survived": at.SURVIVED}
_SPECIES_ROWS = {"survival_time": at.DIED, "final": at.Y}
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)

Wanted = tuple[str, int | None]  # an output's kind, and its species


class Cancelled(Exception):
    """The batch was stopped on request, and has no results."""


@dataclass(frozen=True)
class Batch:
    status: np.ndarray
    steps: np.ndarray
    outputs: np.ndarray  # a row for each that was wanted
    seconds: float
    bends: dict[str, int]  # how many points had each


@dataclass(frozen=True)
class Watch:
    """An observer, the species that it is to follow, and its setting: a number or an array."""

    family: str
    species: Sequence[int]
    setting: Any = 0.0


def run_batch(
    model: Model,
    climates: Mapping[str, Climate],
    values: Mapping[str, Any],
    points: int,
    wanted: Sequence[Wanted],
    solver: Solver,
    more: Sequence[Watch] = (),
    starts: np.ndarray | None = None,
) -> Batch:
    """Solve `points` points. Each of `values` is a number, or an array with one for each point.

    `starts`, with a row for each species, take the place of the model's initial values.
    """
    climate = climates["climate"]
    traits = traits_of(model, climates, [*wanted, *((each.family, 0) for each in more)])
    watches = [*more, *_watches(model, wanted, more, traits)]
    request = request_for(model, climate, wanted, solver, watches, min(points, LANES))
    assembly = assemble(request)
    settings = {at.RTOL: solver.rtol, at.HAS_START: starts is not None} | assembly.settings
    rows = [*assembly.parameters.items(), ("t_max", at.T_MAX), ("burn_in", at.BURN_IN)]
    for name, block in [("climate", FORCING), *assembly.forcings]:
        settings |= _climate_settings(model, climates, name, block)
        own = climates[name].parameters
        rows += [
            (parameter_name(name, p.name), block + climate_rows.row_of(climates[name].kind, p.name))
            for p in own
        ]
    for i, row in enumerate(() if starts is None else starts):
        values = {**values, f"start:{i}": row}
        rows.append((f"start:{i}", species_row(i, at.START)))
    size, blocks = assembly.size, {}
    for watch in watches:
        blocks[watch.family] = size
        settings |= _observer_settings(watch, size, request)
        family = _part("observing", watch.family)
        size += family.HEAD + len(watch.species) * family.EACH
    columns = list(dict.fromkeys(name for name, _ in rows if np.ndim(values[name])))
    varying = [(row, columns.index(name)) for name, row in rows if name in columns]
    settings |= {row: values[name] for name, row in rows if name not in columns}
    lanes = _aligned_zeros(size)
    for row, setting in settings.items():
        _set(lanes[row : row + LANES], setting)

    output_rows = [at.STATUS, at.STEPS, *(_output_row(*each, watches, blocks) for each in wanted)]
    arrays: dict[str, Any] = {
        "lanes": lanes,
        "cancel": solver.cancel,
        "bends": np.zeros((assembly.series, len(Bend))),
        "inputs": np.array([values[name] for name in columns], float),
        "input_rows": np.array(varying, float),
        "forcings": np.array([row for _, row in assembly.forcings], float),
        "outputs": np.empty((len(output_rows), points)),
        "output_rows": np.array(output_rows, float),
        "observers": np.array(
            [(address(_observer(name)), row) for name, row in blocks.items()], float
        ),
    }
    job = np.zeros((), JOB)
    for name, value in {
        **{name: array.ctypes.data for name, array in arrays.items()},
        **{"forcing_count": len(assembly.forcings), "driver_count": len(model.drivers)},
        **{"species": assembly.series, "points": points, "go_on": request.goes_on},
        **{"input_count": len(varying), "output_count": len(output_rows)},
        **{"observer_count": len(blocks), "spell": address(_spell(climate.kind))},
        "min_steps": solver.max_steps or assembly.steps[0],
        "step_rate": 0 if solver.max_steps else assembly.steps[1],
    }.items():
        job[name] = value
    for index, function in enumerate(assembly.functions):
        job["functions"][index] = address(*function) if function else 0
    run = _ENTRY(address(_driver(request)))
    seconds = _timed(partial(run, job.ctypes.data, lanes.ctypes.data, 0), solver.cancel)
    if solver.cancel[0]:
        raise Cancelled
    bends = {
        bend_key(bend, each): int(counts[bend])
        for each, counts in zip(model.series, arrays["bends"], strict=False)
        for bend in Bend
        if counts[bend]
    }
    status, steps, *_ = outputs = arrays["outputs"]
    return Batch(status.astype(np.uint8), steps, outputs[2:], seconds, bends)


def request_for(
    model: Model,
    climate: Climate,
    wanted: Sequence[Wanted],
    solver: Solver,
    watches: Sequence[Watch] | None = None,
    lanes: int = 1,
) -> Request:
    watches = _watches(model, wanted, ()) if watches is None else watches
    integrals = any(hasattr(_part("observing", each.family), "INTEGRALS") for each in watches)
    goes_on = bool(watches) or any(species is not None for _, species in wanted)
    return Request(model, climate.kind, solver, integrals, goes_on, lanes)


def assemble(request: Request) -> Assembly:
    assembly: Assembly = _part("stepping", _stepper(request)).assemble(request)
    return assembly


def _stepper(request: Request) -> str:
    if request.solver.method in STOCHASTIC:
        return "stochastic.stepper"
    return "maps.stepper" if request.model.is_map else "runge_kutta.stepper"


def _part(folder: str, name: str) -> ModuleType:
    return import_module(f"{KERNELS}.{folder}.{name}".replace("-", "_"))


def _watches(
    model: Model, wanted: Sequence[Wanted], given: Sequence[Watch], traits: Any = 0.0
) -> list[Watch]:
    """An output of the whole run is about all species."""
    subjects: dict[str, dict[int, None]] = {}
    for kind, species in wanted:
        if (family := FAMILIES.get(kind)) and all(family != watch.family for watch in given):
            own = [i for i, each in enumerate(model.species) if not each.is_tangent]
            indices = own if species is None else [species]
            subjects.setdefault(family, {}).update(dict.fromkeys(indices))
    return [Watch(family, list(species), traits) for family, species in subjects.items()]


def _driver(request: Request) -> str:
    names = {"lanes.driver": "driving", f"stepping.{_stepper(request)}": "begin, serve, step"}
    return entry_source(names, "drive(job)\nreturn 0", "drive = driving(begin, step, serve)")


def _spell(kind: str) -> str:
    names = {
        f"forcing.{kind}".replace("-", "_"): "spell",
        "forcing.rows": "NEXT_LEVEL, NEXT_START, NEXT_STOP, SPELL, SPELL_LEVEL",
    }
    body = "s[NEXT_LEVEL], s[NEXT_STOP] = spell(s, int(s[SPELL]), s[NEXT_START], s[SPELL_LEVEL])"
    return entry_source(names, f"{body}\nreturn 0")


def _observer(family: str) -> str:
    moments = [name for name in calls.MOMENTS if name in vars(_part("observing", family))]
    body = [f"own, moment = shifted(s, what // {len(calls.MOMENTS)}), what % {len(calls.MOMENTS)}"]
    body += [f"if moment == {calls.MOMENTS.index(name)}: {name}(job, s, own)" for name in moments]
    names = {f"observing.{family}": ", ".join(moments), "compiling.jit": "entry, shifted"}
    return entry_source(names, "\n".join([*body, "return 0"]))


def _climate_settings(
    model: Model, climates: Mapping[str, Climate], name: str, block: int
) -> dict[int, Any]:
    climate, number = climates[name], list(climates).index(name)
    table = np.array(getattr(_part("forcing", climate.kind), "table", lambda _: [])(climate), float)
    return {
        block + climate_rows.YEAR: climate.year or climates["climate"].year or model.year or 1.0,
        block + climate_rows.TABLE: table,
        block + climate_rows.TABLE_SIZE: len(table),
        block + climate_rows.STREAM: number << 56,  # past every seed's own streams
        block + climate_rows.SPELL_AT: address(_spell(climate.kind)),
    }


def _observer_settings(watch: Watch, own: int, request: Request) -> dict[int, Any]:
    family = _part("observing", watch.family)
    scratch = family.scratch(len(watch.species)) if hasattr(family, "scratch") else 0
    return {
        own + calls.DUE: math.inf,
        own + calls.SUBJECTS: len(watch.species),
        own + calls.SETTING: watch.setting,
        own + calls.SCRATCH: list(np.empty((request.lanes, scratch))),
        **{
            own + family.HEAD + k * family.EACH + calls.SPECIES: i
            for k, i in enumerate(watch.species)
        },
    }


def _set(row: np.ndarray, setting: Any) -> None:
    """An address is exact as a float."""
    if isinstance(setting, list):
        row[: len(setting)] = [array.ctypes.data for array in setting]
    else:
        row[:] = setting.ctypes.data if np.ndim(setting) else setting


def _output_row(
    kind: str, species: int | None, watches: Sequence[Watch], blocks: Mapping[str, int]
) -> int:
    for watch in watches:
        if kind in (family := _part("observing", watch.family)).OUTPUTS:
            within = (
                0 if species is None else family.HEAD + watch.species.index(species) * family.EACH
            )
            return int(blocks[watch.family] + within + family.OUTPUTS[kind])
    if species is None:
        return _OWN_ROWS[kind]
    return species_row(species, _SPECIES_ROWS[kind])


def _timed(kernel: Callable[[], Any], cancel: np.ndarray) -> float:
    """The seconds that it took. The main thread only waits, so that it can take a Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        began = time.thread_time()
        kernel()
        return time.thread_time() - began
    with ThreadPoolExecutor(1) as pool:
        try:
            return pool.submit(_timed, kernel, cancel).result()
        except BaseException:
            cancel[0] = 1
            raise


def _aligned_zeros(size: int) -> np.ndarray:
    """Starts on a cache line, so that no vector load straddles two."""
    spare = np.zeros(size + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + size]
