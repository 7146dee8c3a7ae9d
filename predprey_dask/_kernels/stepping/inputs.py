"""What every stepper lays out alike: parameters, further climates, initial values, thresholds."""

import math

from ..._spec.formulas.trees import Call, Tree, draws_in, grouped
from ..._spec.model.structure import Model
from ..equations.formulas import HAS_BAD_DRAW, Formulas, Operation, behind, fixed, live, store
from ..lanes.climate_state import ClimateState
from ..lanes.layout import KernelLayout
from ..lanes.state import BAD_DRAW, INVALID, RUNNING, Lane, Variable
from ..sampling.layout import SamplerLayout


class ModelInputs:
    """The rows from which a model's generated code reads its parameters and further climates."""

    def __init__(self, model: Model, layout: KernelLayout) -> None:
        """Add a row for each parameter and initial value, and a block for each further climate.

        It also sets each series' lower bound, and whether its threshold ends the run. In `atoms`,
        the name "notices:i" lets a formula read the notices of species i.
        """
        self._model, self._variables = model, layout.variables
        parameters = (*model.parameters, *model.initials)
        self.parameter_rows = {parameter.name: layout.add_rows() for parameter in parameters}
        # How generated code reads each parameter.
        self.atoms: dict[Tree, str] = {
            name: fixed(row) for name, row in self.parameter_rows.items()
        }
        for i in range(len(model.species)):  # a tangent asks whether a species has met the floor
            self.atoms[f"notices:{i}"] = live(self._variables[i] + Variable.notices)

        # The block of each driver, and of each climate that is read with a delay.
        further: list[Tree] = [*model.drivers, *model.lagged_drivers]
        layout.set_rows(
            {
                Lane.species_count: len(model.species),
                Lane.driver_count: len(model.drivers),
                Lane.further_climate_count: len(further),
                Lane.first_further_climate: layout.size,
            }
        )
        self.climate_blocks = {tree: layout.add(ClimateState) for tree in further}
        for each, block in zip(model.series, self._variables, strict=False):
            lower_bound = -math.inf if each.signed else 0.0
            rows = {Variable.lower_bound: lower_bound, Variable.threshold_ends_run: each.counts}
            layout.set_rows(rows, block)
        self.samplers = SamplerLayout(model, layout) if model.draw_count else None
        if self.samplers:
            self.atoms |= self.samplers.atoms

    @property
    def further_climates(self) -> list[tuple[str, int]]:
        """List each further block, with the name of the climate or driver that it follows.

        A driver's tree is its name. That of a delayed climate is the call `delay(name, lag)`.
        """
        return [
            (str(tree.args[0] if isinstance(tree, Call) else tree), block)
            for tree, block in self.climate_blocks.items()
        ]

    def preparation(self, formulas: Formulas) -> list[Operation]:
        """Return the operations that store a point's thresholds, initial values and lags.

        They run once as a point starts, since each of these may be a formula of the parameters. A
        series with no threshold gets minus infinity. An initial value that the caller has passed in
        is already in its row, and is kept.
        """
        model, stores = self._model, []
        for each, block in zip(model.series, self._variables, strict=False):
            threshold = formulas.atom(-math.inf if each.threshold is None else each.threshold)
            stores.append(store(block + Variable.threshold, threshold))
        for each, block in zip(model.species, self._variables, strict=False):
            row, from_model = live(block + Variable.initial_value), formulas.atom(each.start)
            # A tangent always starts from its own value, also where the species' were passed in.
            is_given = formulas.atom(0.0) if each.is_tangent else live(Lane.has_given_start)
            stores.append(Operation(row, "ifelse", (is_given, row, from_model)))
        for delayed in model.lagged_drivers:
            lag = formulas.atom(delayed.args[1])
            stores.append(store(self.climate_blocks[delayed] + ClimateState.lag, lag))
        stores += self._status_of_drawn_starts(formulas)
        # A draw is not among the operations of parameters alone, which have been run before these.
        return behind(formulas.varying, (atom for each in stores for atom in each.inputs)) + stores

    def _status_of_drawn_starts(self, formulas: Formulas) -> list[Operation]:
        """Return the operation that ends a run whose random initial values are bad, if it has any.

        A value that is not finite, or is negative for a density, makes the point invalid. Any other
        initial value has been checked for that before the kernel runs.
        """
        drawn = [each for each in self._model.species if draws_in(each.start)]
        if not drawn:
            return []
        conditions: list[Tree] = [Call("<", (Call("abs", (s.start,)), math.inf)) for s in drawn]
        conditions += [Call(">=", (each.start, 0.0)) for each in drawn if not each.signed]
        if_drawn_well = Call("ifelse", (grouped("and", conditions), RUNNING, INVALID))
        has_bad_draw = Call(HAS_BAD_DRAW, tuple(each.start for each in drawn))
        status = formulas.atom(Call("ifelse", (has_bad_draw, BAD_DRAW, if_drawn_well)))
        choice = live(Lane.has_given_start), live(Lane.status), status
        return [Operation(live(Lane.status), "ifelse", choice)]
