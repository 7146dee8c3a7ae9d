"""Write the code that gives the next values of a model's species, and its terms' present ones."""

from functools import lru_cache

from ...._spec.formulas.trees import Call, Tree
from ...._spec.model.dependence import is_zero_only_by_underflow
from ...._spec.model.structure import Model, Species
from ...compiling.blocks import Count, Flag, Number, Part
from ...compiling.cache import part_source
from ...equations.formulas import HAS_BAD_DRAW, Formulas, Operation, behind, live, store
from ...equations.programs import add_programs
from ...lanes.climate_state import ClimateState
from ...lanes.layout import KernelLayout
from ...lanes.state import Lane, Variable
from ...sampling import calling
from ..inputs import ModelInputs
from ..interface import Assembly, Request

PREPARATION, EVALUATION = range(2)  # the programs. With draws, an evaluation is several
_UNDER_THE_FLOOR = 1e-300  # stands in for a value that has underflowed, so that it gets its notice
# A run takes one step for each unit of time. Only spells far shorter than that can use these up.
_LEAST_STEP_BUDGET, _STEP_BUDGET_PER_TIME = 100_000, 500.0


class DiscreteLane(Lane):
    """A lane with the rows that say at which census it next needs more than a plain step."""

    is_waiting = Flag()  # it stays at its census until it has been attended to
    # The next census at which it must wait, that an observer must see, and whose step has a knot.
    next_waiting_census = Number()
    next_observed_census = Number()
    next_census_with_knot = Number()
    census_count = Number()  # how many censuses it has taken since burn_in

    # These are set only if the model draws random numbers at each step.
    evaluate_with_draws = Part()
    workspace = Count()  # the offset of the samplers' block
    # A draw with a bad argument has gone into a followed term, or into a species' next value.
    has_bad_draw_in_term = Flag()
    has_bad_draw_in_next = Flag()


def assemble(request: Request) -> Assembly:
    """Return the kernel's layout for a model in discrete time, with its budget of steps.

    The layout is copied, since the caller adds to it and the original is cached.
    """
    layout, inputs = _laid_out(request.model)
    budget = _LEAST_STEP_BUDGET, _STEP_BUDGET_PER_TIME
    return Assembly(layout.copy(), inputs.parameter_rows, inputs.further_climates, *budget)


# The cache saves doing this for each batch. Its size only bounds the memory that it takes.
@lru_cache(maxsize=64)
def _laid_out(model: Model) -> tuple[KernelLayout, ModelInputs]:
    """Lay out a model's rows, and write its two programs: the preparation and an evaluation.

    An evaluation gives each species' next value and each followed term's present one.

    The next values go to the row `end_value`. In `atoms`, the name "presence:i" lets a formula read
    whether species i is present.
    """
    layout = KernelLayout(DiscreteLane, Variable, len(model.series))
    # Observers see a step as a constant of length 1, so there is no interpolant to fit.
    layout.set_rows({Lane.is_fitted: True, Lane.degree: 0, Lane.step_length: 1})
    inputs, blocks = ModelInputs(model, layout), layout.variables
    climate_operations, climate_atoms = _climates_of_step(inputs)
    atoms: dict[Tree, str] = {"t": live(Lane.t), **inputs.atoms, **climate_atoms}
    for i, name in enumerate(model.species_names):
        atoms[name] = live(blocks[i] + Variable.value)
        atoms[f"presence:{i}"] = live(blocks[i] + Variable.presence)
    # Divisions stay exact, since a formula such as floor(N / 10) depends on the last bit.
    formulas = Formulas(atoms, layout, inverts=lambda _: False)
    formulas.define(model.terms_in_use)
    results = []
    next_values = tuple(_next_value(model, i, each) for i, each in enumerate(model.species))
    for i, tree in enumerate(next_values):
        results.append(store(blocks[i] + Variable.end_value, formulas.atom(tree)))
    for i, term in enumerate(model.followed, len(model.species)):
        results.append(store(blocks[i] + Variable.value, formulas.atom(term.name)))
    if model.moves_by_chance:
        terms = tuple(term.name for term in model.followed)
        for row, trees in (
            (DiscreteLane.has_bad_draw_in_term, terms),
            (DiscreteLane.has_bad_draw_in_next, next_values),
        ):
            results.append(store(row, formulas.atom(Call(HAS_BAD_DRAW, trees))))

    last_preparation = inputs.preparation(formulas)  # this adds to `formulas.fixed`, so it is first
    # Keep only the operations on which the stored results depend.
    needed = behind(formulas.varying, (each.args[0] for each in results))
    preparation = formulas.fixed + last_preparation
    evaluation = [climate_operations + needed + results]
    if inputs.samplers and model.moves_by_chance:
        seeding, evaluation = inputs.samplers.scheduled(evaluation[0], EVALUATION)
        preparation += seeding
        function = "evaluate_with_draws"
        source = part_source(DiscreteLane, function, {calling.__name__: function})
        layout.settings[DiscreteLane.evaluate_with_draws] = source
        layout.settings[DiscreteLane.workspace] = inputs.samplers.workspace
    programs = [preparation, *evaluation]
    add_programs(layout, model, programs, for_all_lanes=range(EVALUATION, len(programs)))
    return layout, inputs


def _climates_of_step(inputs: ModelInputs) -> tuple[list[Operation], dict[Tree, str]]:
    """Read each climate at the middle of the step. Return the operations, and each one's atom.

    The step from t to t + 1 has one value of each climate. On its present piece, that is level +
    slope * (t + 0.5 - origin). The value is also stored in the climate's block.
    """
    operations = [Operation("middle", "+", (live(Lane.t), "(0.5)"))]
    atoms: dict[Tree, str] = {}
    blocks: dict[Tree, int] = {"climate": Lane.climate, **inputs.climate_blocks}
    for i, (tree, block) in enumerate(blocks.items()):
        atoms[tree] = f"climate{i}"
        piece = ClimateState.level, ClimateState.slope, ClimateState.origin
        arguments = (*(live(block + row) for row in piece), "middle")
        operations.append(Operation(atoms[tree], "{0} + {1} * ({3} - {2})", arguments))
        operations.append(store(block + ClimateState.value, atoms[tree]))
    return operations, atoms


def _next_value(model: Model, i: int, species: Species) -> Tree:
    """Return the tree of a species' value at the next census, which `species.rate` gives.

    A density that can reach 0 only by underflow gets a value under the floor instead, so that it is
    seen to have fallen through the floor.
    """
    if species.threshold is not None:  # once extinct, it stays as it is
        return Call("ifelse", (f"presence:{i}", species.rate, species.name))
    if not species.signed and is_zero_only_by_underflow(model, species):
        # As a condition, a number is true unless it is 0. So this says that the density is not 0,
        # and that its next value is.
        has_underflowed = Call("and", (species.name, Call("not", (species.rate,))))
        return Call("ifelse", (has_underflowed, _UNDER_THE_FLOOR, species.rate))
    return species.rate
