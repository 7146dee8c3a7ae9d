"""Lay a model's differential equations out in rows, as lists of operations.

Besides the species, the stepper follows each term that has an output or a threshold, and each
switch's distance. These move by their derivatives within a step, which gives them an interpolant
and an error estimate, and take their exact values at its end.
"""

import math
from functools import lru_cache
from typing import Any

from ...._spec.dependence import can_leave_zero
from ...._spec.model import Model
from ...._spec.trees import Call, Tree
from ...equations.cancellation import cancellations
from ...equations.derivatives import Derivatives
from ...equations.formulas import Formulas, Operation, behind, is_fixed, live, store
from ...equations.guard import Guard, enclosure
from ...equations.switches import Bound, Switch, with_modes
from ...equations.tangents import SQUARED_LENGTH
from ...forcing import rows as of
from ...lanes import layout as at
from ...lanes.layout import FORCING, LANES, Rows
from ..discontinuities.events import EventRows
from ..discontinuities.time_switches import TimeSwitchRows
from ..inputs import Inputs, species_row
from . import rows as own

_TANGENT_SLACK = 30.0  # an exponent is wanted to fewer digits than a state
_MARGIN = 0.1  # of the tolerance, by which a switch waits, so that rounding cannot make it chatter


class System:
    """Operations read `share`, and each species i as y{i}. Delay j's are past{j} and slope{j}."""

    def __init__(self, model: Model, climate: str) -> None:
        self.model, self.states = model, len(model.species)
        self.tangents = {i for i, each in enumerate(model.species) if each.is_tangent}
        smooth = with_modes(model, replaces_state_switches=True)
        terms, switches = smooth.model.terms, smooth.state_switches
        rates = [each.rate for each in smooth.model.species]
        self.count = len(model.series) + len(switches)
        self.rows = Rows(species_row(self.count, 0))
        self.delay_rows = [self.rows.run(own.DELAY_SIZE // LANES) for _ in model.delays]
        self.inputs = Inputs(model, self.rows)
        time_switches = TimeSwitchRows(smooth.time_switches, self.rows)
        self.settings: dict[int, Any] = self.inputs.settings | time_switches.settings
        self.can_leave = [*can_leave_zero(model), *[False] * (self.count - self.states)]
        self.head = self._head()
        # A tangent divides by what the rates do, and one inverse serves both.
        inverts = (lambda _: True) if self.tangents else is_fixed
        atoms = self._atoms(switches) | time_switches.atoms
        self.formulas = formulas = Formulas(atoms, self.rows, inverts)
        self._bind_drivers()
        formulas.define(terms)
        raw = [formulas.atom(rate) for rate in rates]
        for i, rate in enumerate(rates):
            moving = (
                Call("waiting", (f"alive:{i}", rate))
                if self.can_leave[i]
                else Call("ifelse", (f"alive:{i}", rate, 0.0))
            )
            formulas.define([(f"rate:{i}", rate if i in self.tangents else moving)])
            self.settings[species_row(i, own.CAN_LEAVE)] = self.can_leave[i]

        values = [each.name for each in model.followed] + [each.distance for each in switches]
        slopes = Derivatives(self._slopes(), terms, values + time_switches.distances)
        formulas.define(slopes.terms)
        self.rates = [formulas.atom(f"rate:{i}") for i in range(self.states)]
        self.rates += [formulas.atom(Call("finite", (slopes.of(tree) or 0.0,))) for tree in values]
        self._at_ends: list[Operation] = []
        self._at_rest: list[Operation] = []
        self._fixed: list[Operation] = []
        self._follow(values, switches)
        events = EventRows(smooth.model, self.rows)
        self.settings |= events.settings | {own.STATES: self.states}
        self._fixed += events.preparation(formulas.atom)
        self._at_rest += events.between_steps(formulas.atom)
        self._at_rest += time_switches.between_steps(formulas.atom, slopes.of)
        for i in sorted(self.tangents):  # their errors count against the tangent's length
            length = Call("sqrt", (SQUARED_LENGTH,)) if i < self.states - 1 else 1.0
            size = formulas.atom(Call("*", (_TANGENT_SLACK, length)))
            self._at_ends.append(store(species_row(i, own.SIZE), size))
        for block, delay in zip(self.delay_rows, model.delays, strict=True):
            self._fixed.append(store(block + own.LAG, formulas.atom(delay.args[1])))
            self.settings[block + own.LAGGED_SPECIES] = model.species_names.index(
                str(delay.args[0])
            )
        self._fixed += self.inputs.preparation(formulas)

        self.near_zero = [
            i not in self.tangents
            and (i >= self.states or model.species[i].signed or self.can_leave[i])
            for i in range(self.count)
        ]
        bounded = {
            species_row(i, own.CANCELLED): rate
            for i, rate in enumerate(self.rates)
            if self.near_zero[i]
        }
        self._watched = raw + [formulas.atom(tree) for tree in values]
        self._cancellations = cancellations(formulas.varying, bounded)
        # A trend is t by another name. Every other climate's changes lie between knots.
        self._guard = Guard(formulas.varying, ["t", "climate"] if climate == "trend" else ["t"])
        pairs = enumerate(zip(self._watched, self.can_leave, strict=True))
        self.guarded = [
            i
            for i, (atom, waits) in pairs
            if i not in self.tangents
            and self._guard.can_hide_a_pulse(atom, waits or i >= self.states)
        ]
        self.has_jumps = self.count > self.states or any(
            (smooth.time_switches, model.events, self.inputs.blocks, model.delays)
        )

    def _head(self) -> list[Operation]:
        piece = live(FORCING + of.SLOPE), live(FORCING + of.VALUE)
        head = [
            Operation("t", "fma", ("share", live(at.H), live(at.T))),
            Operation("climate", "fma({0} * {1}, {2}, {3})", ("share", live(at.H), *piece)),
        ]
        for j, (block, delay) in enumerate(zip(self.delay_rows, self.model.delays, strict=True)):
            present = f"y{self.model.species_names.index(str(delay.args[0]))}"
            head.append(
                Operation(f"delayed{j}", "ifelse", (live(block + own.LAG), f"past{j}", present))
            )
        return head

    def _atoms(self, switches: list[Switch]) -> dict[Tree, str]:
        model = self.model
        atoms: dict[Tree, str] = {
            "t": "t",
            "climate": "climate",
            "rtol:": f"s[{at.RTOL}]",
            **self.inputs.atoms,
        }
        atoms["slope:climate"] = live(FORCING + of.SLOPE)
        for i, name in enumerate(model.species_names):
            atoms |= {name: f"y{i}", f"alive:{i}": live(species_row(i, at.ALIVE))}
        for j, delay in enumerate(model.delays):
            atoms |= {
                delay: f"delayed{j}",
                f"slope:{j}": f"slope{j}",
                f"lag:{j}": live(self.delay_rows[j] + own.LAG),
            }
        for i, switch in enumerate(switches, len(model.series)):
            if switch.bound != Bound.UPPER:
                atoms[switch.mode] = live(species_row(i, own.MODE))
        for block in self.inputs.blocks.values():
            atoms |= {
                f"row:{block + row}": live(block + row) for row in (of.LEVEL, of.SLOPE, of.ORIGIN)
            }
        return atoms

    def _bind_drivers(self) -> None:
        """Let formulas read each further climate from the straight piece that it is on."""
        for tree, block in self.inputs.blocks.items():
            level, slope, origin = (f"row:{block + row}" for row in (of.LEVEL, of.SLOPE, of.ORIGIN))
            value = Call("+", (level, Call("*", (slope, Call("-", ("t", origin))))))
            self.formulas.rebind({tree: self.formulas.atom(value)})

    def _slopes(self) -> dict[Tree, Tree]:
        model = self.model
        slopes: dict[Tree, Tree] = {"t": 1.0, "climate": "slope:climate"}
        slopes |= {name: f"rate:{i}" for i, name in enumerate(model.species_names)}
        slopes |= {tree: f"row:{block + of.SLOPE}" for tree, block in self.inputs.blocks.items()}
        for j, delay in enumerate(model.delays):
            slopes[delay] = Call("ifelse", (f"lag:{j}", f"slope:{j}", slopes[delay.args[0]]))
        return slopes

    def _follow(self, values: list[Tree], switches: list[Switch]) -> None:
        atom, first_switch = self.formulas.atom, len(self.model.series)
        for i, value in enumerate(values, self.states):
            self.settings |= {
                species_row(i, own.KIND): own.TERM,
                species_row(i, at.LOWEST): -math.inf,
            }
            if i >= first_switch:
                switch, value = switches[i - first_switch], Call("finite", (value,))
                size = Call("finite", (switch.size,))
                self._at_ends.append(store(species_row(i, own.SIZE), atom(size)))
                self._at_rest.append(store(species_row(i, own.DISTANCE), atom(value)))
                value = Call("+", (value, Call("*", (Call("*", (_MARGIN, "rtol:")), size))))
                self.settings |= {
                    species_row(i, own.KIND): switch.bound,
                    species_row(i, own.AT_EQUALITY): switch.mode_at_equality,
                    species_row(i, at.THRESHOLD): -math.inf,
                }
            self._at_ends.append(store(species_row(i, own.VALUE), atom(value)))

    @property
    def preparation(self) -> list[Operation]:
        return self.formulas.fixed + self._fixed

    @property
    def parts(self) -> tuple[list[Operation], list[Operation], list[Operation]]:
        """Those of every stage, what a step's ends add, and what a lane at rest adds."""
        varying = [*self.head, *self.formulas.varying]
        done, parts = set[str](), []
        for needed, more in (
            (self.rates, []),
            ([], self._cancellations + self._at_ends),
            ([], self._at_rest),
        ):
            atoms = [*needed, *(atom for each in more for atom in each.inputs)]
            new = [each for each in behind(varying, atoms) if each.name not in done]
            done.update(each.name for each in new)
            parts.append(new + more)
        return parts[0], parts[1], parts[2]

    def guard(self, last: int) -> list[Operation]:
        ends = []
        for stage, row, share, t in ((0, at.Y, "(0.0)", at.T), (last, at.Y_END, "(1.0)", at.END)):
            names = {f"y{i}": live(species_row(i, row)) for i in range(self.states)}
            names |= {
                f"past{j}": live(b + own.PAST + stage * LANES)
                for j, b in enumerate(self.delay_rows)
            }
            ends.append(names | {"share": share, "t": live(t)})
        operations = self._guard.operations(
            [self._watched[i] for i in self.guarded], self.head, ends
        )
        for i in self.guarded:
            unseen = "unseen_rate_or_wait" if self.can_leave[i] else "unseen_rate"
            form, row = (
                (unseen + "({0}, {1})", species_row(i, at.ALIVE))
                if i < self.states
                else ("unseen_value({0}, {1})", at.H)
            )
            operations.append(
                Operation(
                    live(species_row(i, own.UNSEEN)), form, (enclosure(self._watched[i]), live(row))
                )
            )
        return operations


system_of = lru_cache(maxsize=64)(System)
