"""Write the code that gives a map's next values, and its terms' present ones."""

from functools import lru_cache
from typing import Any

from ...._spec.dependence import is_zero_only_by_underflow
from ...._spec.model import Model
from ...._spec.trees import Call, Tree
from ...equations import programs
from ...equations.formulas import Formulas, Operation, behind, live, store
from ...forcing import rows as of
from ...lanes import interpolant
from ...lanes import layout as at
from ...lanes.layout import FORCING, Rows
from ..inputs import Inputs, species_row
from ..request import Assembly, Request

_lane = interpolant.stepper_rows()[0]
IS_WAITING, ALARM, DUE, NEXT_KNOT, CENSUSES, STATES, PREPARING, EVALUATING = _lane.take(8)
PREPARE, EVALUATE = range(2)
_UNDER_THE_FLOOR = 1e-300  # stands in for a value that has underflowed, so that it gets its notice


def assemble(request: Request) -> Assembly:
    return _assembly(request.model)


@lru_cache(maxsize=64)
def _assembly(model: Model) -> Assembly:
    count = len(model.species)
    rows = Rows(species_row(len(model.series), 0))
    inputs = Inputs(model, rows)
    atoms: dict[Tree, str] = {"t": live(at.T), **inputs.atoms}
    atoms |= {name: live(species_row(i, at.Y)) for i, name in enumerate(model.species_names)}
    atoms |= {f"alive:{i}": live(species_row(i, at.ALIVE)) for i in range(count)}
    # A step reads each climate at the middle of its own year.
    head = [Operation("middle", "+", (live(at.T), "(0.5)"))]
    for i, (tree, block) in enumerate({"climate": FORCING, **inputs.blocks}.items()):
        piece = (live(block + row) for row in (of.LEVEL, of.SLOPE, of.ORIGIN))
        head.append(Operation(f"climate{i}", "{0} + {1} * ({3} - {2})", (*piece, "middle")))
        head.append(store(block + of.VALUE, f"climate{i}"))
        atoms[tree] = f"climate{i}"
    formulas = Formulas(atoms, rows, inverts=lambda _: False)
    formulas.define(model.terms_in_use)
    results = []
    for i, each in enumerate(model.species):
        alive = f"alive:{i}"  # what is extinct stays as it is
        value = (
            each.rate if each.threshold is None else Call("ifelse", (alive, each.rate, each.name))
        )
        if each.threshold is None and not each.signed and is_zero_only_by_underflow(model, each):
            has_underflowed = Call("and", (each.name, Call("not", (value,))))
            value = Call("ifelse", (has_underflowed, _UNDER_THE_FLOOR, value))
        results.append(store(species_row(i, at.Y_END), formulas.atom(value)))
    for i, each in enumerate(model.followed, count):
        results.append(store(species_row(i, at.Y), formulas.atom(each.name)))
    starts = inputs.preparation(formulas)
    prepare = formulas.fixed + starts
    evaluate = head + behind(formulas.varying, (each.args[0] for each in results)) + results

    settings: dict[int, Any] = {**inputs.settings, interpolant.FITTED: 1, at.H: 1, STATES: count}
    listed = {"prepare": prepare, "evaluate": evaluate}
    functions, tables = programs.compiled(model, listed, (PREPARING, EVALUATING), "evaluate", rows)
    settings |= tables
    steps = 100_000, 500.0  # only spells far shorter than a year can use them up
    return Assembly(
        functions, rows.size, inputs.parameters, settings, steps, len(model.series), inputs.forcings
    )
